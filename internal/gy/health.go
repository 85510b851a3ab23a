package gy

import "time"

// State is how an OCS looks from here.
type State string

// The states of an OCS.
const (
	Open    State = "open"
	Suspect State = "suspect" // connected, but it answers nothing, not even a DWR
	Stalled State = "stalled" // it answers DWRs, but no requests
	Down    State = "down"
)

const (
	// reopenProbes is how many DWRs a peer must answer on a new link after the
	// watchdog closed its last one (RFC 3539 section 3.4.1).
	reopenProbes = 3
	// stallMisses unanswered requests in a row, over two timeouts, are a stall.
	// Fewer may be bad luck, or requests that the OCS cannot digest.
	stallMisses = 3
)

// health notices a dead OCS within a request's timeout, which is much sooner
// than the watchdog's intervals allow.
type health struct {
	seen    uint64    // the link's message count at the last tick
	heard   time.Time // when that last rose
	quiet   time.Time // when a silence began that we have sent a DWR into; or zero
	toProve int
	proving bool

	misses    int
	firstMiss time.Time
	lastMiss  time.Time
}

func (h *health) miss(sent, now time.Time) {
	if h.misses++; h.misses == 1 {
		h.firstMiss = sent
	}
	h.lastMiss = now
}

func (r *Relay) stateOf(s *server) State {
	switch l := s.link; {
	case l == nil || l.conn.Leaving():
		return Down
	case l.conn.Suspect() || l.health.toProve > 0:
		return Suspect
	case l.health.misses >= stallMisses && l.health.lastMiss.Sub(l.health.firstMiss) >= 2*r.opt.Timeout:
		return Stalled
	}
	return Open
}

// usable reports whether a new request may go to s. A stalled OCS gets a single
// one now and then, since only an answer to it can show that the stall is over.
func (r *Relay) usable(s *server, now time.Time) bool {
	state := r.stateOf(s)
	trial := state == Stalled && len(s.link.pending) == 0 && now.Sub(s.link.health.lastMiss) >= r.opt.Timeout
	return (state == Open || trial) && !r.draining && s.link.conn.Backlog() <= r.opt.MaxInFlightBytes
}

// checkHealth runs every tick, and returns whether the link is due a DWR.
func (r *Relay) checkHealth(l *link, now time.Time) (probe bool) {
	h := &l.health
	if received := l.conn.Received(); received != h.seen {
		h.seen, h.heard, h.quiet = received, now, time.Time{}
		if h.proving {
			h.toProve, h.proving = h.toProve-1, false
		}
	}
	if !h.quiet.IsZero() && now.Sub(h.quiet) >= r.opt.Timeout {
		l.conn.Doubt(h.seen)
	}
	probe = h.toProve > 0 && !h.proving
	h.proving = h.toProve > 0
	return probe
}

// overdue notes that q has waited long, and returns whether its link is due a DWR.
func (r *Relay) overdue(q *request, now time.Time) (probe bool) {
	h := &q.to.health
	since := q.sent
	if h.heard.After(since) {
		since = h.heard
	}
	if q.to.server == nil || !h.quiet.IsZero() || now.Sub(since) < r.opt.Timeout/3 {
		return false
	}
	h.quiet = since
	return true
}
