package gy

// lateAnswer came after its request had been settled without it.
type lateAnswer struct {
	peer   string
	result uint32
	record uint64 // what the request was stored as, or 0
}

// onLate drops an answer that nobody waits for. q is its request, if that is
// still being stored and so has no record id yet.
func (r *Relay) onLate(l *link, q *request, hop, result uint32, b *batch) {
	r.counters.Late++
	late := lateAnswer{peer: l.host, result: result}
	if q != nil {
		delete(l.pending, hop)
		q.late = new(late)
		return
	}
	late.record, _ = l.expired.get(hop)
	l.expired.delete(hop)
	b.late = append(b.late, late)
}

// expectLate remembers the record that an answer may yet come for.
func (r *Relay) expectLate(q *request, record uint64, b *batch) {
	if q.late != nil {
		q.late.record = record
		b.late = append(b.late, *q.late)
	} else if q.to != nil && q.to.pending[q.hop] == q {
		q.to.expired.put(q.hop, record)
	}
}

// logLate names every record, however many: billing needs the list to leave
// out what the OCS has charged after all.
func (r *Relay) logLate(late lateAnswer) {
	if late.record == 0 {
		r.repeats.Event("late", r.log.Warn()).Str("peer", late.peer).Uint32("result_code", late.result).Msg("dropped an answer that no request waits for")
		return
	}
	r.log.Warn().Str("peer", late.peer).Uint64("record_id", late.record).Uint32("result_code", late.result).
		Bool("charged", r.opt.Accepted.Has(late.result)).Msg("late answer to a stored request")
}
