package gy

import (
	"bytes"
	"cmp"

	"github.com/gyfallback/gyfallback/internal/ccr"
	"github.com/gyfallback/gyfallback/internal/diameter"
	"github.com/gyfallback/gyfallback/internal/gy/backlog"
	"github.com/gyfallback/gyfallback/internal/gy/charge"
	"github.com/gyfallback/gyfallback/internal/gy/route"
	"github.com/gyfallback/gyfallback/internal/store"
	"github.com/gyfallback/gyfallback/internal/store/journal"
)

// lateAnswers takes the answers that come after their request has had its own. One
// may settle a held record, show that usage was charged twice, or leave a session open.
type lateAnswers struct {
	*desk
	routes *route.Table
	quota  *quota
	hold   *holder
	waits  backlog.Waits
}

// expect starts following the unanswered copies of a request.
func (la *lateAnswers) expect(m *message, copies []backlog.Copy, certain bool) *backlog.Wait {
	w := &backlog.Wait{Request: bytes.Clone(m.bytes), Session: m.session, Certain: certain}
	la.waits.Add(w, copies, la.now.Add(la.opt.Settle.Wait))
	return w
}

// waitInHold starts the wait of a request that is in the hold.
func (la *lateAnswers) waitInHold(w *backlog.Wait, ref backlog.Ref) {
	la.waits.Hold(w, ref, la.now.Add(la.opt.Settle.Wait))
	la.hold.backlog.SetState(ref, backlog.AwaitingLate)
	la.endIfOver(w)
}

func (la *lateAnswers) count(l *Link) {
	la.counts.LateAnswers++
	if l.ocs != nil {
		l.ocs.AnsweredLate(la.now)
	}
}

// take takes an answer that nothing in flight waits for.
func (la *lateAnswers) take(l *Link, answer *diameter.Verdict) {
	la.count(l)
	w, copied := la.waits.Take(backlog.CopyID{Link: l.id, Hop: answer.Message().HopByHop()})
	if w == nil || !answer.Answers(copied.Asked, w.Request.Text(diameter.AVPSessionID)) {
		la.notify(Notice{Kind: StrayAnswer, Peer: l.Host, Result: answer.Result})
		return
	}
	copied.Trip.Answered(answer.Result, verdictOf(answer.Result), la.now)
	m := la.reader.readStored(w.Request)
	m.session = w.Session
	la.hold.backlog.NoteLateAnswer(w.Session)
	w.LastTry, w.LastResult = false, answer.Result
	switch {
	case copied.Reopening:
	case m.Kind == diameter.RequestInitial && answer.Result/1000 == 2:
		la.takeOpening(w, m, l, answer)
	default:
		la.quota.learn(m, answer, copied.Trip.To)
		// We have answered for the usage, so only a yes is a charge.
		j := la.opt.Results.Judge(m.bytes, answer, charge.Circumstances{PathWasDown: copied.Trip.PathWasDown, Unreserved: true})
		la.hear(w, m, j, l.Host)
	}
	la.endIfOver(w)
}

// takeOpening takes a late yes to a CCR-I.
func (la *lateAnswers) takeOpening(w *backlog.Wait, m *message, l *Link, answer *diameter.Verdict) {
	if !w.Granted || w.Taken() || w.Ended || !la.hold.backlog.HasSession(w.Session) {
		if !w.Abandoned {
			la.hold.closeIfUnused(m, l.ocs, answer.OriginHost)
		}
		return
	}
	w.Hear(charge.Judgement{Finding: charge.Taken, Result: answer.Result}, l.Host)
	la.routes.Recall(w.Session, m.OriginHost, route.At(l.ocs))
	la.routes.Accepted(w.Session, l.ocs, answer.OriginHost, answer.ForbidsFailover)
	la.hold.follow(m)
	if left := la.hold.backlog.TroubleOf(w.Session).SilentAt; left != nil && left != l.ocs {
		la.hold.closeIfUnanswered(m, left) // it had failed over to that one
	}
}

func (la *lateAnswers) hear(w *backlog.Wait, m *message, j charge.Judgement, peer string) {
	wasTaken := w.Taken()
	if w.Hear(j, peer) && j.Result != diameter.ResultCreditControlNotApplicable && ccr.ReportsUsage(m.bytes) {
		la.noteChargedTwice(Notice{Peer: peer, Result: j.Result, Request: m.bytes})
	}
	if !wasTaken && w.Record != 0 {
		la.noteAnswerAfterBilling(w)
	}
}

// billed notes the record that a request has become, if any. w may be nil.
func (la *lateAnswers) billed(w *backlog.Wait, record uint64) {
	if w == nil || record == 0 {
		return
	}
	w.Record = record
	if w.Peer != "" {
		la.noteAnswerAfterBilling(w)
	}
}

