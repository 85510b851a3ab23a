package admin

import (
	"maps"
	"slices"
	"strconv"
)

// Names and labels here are promised. Every label value comes from a fixed list or
// from the configuration, except the port that an admitted collector claims. So
// the series are bounded.

func (m metrics) instance(s Status) {
	m.gauge("info", "Always 1; the labels name the version and the node.", 1, "version", s.Version, "node_id", s.NodeID)
	m.gauge("start_time_seconds", "When the instance started, in Unix time.", float64(s.StartedAt.Unix()))
	m.flag("ready", "1 while the instance is serving.", s.Ready)
	for _, name := range AlarmNames() {
		for _, severity := range []Severity{Warning, Critical} {
			raised := slices.ContainsFunc(s.Alarms, func(a Alarm) bool { return a.Name == name && a.Severity == severity })
			m.flag("alarm", "1 while this alarm is raised.", raised, "alarm", string(name), "severity", string(severity))
		}
	}
}

func (m metrics) peers(s Status) {
	m.gauge("gy_listeners", "Addresses on which Gy is served; 0 with gy.listen off.", float64(len(s.Listen.Gy)))
	m.gauge("pgw_links", "Open links from gateways.", float64(len(s.PGWs)))
	for _, ocs := range s.OCS {
		m.flag("ocs_up", "1 while this OCS is open and answering.", ocs.State == OCSOpen, "url", ocs.URL)
	}
}

func (m metrics) gy(g Gy) {
	for _, kind := range g.Requests.byType() {
		m.counter("gy_requests_total", "Requests from gateways, by CC-Request-Type.", kind.value, "type", kind.name)
	}
	// increase() cannot see a first refusal unless its series was there at 0.
	refusals := map[uint32]uint64{3002: 0, 3003: 0, 3004: 0, 3005: 0, 3007: 0}
	maps.Copy(refusals, g.Refusals)
	for code, n := range refusals {
		m.counter("gy_refusals_total", "Error answers that gyfallback made itself, by Result-Code.", n, "code", strconv.FormatUint(uint64(code), 10))
	}
	m.counter("gy_relayed_total", "Requests relayed to an OCS.", g.Relayed)
	m.gauge("gy_in_flight", "Requests that await their answer.", float64(g.InFlight))
	m.counter("gy_repeats_total", "Repeats of an earlier request, which were neither relayed nor stored.", g.Repeats)
	m.counter("gy_late_answers_total", "OCS answers that came after the timeout. They may still settle a record.", g.LateAnswers)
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
