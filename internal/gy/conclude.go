package gy

import (
	"github.com/gyfallback/gyfallback/internal/diameter"
	"github.com/gyfallback/gyfallback/internal/gy/backlog"
	"github.com/gyfallback/gyfallback/internal/gy/catchup"
	"github.com/gyfallback/gyfallback/internal/gy/route"
	"github.com/gyfallback/gyfallback/internal/store"
	"github.com/gyfallback/gyfallback/internal/store/journal"
)

// This is how an attempt ends. Catch-up spends no records to learn what it already
// knows: an OCS that is back before its database refuses everybody, and means none of it.

// maxTries is the most refusals that a held request meets before one is believed, and
// the most times that one without usage is sent in vain.
const maxTries = 3

func (u *catchUp) takeAnswer(a *attempt, answer *diameter.Verdict) {
	u.links.forget(&a.last)
	if !answer.Answers(a.last.Asked, a.SessionID) {
		u.counts.MismatchedAnswers++
		// It counts as a refusal, or an OCS that gave no other answer would be sent everything.
		a.last.Trip.Answered(0, route.Refusal, u.now)
		u.takeSilence(a, journal.Unconfirmed)
		return
	}
	if to := u.redirection(a, answer); to.Destination != nil {
		a.last.Trip.Answered(answer.Result, route.Expected, u.now)
		if to.Destination.Room(u.now) == route.AtLimit {
			u.tryLater(a, answer.Result, false)
		} else {
			u.sendTo(a, to)
		}
		return
	}

	d, e := a.last.Trip.To, u.hold.backlog.At(a.entry)
	// A refusal is believed at once only from an OCS that has just said yes to somebody.
	afterSuccess := d.Succeeded()
	wasReopening := a.steps.Reopening()
	c := a.steps.Answered(u.rulesFor(e), a.bytes, answer, a.last.Trip.PathWasDown)
	a.last.Trip.Answered(answer.Result, u.verdict(a, c, answer.Result), u.now)
	if answer.Result/1000 == 2 {
		u.routes.Accepted(a.session, d.OCS(), answer.OriginHost, answer.ForbidsFailover)
	}
	u.quota.learnAtCatchUp(&a.message, answer, d, answer.Result/1000 == 2 || afterSuccess)

	switch {
	case c.Outcome == catchup.Continue:
		if !wasReopening {
			u.reopened++
		}
		u.continueAttempt(a)
	case c.Outcome == catchup.Taken:
		u.takeYes(a, c)
	case c.Outcome == catchup.SessionFree:
		u.takeFree(a)
	case c.Outcome == catchup.Later:
		u.takeLater(a, answer.Result)
	case e.IsClosing():
		u.takeRefusedClosing(a, answer.Result)
	case c.Outcome == catchup.Denied:
		u.decided(a.bytes, "in doubt", "the OCS has denied credit, and may have debited any part of the usage")
		u.hold.releaseRest(a.session, c.Result)
		u.conclude(a, byCatchUp, store.Release, journal.Unconfirmed, c.Result)
	case c.Outcome == catchup.InDoubt:
		u.hold.backlog.NoteLoss(a.session, u.now)
		u.conclude(a, byCatchUp, store.Release, journal.Unconfirmed, c.Result)
	default:
		u.takeRefusal(a, c, afterSuccess)
	}
}

func (u *catchUp) redirection(a *attempt, answer *diameter.Verdict) route.Choice {
	if answer.Result != diameter.ResultRedirect || !u.opt.Results.Uncharged.Has(answer.Result) || u.links.draining {
		return route.Choice{}
	}
	need := needOf(u.hold.backlog.At(a.entry), a.session)
	need.Tried = a.tried
	return u.routes.Redirected(&a.address, need, answer.Message(), u.now)
}

// verdict says what an answer shows of its destination.
func (u *catchUp) verdict(a *attempt, c catchup.Conclusion, result uint32) route.Verdict {
	e := u.hold.backlog.At(a.entry)
	switch {
	case c.IsYes():
		return route.Success
	case c.Outcome == catchup.Continue, u.hadBefore(a, result):
		return route.Expected
	case c.Outcome != catchup.Later && (e.IsClosing() || mayBeDuplicate(e, result)):
		return route.Expected
	}
	return route.Refusal
}

