package admin

func (m metrics) usage(g Gy) {
	for _, reason := range g.Stored.byReason() {
		m.counter("stored_records_total", "Records that went to billing, by failure reason.", reason.value.Records, "reason", reason.name)
		m.counter("stored_octets_total", "The usage that those records report.", reason.value.Octets, "reason", reason.name)
	}
	m.counter("in_doubt_records_total", "Records that went to billing, and that the OCS may have charged too.", g.InDoubt.Records)
	m.counter("in_doubt_octets_total", "The usage of the records in doubt.", g.InDoubt.Octets)
	m.counter("charged_twice_records_total", "Records that the OCS accepted after they went to billing.", g.ChargedTwice)
	m.counter("usage_refused_requests_total", "Requests that the OCS accepted while it refused some of their usage.", g.UsageRefused.Records)
	m.counter("usage_refused_octets_total", "The refused usage, which nobody bills.", g.UsageRefused.Octets)
}

func (m metrics) hold(h Hold) {
	m.gauge("hold_records", "Records that wait for the OCS.", float64(h.Held.Records))
	m.gauge("hold_octets", "The usage of the held records.", float64(h.Held.Octets))
	m.gauge("hold_requests", "All held requests, including those that report no usage.", float64(h.Requests))
	m.gauge("hold_awaiting_answer", "Held requests that wait for a late answer.", float64(h.AwaitingAnswer))
	m.gauge("hold_oldest_seconds", "The age of the oldest held request; 0 if there is none.", h.OldestSeconds)
	m.gauge("hold_bytes", "The size of the hold.", float64(h.Bytes))
	for kind, n := range map[string]int{"damaged": h.Damaged, "torn": h.Torn, "lost": h.Lost} {
		m.gauge("hold_damage", "Damaged stretches, torn tails and unreadable requests in the hold.", float64(n), "kind", kind)
	}
	m.counter("hold_settled_records_total", "Held records that the OCS charged after all.", h.Settled.Records)
	m.counter("hold_settled_octets_total", "The usage of the settled records.", h.Settled.Octets)
	m.counter("hold_released_records_total", "Held records that went to billing.", h.Released.Records)
	m.counter("hold_released_octets_total", "The usage of the released records.", h.Released.Octets)
}

func (m metrics) catchUp(c CatchUp) {
	m.gauge("catch_up_waiting_requests", "Held requests that are yet to be sent to an OCS.", float64(c.Waiting))
	m.counter("catch_up_sent_requests_total", "Held requests that were sent to an OCS.", c.Sent)
	m.counter("catch_up_reopened_sessions_total", "Sessions that the OCS had lost, and that were opened again.", c.Reopened)
	m.gauge("catch_up_remaining_seconds", "An estimate of the time left; 0 while nothing is being sent.", c.SecondsLeft)
}

func (m metrics) interim(i Interim) {
	m.gauge("interim_sessions", "Sessions on interim quota.", float64(i.Sessions))
	m.gauge("interim_subscribers", "Subscribers with a budget or a refusal on record.", float64(i.Subscribers))
	m.counter("interim_grants_total", "Grants that were given without an OCS.", i.Grants)
	m.counter("interim_granted_octets_total", "The octets in those grants.", i.GrantedOctets)
	m.counter("interim_denials_total", "Requests of subscribers who are past their budget, or whom the OCS has refused.", i.Denials)
}
