package replay

import (
	"slices"

	"github.com/gyfallback/gyfallback/internal/diameter"
	"github.com/gyfallback/gyfallback/internal/gy/catchup"
	"github.com/gyfallback/gyfallback/internal/gy/charge"
	"github.com/gyfallback/gyfallback/internal/gy/route"
)

// daemonsRefusals is more tries than the daemon is likely to have made at a request
// that it filed as refused. Replay counts on from there, to use none of their ids.
const daemonsRefusals = 16

// delivery is one try at one request. It may take several messages, to reopen its session.
type delivery struct {
	session *session
	entry   entry // as it stood before this try
	stored  diameter.Message
	lane    *lane

	attempt    catchup.Attempt
	conclusion catchup.Conclusion // zero if nothing was sent
	// result is at the top of the last answer. It is 0 if the last message got no usable one.
	result   uint32
	reopened bool
}

func newDelivery(s *session, l *lane) *delivery {
	d := &delivery{session: s, entry: s.due[0], lane: l}
	d.attempt.Refusals = d.entry.refusals
	if d.entry.refusedLive {
		d.attempt.Refusals += daemonsRefusals
	}
	return d
}

// answered takes the answer to the last message, or nil if that got no usable one.
func (d *delivery) answered(rules catchup.Rules, answer *diameter.Verdict, pathWasDown bool) {
	reopening := d.attempt.Reopening()
	if answer == nil {
		d.result, d.conclusion = 0, d.attempt.Unanswered()
		d.session.toClose = d.session.toClose || reopening // for all that is known
		return
	}
	if d.entry.outcome.mayBeRepeat() {
		rules.Reopen = false // the earlier copy may be what closed the session
	}
	d.result, d.conclusion = answer.Result, d.attempt.Answered(rules, d.stored, answer, pathWasDown)
	// Without reopening, a session that was closed could not go on in a later run.
	if opens := reopening || d.entry.kind == diameter.RequestInitial && rules.Reopen; opens && d.result/1000 == 2 {
		d.session.toClose = true
	}
}

// outcome returns what to save. A refusal of this copy says nothing of an earlier one.
func (d *delivery) outcome() outcome {
	switch c := d.conclusion; {
	case c.Outcome == 0:
		return d.entry.outcome
	case c.Outcome == catchup.SessionFree, c.Outcome == catchup.Taken && d.result == diameter.ResultCreditControlNotApplicable:
		return free
	case c.Outcome == catchup.Taken && !slices.ContainsFunc(c.LeftOut, func(g charge.Group) bool { return !g.Free() }):
		return accepted
	case c.Outcome == catchup.Denied:
		return denied
	case c.Outcome == catchup.InDoubt && diameter.DeniesCredit(c.Result):
		return groupDenied
	case c.Outcome == catchup.Taken || c.Outcome == catchup.InDoubt:
		return unanswered
	}
	return d.entry.outcome.or(refused)
}

// request returns what to save.
func (d *delivery) request() request {
	r := request{key: d.entry.key, message: d.stored, standing: standing{outcome: d.outcome(), refusals: d.entry.refusals}}
	if (r.outcome == refused || r.outcome.deniesCredit()) && d.conclusion.Outcome != 0 {
		r.refusals++
	}
	return r
}

// stopsSession reports whether the session's later requests are left for another run.
// They would overtake this one, or be left in doubt just as it was.
func (d *delivery) stopsSession() bool {
	switch d.conclusion.Outcome {
	case catchup.Taken, catchup.Refused:
		return false
	case catchup.InDoubt:
		return d.result/1000 != 2 // with 2xxx the trouble is one group's
	}
	return true
}

// verdict says what the last answer shows of the destination.
func (d *delivery) verdict() route.Verdict {
	switch c := d.conclusion.Outcome; {
	case d.conclusion.IsYes():
		return route.Success
	case c == catchup.Continue:
		return route.Expected
	case c != catchup.Refused && c != catchup.SessionRefused || outageResults.Has(d.result):
		return route.Refusal
	case d.attempt.Refusals > 0 || d.entry.outcome != unsent:
		return route.Expected // it stands where it stood, so the refusal has cost nothing
	}
	return route.Refusal
}