func (la *lateAnswers) noteAnswerAfterBilling(w *backlog.Wait) {
	n := Notice{Kind: LateRefusal, Peer: w.Peer, Result: w.Heard.Result, Record: w.Record}
	if w.Taken() {
		la.noteChargedTwice(n)
	} else {
		la.notify(n)
	}
}

// endIfOver moves a held request on, unless an answer may still come in time.
func (la *lateAnswers) endIfOver(w *backlog.Wait) {
	if w.Entry == 0 || !w.Over(la.now) {
		return
	}
	o := owner{entry: w.Entry, wait: w}
	w.Entry, w.Ended = 0, true
	e := la.hold.backlog.At(o.entry)
	heard := w.Heard
	// The last answer's result is the one to keep, where there has been an answer.
	result := cmp.Or(heard.Result, e.Result())
	uncharged := heard.Finding == charge.Uncharged && w.Certain

	switch {
	case e.Kind == diameter.RequestInitial && heard.Result != 0 && heard.Result/1000 != 2:
		// Catch-up asks again, and knows what each refusal means for the session.
		la.tryAgain(o, reasonOfRefusedOpening(w, e), result)
	case w.Taken():
		la.settle(o, w)
	case w.LastTry:
		la.decided(w.Request, "given up", "the OCS has left it unanswered three times")
		la.hold.move(o, store.Release, e.Reason, result)
	case !e.IsRecord: // it has no usage, so sending it again charges nothing
		la.tryAgain(o, e.Reason, result)
	case !e.Reason.InDoubt() && la.opt.catchesUp(): // only its reopening went unanswered
		la.tryAgain(o, e.Reason, result)
	case uncharged && la.opt.catchesUp():
		la.tryAgain(o, journal.Rejected, result)
	case uncharged:
		la.hold.move(o, store.Release, journal.Rejected, result)
	case diameter.DeniesCredit(heard.Result):
		la.hold.move(o, store.Release, journal.Unconfirmed, result)
		if diameter.DeniesCredit(w.LastResult) { // and not only one rating group's
			la.hold.releaseRest(w.Session, w.LastResult)
		}
	default:
		la.hold.move(o, store.Release, e.Reason, result)
	}
}

// tryAgain gives a request back to catch-up. A refusal of catch-up's that comes late counts as
// one in time does, or an OCS that is slow to say no would be asked for ever.
func (la *lateAnswers) tryAgain(o owner, reason journal.Reason, result uint32) {
	w, b := o.wait, &la.hold.backlog
	if w.Attempted && w.LastResult != 0 && w.LastResult/1000 != 2 {
		b.NoteRefusal(w.Session, w.LastResult, !la.opt.OutageResults.Has(w.LastResult))
		if b.TroubleOf(w.Session).Strikes >= maxTries {
			la.decided(w.Request, "given up", "the OCS has refused it three times")
			la.hold.move(o, store.Release, reason, result)
			return
		}
		if w.LastResult == diameter.ResultUnknownSession {
			b.NoteUnknown(w.Session)
		}
		b.Rest(w.Session, la.now)
	}
	la.hold.move(o, store.Requeue, reason, result)
}

// reasonOfRefusedOpening keeps the doubt unless the refusal shows that no OCS has the session.
func reasonOfRefusedOpening(w *backlog.Wait, e *backlog.Entry) journal.Reason {
	if w.Certain && w.Heard.Finding == charge.Uncharged || diameter.RefusesSubscriber(w.Heard.Result) {
		return journal.Rejected
	}
	return e.Reason
}

func (la *lateAnswers) settle(o owner, w *backlog.Wait) {
	e := la.hold.backlog.At(o.entry)
	if e.IsRecord {
		la.noteRefusedGroups(w.Request, w.Heard.LeftOut)
		la.quota.seen(la.reader.readStored(w.Request))
		la.decided(w.Request, "charged", "the OCS has answered late")
	}
	la.hold.move(o, store.Settle, e.Reason, w.Heard.Result)
}

func (la *lateAnswers) linkLost(l *Link) {
	if l.ocs != nil {
		la.closeOpenings(la.waits.CloseLink(l.id))
		la.endOverdue()
	}
}

// closeOpenings takes the copies of CCR-Is to which no answer is expected any more.
func (la *lateAnswers) closeOpenings(all []backlog.Opening) {
	for _, o := range all {
		la.hold.closeIfUnanswered(la.reader.readStored(o.Request), o.At)
	}
}

func (la *lateAnswers) endOverdue() {
	la.closeOpenings(la.waits.TakeOpenings(la.now))
	for _, w := range la.waits.TakeOver(la.now) {
		la.endIfOver(w)
	}
}
