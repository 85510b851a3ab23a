package admin

import "strconv"

func (m metrics) files(f Files, s SFTP) {
	m.counter("files_published_total", "CCR files closed and published.", f.Published)
	m.gauge("files_last_rc", "The running count (RC) of the newest file.", float64(f.LastRunningCount))
	m.gauge("files_pending_records", "Stored records that are not yet in a closed file.", float64(f.PendingRecords))
	m.gauge("files_waiting", "Closed files that billing has neither deleted nor marked.", float64(f.Waiting))
	m.gauge("files_waiting_bytes", "The size of the waiting files.", float64(f.WaitingBytes))
	m.gauge("files_oldest_waiting_seconds", "The age of the oldest waiting file; 0 if there is none.", f.OldestWaitingSeconds)
	m.counter("files_in_doubt_published_total", "Those of the published files that went to in_doubt/.", f.PublishedInDoubt)
	m.gauge("files_in_doubt_last_rc", "The running count of the newest file of in_doubt/.", float64(f.LastDoubtRunningCount))
	m.gauge("files_in_doubt_waiting", "Those of the waiting files that are in in_doubt/.", float64(s.WaitingInDoubt))
}

func (m metrics) sftp(s SFTP) {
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
	m.gauge("crane_backlog_records", "Records that no server has acknowledged.", float64(s.BacklogRecords), "session", id)
	m.gauge("crane_backlog_bytes", "The size of the backlog in the journal.", float64(s.BacklogBytes), "session", id)
	m.gauge("crane_disabled_keys", "Keys that the session's collectors have turned off.", float64(len(s.DisabledKeys)), "session", id)
	for _, server := range s.Servers {
		m.flag("crane_server_up", "1 while this server is ready for records.", server.State == ServerReady, "session", id, "server", server.Address)
		m.flag("crane_server_active", "1 for the server that records go to.", server.Active, "session", id, "server", server.Address)
	}
}

func (m metrics) ledger(l Ledger) {
	m.gauge("ledger_bytes", "The size of the ledger.", float64(l.Bytes))
	for delivery, n := range map[string]uint64{"collected": l.FilesCollected, "removed_unread": l.FilesRemovedUnread, "unknown": l.FilesUnknown} {
		m.gauge("ledger_files", "Closed files in the ledger, by what became of them.", float64(n), "delivery", delivery)
	}
}

func (m metrics) push(p Push) {
	for _, server := range p.Servers {
		m.flag("push_server_failing", "1 while files cannot be pushed to this server.", server.Failing, "url", server.URL)
	}
	m.counter("push_files_total", "Files delivered.", p.Files)
	m.counter("push_bytes_total", "The size of the delivered files.", p.Bytes)
	m.counter("push_unconfirmed_files_total", "Delivered files whose rename was never answered, and that billing had taken.", p.Unconfirmed)
	m.gauge("push_renaming_files", "Files whose rename is under way or in doubt.", float64(p.Renaming))
	m.gauge("push_conflicting_files", "Waiting files whose name is taken on the server.", float64(p.Conflicts))
}

func (m metrics) imported(i Import) {
	m.counter("import_files_total", "Other nodes' files that were read to their end.", i.Files)
	m.counter("import_records_total", "Records imported.", i.Records)
	m.counter("import_repeated_records_total", "Records left out, because another copy of their file had given them.", i.RepeatedRecords)
	m.gauge("import_waiting_files", "Files that are not imported yet.", float64(i.WaitingFiles))
	m.gauge("import_damaged_files", "Damaged files that are in the folder, or were read in the last hour.", float64(i.DamagedFiles))
}
