// Package catchup delivers a stored request to an OCS, late and at most once. It
// is the engine of the daemon's catch-up and of the replay command, and has no
// socket, disk or clock.
//
// Its user sends a session's requests in order and one at a time, and notes each
// on disk before the first message of its Attempt is sent.
package catchup

import (
	"github.com/gyfallback/gyfallback/internal/ccr"
	"github.com/gyfallback/gyfallback/internal/diameter"
	"github.com/gyfallback/gyfallback/internal/gy/charge"
)

// MaxInFlight is the most requests to have sent and not concluded on disk, and
// so the most that a crash leaves in doubt.
const MaxInFlight = 128

// Rules say how answers are read.
type Rules struct {
	charge.Rules
	// Reopen opens a session that the OCS does not know, and sends the request once more.
	Reopen bool
}

// Outcome is what an answer, or the lack of one, means for an Attempt.
type Outcome uint8

// The outcomes.
const (
	// Continue means that the attempt has another message to send.
	Continue Outcome = iota + 1
	// Charged means that the OCS has dealt with the request.
	Charged
	// Later means that it is uncharged, and a new attempt may succeed.
	Later
	// Refused means that it is uncharged, and the OCS will not take it.
	Refused
	// SessionRefused is Refused for the rest of the session too.
	SessionRefused
	// InDoubt means that the OCS may have charged. The request is never sent again.
	InDoubt
)

// Conclusion is an Outcome with what the answer said.
type Conclusion struct {
	Outcome Outcome
	Result  uint32
	// Refused is the usage that the OCS left out of a request that it Charged.
	Refused []charge.Refusal
}

type step uint8

const (
	sending step = iota
	reopening
	reopeningAtZero
	resending
)

// Attempt is one try at delivering one request. The zero value is ready.
type Attempt struct {
	step step
}

// Append appends the message to send now, made from the stored request. The
// sender still sets its hop-by-hop id and its Destination AVPs.
func (a *Attempt) Append(dst []byte, stored diameter.Message) []byte {
	// An OCS may answer a known end-to-end id from its cache (RFC 6733 section 3),
	// so each step has its own.
	endToEnd := stored.EndToEnd() ^ uint32(a.step)<<30
	switch a.step {
	case reopening:
		// The number before the request's leaves no gap for a strict OCS to refuse.
		return appendOpening(dst, stored, max(numberOf(stored), 1)-1, endToEnd)
	case reopeningAtZero:
		return appendOpening(dst, stored, 0, endToEnd)
	}
	return appendWithoutAsking(dst, stored, endToEnd)
}

// Reopen skips the first step, for a request that the OCS has just refused.
func (a *Attempt) Reopen() { a.step = reopening }

// Reopening reports whether the message to send now is a CCR-I of our own making.
func (a *Attempt) Reopening() bool { return a.step == reopening || a.step == reopeningAtZero }

// Unanswered concludes an attempt whose message got no answer, or that of another request.
func (a *Attempt) Unanswered() Conclusion {
	if a.Reopening() {
		return Conclusion{Outcome: Later}
	}
	return Conclusion{Outcome: InDoubt}
}

// Answered takes the answer to the last message, which the caller has checked
// with Verdict.Answers. pathWasDown is charge.Path.Down as that message was sent.
func (a *Attempt) Answered(rules Rules, stored diameter.Message, answer *diameter.Verdict, pathWasDown bool) Conclusion {
	c := Conclusion{Result: answer.Result}
	if a.Reopening() || kindOf(stored) == diameter.RequestInitial && !ccr.ReportsUsage(stored) {
		c.Outcome = a.opened(stored, answer)
		return c
	}
	var finding charge.Finding
	finding, c.Refused = rules.Judge(stored, answer, pathWasDown)
	switch {
	case finding == charge.Charged:
		c.Outcome = Charged
	case finding == charge.InDoubt:
		c.Outcome = InDoubt
	case diameter.MeansNoServer(answer.Result):
		c.Outcome = Later
	case answer.Result == diameter.ResultUnknownSession && rules.Reopen && a.step == sending:
		a.step = reopening
		c.Outcome = Continue
	default:
		c.Outcome = Refused
	}
	return c
}

// opened judges the answer to a CCR-I, which has no usage to be in doubt about.
func (a *Attempt) opened(stored diameter.Message, answer *diameter.Verdict) Outcome {
	// 4011 lets the session go on without credit control.
	open := answer.Result/1000 == 2 || answer.Result == diameter.ResultCreditControlNotApplicable
	switch {
	case diameter.MeansNoServer(answer.Result):
		return Later
	case open && !a.Reopening():
		return Charged
	case open:
		a.step = resending
		return Continue
	case a.step == reopening && numberOf(stored) > 1 && !diameter.RefusesSubscriber(answer.Result):
		a.step = reopeningAtZero
		return Continue
	}
	return SessionRefused
}
