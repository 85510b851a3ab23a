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

// Reopens reports whether 5002 to a request of this CC-Request-Type leads to a reopening.
func (r Rules) Reopens(kind uint32) bool {
	return r.Reopen && kind != diameter.RequestInitial && kind != diameter.RequestEvent
}

// Outcome is what an answer, or the lack of one, means for an Attempt.
type Outcome uint8

// The outcomes.
const (
	// Continue means that the attempt has another message to send.
	Continue Outcome = iota + 1
	// Taken means that the OCS has dealt with the request.
	Taken
	// SessionFree is 4011 to a CCR-I. That opens no session, and none of its usage is
	// charged (RFC 8506 section 7), so the rest of the session is not sent.
	SessionFree
	// Later means that it is uncharged, and a new attempt may succeed.
	Later
	// Refused means that it is uncharged, and the OCS has said no to it.
	Refused
	// SessionRefused is Refused for the rest of the session too.
	SessionRefused
	// InDoubt means that the OCS may have charged. The request is never sent again.
	InDoubt
	// Denied is InDoubt by 4010 or 4012 at the top of the answer. The OCS would say the
	// same to the rest of the session, which stays certainly uncharged if it is not sent.
	Denied
)

// Conclusion is an Outcome with what the answer said.
type Conclusion struct {
	Outcome Outcome
	// Result and LeftOut are as in charge.Judgement.
	Result  uint32
	LeftOut []charge.Group
}

// IsYes reports whether the OCS has done what the last message asked, be that only to reopen the session.
func (c Conclusion) IsYes() bool {
	return c.Outcome == Taken || c.Outcome == SessionFree || c.Outcome == Continue && c.Result/1000 == 2
}

type step uint8

const (
	sending step = iota
	reopening
	reopeningAtZero
	resending
)

// An OCS may answer a known end-to-end id from its cache (RFC 6733 section 3). So
// each message that differs from an earlier one, or that should get another answer,
// has an id of its own. It is the stored id with some high bits flipped, which keeps
// it far from the ids that the gateway is counting through.
const (
	stepShift    = 30
	closingID    = 1 << 29
	refusalShift = 24
	refusalIDs   = 31
)

// Attempt is one try at delivering one request. The zero value is ready.
type Attempt struct {
	// Refusals is the number of earlier tries that were answered and left it uncharged.
	// A try that follows an unanswered one has the same number, and so the same id.
	Refusals uint8

	step step
}

// EndToEnd returns the id of the message to send now.
func (a *Attempt) EndToEnd(stored diameter.Message) uint32 {
	id := stored.EndToEnd() ^ uint32(a.step)<<stepShift
	if a.Refusals > 0 {
		id ^= (1 + uint32(a.Refusals-1)%refusalIDs) << refusalShift
	}
	return id
}

// Append appends the message to send now, made from the stored request. The
// sender still sets its hop-by-hop id, its Destination AVPs and a Route-Record.
func (a *Attempt) Append(dst []byte, stored diameter.Message) []byte {
	switch a.step {
	case reopening:
		// The number before the request's leaves no gap for a strict OCS to refuse.
		return appendOpening(dst, stored, max(stored.Question().Number, 1)-1, a.EndToEnd(stored))
	case reopeningAtZero:
		return appendOpening(dst, stored, 0, a.EndToEnd(stored))
	}
	return appendLate(dst, stored, a.EndToEnd(stored))
}

// Reopen skips the first step, for a request that the OCS has just refused.
func (a *Attempt) Reopen() { a.step = reopening }

// Resend skips to the last step, for a refused request whose session another has reopened.
func (a *Attempt) Resend() { a.step = resending }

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
	if a.Reopening() || stored.Question().Kind == diameter.RequestInitial && !ccr.ReportsUsage(stored) {
		return Conclusion{Outcome: a.opened(stored, answer.Result), Result: answer.Result}
	}
	j := rules.Judge(stored, answer, charge.Circumstances{PathWasDown: pathWasDown, Unreserved: true})
	c := Conclusion{Result: j.Result, LeftOut: j.LeftOut}
	switch {
	case j.Finding == charge.Taken:
		c.Outcome = Taken
	case j.Finding == charge.InDoubt && diameter.DeniesCredit(answer.Result):
		c.Outcome = Denied
	case j.Finding == charge.InDoubt:
		c.Outcome = InDoubt
	case diameter.MeansNoServer(answer.Result):
		c.Outcome = Later
	case answer.Result == diameter.ResultUnknownSession && a.step == sending && rules.Reopens(stored.Question().Kind):
		a.step = reopening
		c.Outcome = Continue
	default:
		c.Outcome = Refused
	}
	return c
}

// opened judges the answer to a CCR-I, which has no usage to be in doubt about.
func (a *Attempt) opened(stored diameter.Message, result uint32) Outcome {
	switch {
	case diameter.MeansNoServer(result):
		return Later
	case result == diameter.ResultCreditControlNotApplicable:
		return SessionFree
	case result/1000 == 2 && !a.Reopening():
		return Taken
	case result/1000 == 2:
		a.step = resending
		return Continue
	case a.step == reopening && stored.Question().Number > 1 && !diameter.RefusesSubscriber(result):
		a.step = reopeningAtZero
		return Continue
	}
	return SessionRefused
}
