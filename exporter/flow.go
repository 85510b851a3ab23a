package exporter

import (
	"fmt"
	"time"
)

// progress is how far a session has come through its Source.
type progress struct {
	cursor    uint64 // every record up to here is acknowledged or skipped
	maybeSent uint64 // every record up to here carries D
	// counted trails cursor while skipped records are still on their way to a
	// collector, whose acknowledgement would make them delivered after all.
	counted uint64
	// skipAlarm is the record whose acknowledgement ends the alarm, or 0.
	skipAlarm uint64

	// unreported are the skipped ranges that the next save reports.
	unreported []Range
	// lostThrough is the end of the last gap that was reported as lost records.
	lostThrough uint64

	sent, acknowledged, skipped uint64
}

// grant lets a link's writer send a run of records. It is filled outside the
// core, and takes effect only if commit accepts it.
type grant struct {
	session   *session
	epoch     uint64
	set       *templateSet
	after     uint64
	limit     uint64
	sync      bool
	mayJump   bool // the run may begin after a gap
	maybeSent uint64
}

// run is what a writer made of a grant.
type run struct {
	first, count uint64
	gap          bool // the record after it does not follow on
	afterLoss    bool // the records just before it are known to be lost
	err          error
}

func (s *session) paused() bool {
	return s.core.stopping || s.changing() || !s.handover.IsZero() || s.set.empty() || s.awaitsSave()
}

// grant returns what the active member may be sent now.
func (s *session) grant() (grant, bool) {
	if s.active == nil || s.paused() {
		return grant{}, false
	}
	w := &s.active.window
	if s.cursor > w.next { // records were skipped, or acknowledged late
		if !w.caughtUp() {
			return grant{}, false
		}
		w.restart(s.cursor, s.core.now)
		s.epoch++
	}
	g := grant{
		session:   s,
		epoch:     s.epoch,
		set:       s.set,
		after:     w.next,
		limit:     w.room(s.window),
		sync:      w.sync,
		mayJump:   w.caughtUp(),
		maybeSent: s.maybeSent,
	}
	return g, g.limit > 0 && s.Source.Last() > w.next
}

// work hands a link's writer its outbox, and a grant for each session that has
// records for it. The writer sends the outbox first.
func (c *core) work(l *link, spare []byte, grants []grant) ([]byte, []grant) {
	for _, m := range l.members {
		if m == m.session.active {
			if g, ok := m.session.grant(); ok {
				grants = append(grants, g)
			}
		}
	}
	outbox := l.outbox
	l.outbox, l.writing = spare[:0], len(outbox) > 0
	return outbox, grants
}

// commit reports whether a run may go out. From then on it counts as sent.
func (s *session) commit(g grant, r run) bool {
	if g.epoch != s.epoch || s.paused() {
		return false
	}
	if r.err != nil {
		s.core.repeats.Event(fmt.Sprint("source", s.ID), s.log.Error()).Err(r.err).Msg("cannot read the next CRANE record; trying again")
	}
	s.sourceErr = r.err
	w := &s.active.window
	if r.count > 0 {
		if r.afterLoss {
			s.noteLost(r.first - 1)
		}
		last := r.first + r.count - 1
		w.sent(r.first, last, s.core.now)
		s.maybeSent = max(s.maybeSent, last)
		s.sent += r.count
		s.active.link.writing = true
	}
	w.atGap = r.gap
	return r.count > 0
}

// acknowledge takes DATA ACK, also from a collector that is no longer active.
func (s *session) acknowledge(m *member, dsn uint32) {
	w := &m.window
	id, ok := w.find(dsn)
	if !ok {
		s.core.warn("ack", m.link).Uint8("session", s.ID).Uint32("dsn", dsn).Msg("ignored the acknowledgement of a CRANE record that was not sent on this link")
		return
	}
	rising := id > w.heard && id >= w.first
	w.heard = id
	switch {
	case id > w.base:
		if id > s.counted {
			s.countSkipped(min(w.base, s.cursor))
			s.acknowledged += id - max(w.base, s.counted)
			s.counted, s.cursor = id, max(s.cursor, id)
		}
		if id >= s.skipAlarm {
			s.skipAlarm = 0
		}
		w.base, w.since = id, s.core.now
		m.stalled = time.Time{}
	case rising: // it is working through records that it was sent twice
		w.since = s.core.now
	case m == s.active && w.rewind(id, s.core.now):
		s.epoch++
	}
}
