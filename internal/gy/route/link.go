package route

import (
	"time"

	"github.com/gyfallback/gyfallback/internal/status"
)

const (
	// reopenProbes is how many DWRs a node has answered on a new link before it
	// trusts a peer whose last link broke (RFC 3539 section 3.4.1).
	reopenProbes = 3
	// A peer that tests us in that way sends its first DWR within reopenSign, and
	// has finished by reopenLimit.
	reopenSign  = time.Second
	reopenLimit = 3 * time.Minute
)

// Signs are what the connection to an OCS knows.
type Signs struct {
	Received  uint64 // messages of any kind
	Watchdogs uint64 // DWRs among them
	Suspect   bool   // the watchdog doubts the peer
	Leaving   bool   // a DPR has passed, in either direction
	Clogged   bool   // the peer has stopped reading
}

// link is the health of an OCS's connection, which all its destinations share. It
// notices a dead OCS within a request's timeout, much sooner than the watchdog does.
type link struct {
	agent bool
	since time.Time
	signs Signs

	heard       time.Time // when the last message came
	silentSince time.Time // the start of the present silence, set once a DWR is sent
	silent      bool      // that silence has lasted a whole timeout

	probeDue bool // a DWR is to be sent
	// probesToAnswer counts down while we test a peer that went silent, and
	// testing is true while one of those DWRs is unanswered.
	probesToAnswer int
	testing        bool

	// beingTested is true while the peer tests us, and may drop our requests.
	beingTested bool
	answered    bool // it has answered a request on this link
}

func newLink(peer Peer, now time.Time) *link {
	l := &link{agent: peer.Agent, since: now}
	if peer.WentSilent {
		l.probesToAnswer = reopenProbes
	}
	return l
}

// Observe takes the newest signs of the OCS's link, which it has.
func (o *OCS) Observe(signs Signs, now time.Time) {
	l := o.link
	if signs.Received != l.signs.Received {
		l.heard = now
		l.silentSince = time.Time{}
		l.silent = false
		if l.testing {
			l.probesToAnswer--
			l.testing = false
		}
	}
	if signs.Watchdogs > 0 && l.signs.Watchdogs == 0 && !l.answered && now.Sub(l.since) <= reopenSign {
		l.beingTested = true
	}
	if signs.Watchdogs >= reopenProbes && l.beingTested {
		l.beingTested = false
		for _, d := range o.destinations {
			d.startAfresh() // what it dropped meanwhile says nothing of how it is now
		}
	}
	l.signs = signs
}

func (o *OCS) beingTested() bool { return o.linkState() == status.OCSReopening }

// TakeProbe reports whether a DWR should be sent now.
func (o *OCS) TakeProbe() (due bool) {
	if o.link != nil {
		due, o.link.probeDue = o.link.probeDue, false
	}
	return due
}

func (l *link) state() status.OCSState {
	switch {
	case l.signs.Leaving:
		return status.OCSDown
	case l.signs.Suspect || l.silent || l.probesToAnswer > 0:
		return status.OCSSuspect
	case l.beingTested:
		return status.OCSReopening
	}
	return status.OCSOpen
}

func (l *link) tick(timeout time.Duration, now time.Time) {
	if !l.silentSince.IsZero() && now.Sub(l.silentSince) >= timeout {
		l.silent = true
	}
	if l.beingTested && now.Sub(l.since) >= reopenLimit {
		l.beingTested = false
	}
	if l.probesToAnswer > 0 && !l.testing {
		l.testing = true
		l.probeDue = true
	}
}

// probeIfQuiet takes a request that has been unanswered since sent. If that is long,
// and nothing else has come, a DWR tells a dead OCS from a slow one.
func (l *link) probeIfQuiet(sent time.Time, timeout time.Duration, now time.Time) {
	if l.heard.After(sent) {
		sent = l.heard
	}
	if l.silentSince.IsZero() && now.Sub(sent) >= timeout/3 {
		l.silentSince = sent
		l.probeDue = true
	}
}