// hadBefore reports whether a refusal is the one that a request got last time. Another one is
// news: an OCS that was only busy may now fail what it is sent, and so make each try cost a record.
func (u *catchUp) hadBefore(a *attempt, result uint32) bool {
	trouble := u.hold.backlog.TroubleOf(a.session)
	return trouble.Refusals > 0 && trouble.LastRefusal == result
}

// mayBeDuplicate reports whether the OCS may refuse a CCR-I only because it has the session from an earlier copy.
func mayBeDuplicate(e *backlog.Entry, result uint32) bool {
	return e.Kind == diameter.RequestInitial && e.Reason.InDoubt() && !diameter.RefusesSubscriber(result)
}

// continueAttempt sends the next step of a reopening, unless the link is going.
func (u *catchUp) continueAttempt(a *attempt) {
	if u.links.takesMore(a.last.link) {
		u.send(a, a.last.Trip.To)
		return
	}
	u.hold.backlog.NoteRefusal(a.session, diameter.ResultUnknownSession, false)
	u.requeue(a, byCatchUpAtOnce)
}

func (u *catchUp) takeYes(a *attempt, c catchup.Conclusion) {
	e := u.hold.backlog.At(a.entry)
	if e.IsRecord {
		u.noteRefusedGroups(a.bytes, c.LeftOut)
		u.quota.seen(&a.message)
		u.decided(a.bytes, "charged", "the OCS has accepted it at catch-up")
	}
	u.conclude(a, byCatchUp, store.Settle, e.Reason, c.Result)
}

func (u *catchUp) takeFree(a *attempt) {
	const free = diameter.ResultCreditControlNotApplicable
	u.decided(a.bytes, "free", "the OCS does not charge for this session")
	u.hold.backlog.SetUnopened(a.entry)
	if ended := u.hold.settleRestAsFree(a.session); !ended {
		u.quota.refuseSession(&a.message, free)
	}
	u.takeYes(a, catchup.Conclusion{Result: free})
}

// takeLater takes an answer which says that no server could take the request just now.
func (u *catchUp) takeLater(a *attempt, result uint32) {
	e := u.hold.backlog.At(a.entry)
	if e.Kind == diameter.RequestInitial && result == diameter.ResultUnableToDeliver && !a.last.Trip.PathWasDown {
		e.Reason = journal.Unconfirmed // the OCS may have the session
	}
	u.tryLater(a, result, false)
}

// tryLater lets a refused request's session rest, while the others go on.
func (u *catchUp) tryLater(a *attempt, result uint32, isStrike bool) {
	u.decided(a.bytes, "held", "the OCS has refused it for now")
	u.hold.backlog.NoteRefusal(a.session, result, isStrike)
	u.hold.backlog.Rest(a.session, u.now)
	u.requeue(a, byCatchUp)
}

// takeRefusal takes an answer that has left the request uncharged, and may be the OCS's last word.
func (u *catchUp) takeRefusal(a *attempt, c catchup.Conclusion, afterSuccess bool) {
	e, d := u.hold.backlog.At(a.entry), a.last.Trip.To
	if mayBeDuplicate(e, c.Result) {
		u.conclude(a, byCatchUp, store.Release, e.Reason, c.Result)
		return
	}
	// Such an answer to a CCR-I is how a trial learns that the outage goes on.
	onlyTheOutage := c.Outcome == catchup.SessionRefused && u.opt.OutageResults.Has(c.Result) && d.Doubted()
	lastTry := u.hold.backlog.TroubleOf(a.session).Strikes+1 >= maxTries
	if onlyTheOutage || !afterSuccess && !lastTry {
		u.tryLater(a, c.Result, !onlyTheOutage)
		return
	}
	if c.Outcome == catchup.SessionRefused {
		u.hold.backlog.SetUnopened(a.entry)
		if ended := u.hold.releaseRest(a.session, c.Result); !ended && !d.Doubted() {
			u.quota.refuseSession(&a.message, c.Result)
		}
	}
	u.conclude(a, byCatchUp, store.Release, journal.Rejected, c.Result)
}

