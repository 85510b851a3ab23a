package exporter

import (
	"fmt"
	"slices"
	"time"
)

// stallsBeforeClose is how many more timeouts a stalled collector is given.
const stallsBeforeClose = 3

func (c *core) grace() time.Duration { return min(grace, c.opt.AckTimeout) }

// awaitsAck reports whether an acknowledgement is both owed and to be expected.
func (s *session) awaitsAck() bool {
	return s.active != nil && s.active.healthy() && !s.active.window.caughtUp()
}

// release stops sending to m, if it is the active one. What it acknowledges
// afterwards still counts.
func (s *session) release(m *member) {
	if m != nil && m == s.active {
		s.active, s.handover = nil, time.Time{}
		s.epoch++
		s.countSkipped(s.cursor)
		signal(m.link.work) // to close its reader
	}
}

// best returns the member that should get the records.
func (s *session) best() *member {
	var best *member
	for _, m := range s.members {
		worthWaitingFor := m.started && m.awaited && m.healthy()
		if (m.ready() || worthWaitingFor) && (best == nil || s.prefers(m, best)) {
			best = m
		}
	}
	return best
}

func (s *session) prefers(a, b *member) bool {
	switch {
	case a.healthy() != b.healthy():
		return a.healthy()
	case a.healthy() && a.server.Priority != b.server.Priority:
		return a.server.Priority > b.server.Priority
	case a == s.active || b == s.active:
		return a == s.active
	}
	// When all are stalled they take turns.
	return !a.healthy() && a.window.since.Before(b.window.since)
}

// choose moves the records to the best member: condition D of section 2.3, and
// the outcome of the other three.
func (s *session) choose() {
	best := s.best()
	if best == s.active {
		s.handover = time.Time{}
		return
	}
	if s.awaitsAck() {
		// A collector that works may finish first, so that failing back makes no duplicates.
		if s.handover.IsZero() {
			s.handover = s.core.now
		}
		if s.core.now.Sub(s.handover) < s.core.grace() {
			return
		}
	}
	s.release(s.active)
	if best != nil && best.ready() {
		s.active = best
		best.window.restart(s.cursor, s.core.now)
		if best.healthy() {
			s.core.info(fmt.Sprint("active", s.ID), best.link).Uint8("session", s.ID).Uint64("after_record", s.cursor).Msg("CRANE records go to this collector")
		}
	}
}

// watchTimers finds the collectors that have stopped answering: condition B.
func (s *session) watchTimers() {
	now, timeout := s.core.now, s.core.opt.AckTimeout
	if m := s.active; m != nil {
		blocked := m.link.writing && !s.paused() && s.Source.Last() > m.window.next
		if m.window.caughtUp() && !blocked {
			m.window.since = now
		} else if now.Sub(m.window.since) >= timeout {
			s.stall(m)
			s.release(m)
		}
	}
	for _, m := range slices.Clone(s.members) {
		if m.owesAnswer() && now.Sub(m.asked) >= timeout {
			s.stall(m)
		}
		if !m.healthy() && now.Sub(m.stalled) >= stallsBeforeClose*timeout {
			s.giveUp(m)
		}
	}
}

func (s *session) stall(m *member) {
	if m.healthy() {
		m.stalled = s.core.now
		s.core.warn("stall", m.link).Uint8("session", s.ID).Stringer("ack_timeout", s.core.opt.AckTimeout).
			Msg("a CRANE collector has stopped acknowledging")
	}
}

// giveUp closes the link of a collector that stays silent, so that it starts
// afresh: it is sent nothing while another works, and so could never show that
// it has recovered. If the link serves another session, it is tried again instead.
func (s *session) giveUp(m *member) {
	switch {
	case !slices.ContainsFunc(m.link.members, func(o *member) bool { return o.ready() && o.healthy() }):
		s.core.refuse(m.link, fmt.Sprintf("no acknowledgement in session %d for %v", s.ID, (stallsBeforeClose+1)*s.core.opt.AckTimeout))
	case m.phase == agreed:
		m.stalled = time.Time{}
	}
}
