package admin

import (
	"maps"
	"slices"
	"strconv"
)

// Names and labels here are promised. Every label value comes from a fixed
// list or from the configuration, never from a peer, so the series are bounded.

func (m metrics) instance(s Status) {
	m.gauge("info", "Always 1; the labels name the version and the node.", 1, "version", s.Version, "node_id", s.NodeID)
	m.gauge("start_time_seconds", "When the instance started, in Unix time.", float64(s.StartedAt.Unix()))
	m.flag("ready", "1 while Gy is being served.", s.Ready)
	for _, name := range AlarmNames() {
		for _, severity := range []Severity{Warning, Critical} {
			raised := slices.ContainsFunc(s.Alarms, func(a Alarm) bool { return a.Name == name && a.Severity == severity })
			m.flag("alarm", "1 while this alarm is raised.", raised, "alarm", string(name), "severity", string(severity))
		}
	}
}

func (m metrics) peers(s Status) {
	m.gauge("pgw_links", "Open links from gateways.", float64(len(s.PGWs)))
	for _, ocs := range s.OCS {
		m.flag("ocs_up", "1 while this OCS is open and answering.", ocs.State == OCSOpen, "url", ocs.URL)
	}
}

func (m metrics) gy(g Gy) {
	for kind, n := range g.Requests.all() {
		m.counter("gy_requests_total", "Requests from gateways, by CC-Request-Type.", n, "type", kind)
	}
	for reason, caught := range g.Stored.all() {
		m.counter("stored_records_total", "Records stored, by failure reason.", caught.Records, "reason", reason)
		m.counter("stored_octets_total", "Usage that the stored records report, by failure reason.", caught.Octets, "reason", reason)
	}
	// increase() cannot see a first refusal unless its series was there at 0.
	refusals := map[uint32]uint64{3002: 0, 3004: 0, 3005: 0, 3007: 0}
	maps.Copy(refusals, g.Refusals)
	for code, n := range refusals {
		m.counter("gy_refusals_total", "Error answers that gyfallback made itself, by Result-Code.", n, "code", strconv.FormatUint(uint64(code), 10))
	}
	m.counter("gy_relayed_total", "Requests relayed to an OCS.", g.Relayed)
	m.gauge("gy_in_flight", "Requests that await their answer.", float64(g.InFlight))
	m.counter("gy_repeats_total", "Requests that repeated a stored one, and were not stored again.", g.Repeats)
	m.counter("gy_late_answers_total", "OCS answers that came after the timeout, and were dropped.", g.LateAnswers)
	m.counter("gy_mismatched_answers_total", "OCS answers that did not fit their request, and were not forwarded.", g.MismatchedAnswers)
	m.counter("gy_failovers_total", "Requests moved to another OCS.", g.Failovers)
	m.counter("gy_refused_connections_total", "Gy connections turned away.", g.RefusedConnections)
}

func (m metrics) storage(j Journal, v Volumes) {
	m.gauge("journal_last_record", "The id of the newest record; it survives a restart.", float64(j.LastRecord))
	m.gauge("journal_bytes", "The size of the journal.", float64(j.Bytes))
	m.histogram("journal_sync_seconds", "The time that a batch of records took to reach the disk.", j.Syncs)
	for kind, n := range map[string]int{"damaged": j.Damaged, "torn": j.Torn} {
		m.gauge("journal_damage", "Damaged stretches and torn tails kept in the journal's folder.", float64(n), "kind", kind)
	}
	for name, volume := range map[string]Volume{"journal": v.Journal, "files": v.Files} {
		if volume.TotalBytes > 0 { // a volume that could not be measured is not a full one
			m.gauge("volume_free_bytes", "Free space on the volume.", float64(volume.FreeBytes), "volume", name)
			m.gauge("volume_size_bytes", "The size of the volume.", float64(volume.TotalBytes), "volume", name)
		}
	}
}

func (m metrics) files(f Files, s SFTP) {
	m.counter("files_published_total", "CCR files closed and published.", f.Published)
	m.gauge("files_last_rc", "The running count (RC) of the newest file.", float64(f.LastRunningCount))
	m.gauge("files_pending_records", "Stored records that are not yet in a closed file.", float64(f.PendingRecords))
	m.gauge("files_waiting", "Closed files that billing has neither deleted nor marked.", float64(f.Waiting))
	m.gauge("files_waiting_bytes", "The size of the waiting files.", float64(f.WaitingBytes))
	m.gauge("files_oldest_waiting_seconds", "The age of the oldest waiting file; 0 if there is none.", f.OldestWaitingSeconds)

	m.gauge("sftp_connections", "Open SFTP connections.", float64(s.Connections))
	m.counter("sftp_refused_connections_total", "SFTP connections turned away.", s.RefusedConnections)
	m.counter("sftp_logins_total", "SFTP logins.", s.Logins)
	m.counter("sftp_failed_logins_total", "SFTP connections that failed to log in.", s.FailedLogins)
	m.counter("sftp_downloads_total", "Files read to their last byte.", s.Downloads)
	m.counter("sftp_sent_bytes_total", "Bytes of files sent.", s.BytesSent)
	m.counter("sftp_renames_total", "Files that billing marked as collected.", s.Renames)
	m.counter("sftp_deletes_total", "Files that billing deleted.", s.Deletes)
	m.counter("sftp_retention_removals_total", "Files removed for their age.", s.RetentionRemovals)
}

func (m metrics) crane(s Session) {
	id := strconv.Itoa(int(s.ID))
	m.counter("crane_sent_records_total", "Records sent, retransmissions included.", s.Sent, "session", id)
	m.counter("crane_acknowledged_records_total", "Records that a server acknowledged.", s.Acknowledged, "session", id)
	m.counter("crane_skipped_records_total", "Records left out of the stream, which are in files only.", s.Skipped, "session", id)
	m.gauge("crane_backlog_records", "Stored records that no server has acknowledged.", float64(s.BacklogRecords), "session", id)
	m.gauge("crane_backlog_bytes", "The size of the backlog in the journal.", float64(s.BacklogBytes), "session", id)
	for _, server := range s.Servers {
		m.flag("crane_server_up", "1 while this server is ready for records.", server.State == ServerReady, "session", id, "server", server.Address)
		m.flag("crane_server_active", "1 for the server that records go to.", server.Active, "session", id, "server", server.Address)
	}
}
