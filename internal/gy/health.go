package gy

import (
	"time"

	"github.com/gyfallback/gyfallback/internal/diameter"
)

// State is how an OCS looks from here.
type State string

// The states of an OCS.
const (
	Open      State = "open"
	Suspect   State = "suspect"   // connected, but it answers nothing, not even a DWR
	Stalled   State = "stalled"   // it answers DWRs, but no requests
	Reopening State = "reopening" // it is testing our new link, and may drop requests until it is done
	Refusing  State = "refusing"  // it answers every request with 3002 or 3004
	Down      State = "down"
)

const (
	// reopenProbes is how many DWRs a node has answered on a new link before it
	// trusts a peer whose last link broke (RFC 3539 section 3.4.1).
	reopenProbes = 3
	// A peer that tests us in that way sends its first DWR within reopenSign, and
	// has finished by reopenLimit.
	reopenSign  = time.Second
	reopenLimit = 3 * time.Minute
	// stallMisses unanswered requests in a row, over two timeouts, are a stall.
	// Fewer may be bad luck, or requests that the OCS cannot digest.
	stallMisses = 3
	// refusingAfter is the number of 3002s and 3004s in a row that is no bad luck.
	refusingAfter = 5
)

// health notices a dead OCS within a request's timeout, which is much sooner
// than the watchdog's intervals allow.
type health struct {
	heard       time.Time // when the last message came
	silentSince time.Time // start of the current silence, set once a DWR is sent
	silent      bool      // that silence has lasted a whole timeout

	probesToAnswer int
	probing        bool
	reopening      bool
	answered       bool // it has answered a request on this link

	misses         int
	onlyEndsMissed bool // all of those were CCR-Ts
	firstMiss      time.Time
	lastMiss       time.Time
	billableTrials int

	refusals    int
	lastRefusal time.Time
}

func (h *health) noteAnswer(result uint32, now time.Time) {
	h.answered = true
	h.reopening = false
	h.misses = 0
	h.billableTrials = 0
	if diameter.MeansNoServer(result) {
		h.refusals++
		h.lastRefusal = now
	} else {
		h.refusals = 0
	}
}

func (h *health) noteMiss(q *request, now time.Time) {
	if h.misses == 0 {
		h.firstMiss = q.last.at
		h.onlyEndsMissed = true
	}
	h.misses++
	h.lastMiss = now
	h.onlyEndsMissed = h.onlyEndsMissed && q.Kind == diameter.RequestTermination
}

func (c *Core) observeHealth(l *Link, report Report) {
	h := &l.health
	if report.Received != l.report.Received {
		h.heard = c.now
		h.silentSince = time.Time{}
		h.silent = false
		if h.probing {
			h.probesToAnswer--
			h.probing = false
		}
	}
	if report.Watchdogs > 0 && l.report.Watchdogs == 0 && !h.answered && c.now.Sub(l.since) <= reopenSign {
		h.reopening = true
		h.lastMiss = c.now
	}
	if report.Watchdogs >= reopenProbes && h.reopening {
		h.reopening = false
		h.misses = 0
	}
}

func (c *Core) stateOf(s *server) State {
	l := s.link
	if l == nil || l.report.Leaving {
		return Down
	}
	h := &l.health
	switch {
	case l.report.Suspect || h.silent || h.probesToAnswer > 0:
		return Suspect
	case h.reopening:
		return Reopening
	case h.misses >= stallMisses && h.lastMiss.Sub(h.firstMiss) >= 2*c.opt.Timeout:
		return Stalled
	case h.refusals >= refusingAfter:
		return Refusing
	}
	return Open
}

// fitness is how willingly a request is sent to an OCS.
type fitness uint8

const (
	unfit fitness = iota
	lastResort
	fit
)

// fitnessOf judges an OCS for a request. One that is in trouble is fit for a
// single request now and then, since only an answer can show that it is well again.
func (c *Core) fitnessOf(s *server, kind uint32, billable bool) fitness {
	state := c.stateOf(s)
	if state == Down || state == Suspect || c.draining || c.isClogged(s.link) {
		return unfit
	}
	h := &s.link.health
	idle := s.link.pending.len() == 0
	switch {
	case state == Open:
		return fit
	case state == Refusing && idle && c.now.Sub(h.lastRefusal) >= c.opt.Timeout:
		return fit
	case state == Refusing:
		return lastResort
	case state == Stalled && h.onlyEndsMissed && kind != diameter.RequestTermination:
		return fit
	case idle && c.now.Sub(h.lastMiss) >= c.trialInterval(h, billable):
		return fit
	case state == Reopening && !billable:
		return lastResort
	}
	return unfit
}

// isClogged reports whether an OCS has stopped reading. The requests in flight can
// never make it seem so: they grow a little on their way, and its report may be
// from just before they were written.
func (c *Core) isClogged(l *Link) bool { return l.backlog() > c.opt.MaxInFlightBytes+MaxUnread }

// trialInterval gives requests without usage the first chance. An unanswered one
// with usage is a record in doubt, so those become rarer as the trouble lasts.
func (c *Core) trialInterval(h *health, billable bool) time.Duration {
	if !billable {
		return c.opt.Timeout
	}
	return c.opt.Timeout << min(1+h.billableTrials, 3)
}

// noteSent counts the trials among the requests that go to s.
func (c *Core) noteSent(s *server, q *request) {
	if state := c.stateOf(s); q.billable && (state == Stalled || state == Reopening) {
		s.link.health.billableTrials++
	}
}

// checkHealth runs at every tick.
func (c *Core) checkHealth(l *Link) {
	h := &l.health
	if !h.silentSince.IsZero() && c.now.Sub(h.silentSince) >= c.opt.Timeout {
		h.silent = true
	}
	if h.reopening && c.now.Sub(l.since) >= reopenLimit {
		h.reopening = false
	}
	if h.probesToAnswer > 0 && !h.probing {
		h.probing = true
		c.outputOf(l).Probe = true
	}
}

// probeIfQuiet sends a DWR where q has waited long, and nothing else has come.
func (c *Core) probeIfQuiet(q *request) {
	l := q.last.link
	h := &l.health
	since := q.last.at
	if h.heard.After(since) {
		since = h.heard
	}
	if l.server != nil && h.silentSince.IsZero() && c.now.Sub(since) >= c.opt.Timeout/3 {
		h.silentSince = since
		c.outputOf(l).Probe = true
	}
}