// takeRefusedClosing drops it, since the OCS has no such session or has ended it
// all the same. Only an OCS that is unwell gets it again, and more often than a record, since that costs nothing.
func (u *catchUp) takeRefusedClosing(a *attempt, result uint32) {
	// Only a success ends the doubt, and a standby OCS may be sent nothing but closings. So 5002 is believed.
	doubted := a.last.Trip.To.Doubted() && result != diameter.ResultUnknownSession
	if doubted || u.opt.OutageResults.Has(result) && u.hold.backlog.TroubleOf(a.session).Strikes+1 < 2*maxTries {
		u.tryLater(a, result, !doubted)
	} else {
		u.conclude(a, byCatchUp, store.Release, journal.Rejected, result)
	}
}

func (u *catchUp) takeTimeout(a *attempt) {
	copies := []backlog.Copy{a.last.Copy}
	e := u.hold.backlog.At(a.entry)
	w := u.late.expect(&a.message, copies, !e.Reason.InDoubt())
	w.Granted, w.Attempted = true, true
	u.noteSilence(a, journal.Timeout)
	// A closing CCR-T that times out at an OCS which answers nothing is not what that OCS chokes on.
	w.LastTry = u.triedEnough(a) && (!e.IsClosing() || a.last.Trip.To.Succeeded())
	u.late.waitInHold(w, a.entry)
	u.endAttempt(a)
}

func (u *catchUp) linkLost(l *Link) {
	for a := range u.clocks.startedBy(u.now) {
		if a.last.link == l {
			u.takeSilence(a, journal.LinkLost)
		}
	}
}

// takeSilence takes an attempt that will get no usable answer. Usage is never sent again: real OCSs charge a repeat.
func (u *catchUp) takeSilence(a *attempt, reason journal.Reason) {
	u.noteSilence(a, reason)
	switch e := u.hold.backlog.At(a.entry); {
	case e.IsRecord && e.Reason.InDoubt():
		u.conclude(a, byCatchUp, store.Release, reason, 0)
	case u.triedEnough(a):
		u.decided(a.bytes, "given up", "the OCS has left it unanswered three times")
		u.conclude(a, byCatchUp, store.Release, e.Reason, e.Result())
	default:
		// It may be what broke the link. First on the next link it goes alone, and takes no others with it.
		u.requeue(a, byCatchUpAtOnce)
	}
}

func (u *catchUp) noteSilence(a *attempt, reason journal.Reason) {
	switch e := u.hold.backlog.At(a.entry); {
	case a.last.Reopening: // the request itself was refused, and is still uncharged
		u.hold.backlog.NoteRefusal(a.session, diameter.ResultUnknownSession, false)
		u.hold.backlog.NoteSilence(a.session, a.last.Trip.To.OCS())
	case e.IsRecord:
		e.SetFailure(reason, 0)
	default:
		e.SetFailure(reason, e.Result())
		u.hold.backlog.NoteSilence(a.session, a.last.Trip.To.OCS())
	}
}

// triedEnough reports whether a message without usage has gone unanswered so often that it may be what the
// OCS chokes on.
func (u *catchUp) triedEnough(a *attempt) bool {
	e := u.hold.backlog.At(a.entry)
	if e.IsRecord && !a.last.Reopening {
		return false
	}
	return u.hold.backlog.TroubleOf(a.session).Silences >= maxTries
}

func (u *catchUp) requeue(a *attempt, by mover) {
	e := u.hold.backlog.At(a.entry)
	u.conclude(a, by, store.Requeue, e.Reason, e.Result())
}

func (u *catchUp) conclude(a *attempt, by mover, action store.Action, reason journal.Reason, result uint32) {
	if action != store.Requeue {
		u.concluded++
	}
	u.hold.move(owner{entry: a.entry, mover: by}, action, reason, result)
	if action == store.Requeue && a.Kind == diameter.RequestInitial {
		a.tried = 0 // it has opened nothing, so the rest of its session is not bound to that OCS
	}
	u.endAttempt(a)
}

func (u *catchUp) endAttempt(a *attempt) {
	if a.tried != 0 {
		u.hold.follow(&a.message)
	}
	u.end(a)
}
