package gy

import (
	"github.com/gyfallback/gyfallback/internal/diameter"
	"github.com/gyfallback/gyfallback/internal/gy/charge"
	"github.com/gyfallback/gyfallback/internal/store/journal"
)

// state is where a request is in its life. These are the steps, in this file's order:
//
//	arrive ──> a repeat waits for its original, or is answered from memory
//	  │
//	dispatch <──> parked, behind earlier requests of its session
//	  │  └── no OCS can take it ───────────────────────────────────┐
//	forward <── to the next OCS, or to reopen its session ──┐      │
//	  ├── takeAnswer ──> takeRefusal ───────────────────────┼──> fail
//	  │      │ charged                                      │      │ storeFailed, and the sync
//	  └──────│──> takeSilence: a timeout or a lost link ────┘    answerFailed
//	         ▼                                                     │
//	    answerAndEnd <─────────────────────────────────────────────┘
//
// What storeFailed has put in the hold outlives the request. It waits for a late
// answer (late.go) or for an OCS (catchup.go), where it is a request once more,
// with no gateway. moveHeld (hold.go) ends it: settled, or released to billing.
type state uint8

const (
	arriving  state = iota
	repeating       // it waits for the outcome of the request that it repeats
	parked          // it waits for earlier requests of its session
	sent            // it waits for a peer's answer
	storing         // it waits for the disk
	loading         // it is being read from the hold
)

// arrive takes a new request from a gateway or an OCS.
func (c *Core) arrive(q *request) {
	admitted := c.hasRoomFor(q)
	c.countIn(q)

	switch {
	case !admitted:
		c.answerAndEnd(q, reply{result: diameter.ResultTooBusy})
	case q.msg.Application() == diameter.AppBase:
		c.answerAndEnd(q, reply{result: diameter.ResultCommandUnsupported})
	case q.msg.Application() != diameter.AppCreditControl:
		c.answerAndEnd(q, reply{result: diameter.ResultApplicationUnsupported})
	case q.Looped:
		c.answerAndEnd(q, reply{result: diameter.ResultLoopDetected})
	case q.from.server != nil:
		c.dispatchToGateway(q)
	case !c.takeAsRepeat(q):
		c.recallDoubt(q)
		c.dispatch(q)
	}
}

func (c *Core) dispatchToGateway(q *request) {
	if l, destination := c.routeToGateway(q); l != nil {
		c.forward(q, l, q.msg, diameter.Rewrite{DestinationHost: destination})
	} else {
		c.answerAndEnd(q, reply{result: diameter.ResultUnableToDeliver})
	}
}

// dispatch sends a gateway's request to an OCS, parks it, or fails it. A parked
// request comes here again whenever its turn may have come.
func (c *Core) dispatch(q *request) {
	if c.followsOneInFlight(q) {
		c.park(q)
		return
	}
	if result := c.refusalOfSession(q); result != 0 {
		q.ownResult = result
		q.noteFailure(journal.Rejected, result)
		c.fail(q, sessionRefused)
		return
	}

	s, moved := c.route(q)
	switch {
	case s == nil && c.candidates(q) == 0 && len(c.servers) > 0:
		q.ownResult = diameter.ResultRealmNotServed
		q.noteFailure(journal.NoOCS, 0)
		c.fail(q, notServed)
	case s == nil || c.tooLateToSend(q):
		q.noteFailure(journal.NoOCS, 0)
		c.fail(q, wantOfOCS)
	case c.followsHeld(q):
		c.park(q)
		c.hurry(q)
	default:
		c.forwardToServer(q, s, moved, q.msg)
	}
}

func (c *Core) park(q *request) {
	q.state = parked
	c.inFlight.startClock(q, c.now.Add(c.opt.Timeout))
}

// forward sends one copy of a request.
func (c *Core) forward(q *request, to *Link, m diameter.Message, change diameter.Rewrite) {
	q.state = sent
	c.inFlight.startClock(q, c.now.Add(c.opt.Timeout))
	q.last = sentCopy{link: to, hop: to.nextHop, at: c.now, pathWasDown: to.path.Down()}
	q.sentHeader = [diameter.HeaderLen]byte(m)
	to.nextHop++
	to.pending.put(uint64(q.last.hop), q)

	change.HopByHop = q.last.hop
	if q.from != nil {
		change.RouteRecord = q.from.Host
		change.Retransmitted = q.inDoubt() // RFC 6733 section 3
	}
	out := c.outputOf(to)
	out.Messages = change.Append(out.Messages, m)
}

// takeAnswer takes the answer to the last copy of a request.
func (c *Core) takeAnswer(q *request, answer *diameter.Verdict) {
	l := q.last.link
	c.forgetCopy(q.last)
	switch {
	case q.from == nil:
		c.takeCatchUpAnswer(q, answer)
	case !answer.Answers(q.sentHeader[:], q.SessionID):
		c.counters.Mismatched++
		q.noteFailure(journal.Unconfirmed, 0)
		c.fail(q, ownRefusal)
	case q.attempt.Reopening():
		c.takeReopeningAnswer(q, answer)
	case l.server == nil: // a gateway's, to an OCS
		c.answerAndEnd(q, reply{result: answer.Result, relayed: answer.Message()})
	default:
		c.learnFromAnswer(q, l, answer)
		if finding, refused := c.opt.Results.Judge(q.msg, answer, q.last.pathWasDown); finding == charge.Charged {
			c.passCharged(q, answer, refused)
		} else {
			c.takeRefusal(q, answer, finding, refused)
		}
	}
}

// takeRefusal tries what else can be done with a request that an OCS has not accepted.
func (c *Core) takeRefusal(q *request, answer *diameter.Verdict, finding charge.Finding, refused []charge.Refusal) {
	if finding == charge.Uncharged {
		q.noteFailure(journal.Rejected, answer.Result)
	} else {
		q.noteFailure(journal.Unconfirmed, answer.Result)
	}
	if !q.storable {
		c.noteRefusedUsage(q, refused)
	}
	q.refusal = append(q.refusal[:0], answer.Message()...)
	switch {
	case c.followRedirect(q, answer), c.startReopening(q, answer.Result):
		// It is on its way again.
	case c.outOfStep(q, answer.Result):
		c.fail(q, wantOfOCS)
	case !diameter.MeansNoServer(answer.Result):
		c.fail(q, ownRefusal)
	case !c.failOver(q):
		c.fail(q, wantOfOCS)
	}
}

// takeSilence takes a request whose time has run out, or whose link has broken.
func (c *Core) takeSilence(q *request, reason journal.Reason) {
	if q.from == nil {
		c.takeCatchUpSilence(q, reason)
		return
	}
	if q.attempt.Reopening() {
		c.fail(q, wantOfOCS) // that CCR-I has no usage, so nothing is in doubt
		return
	}
	q.noteFailure(reason, 0)
	if reason == journal.Timeout || !c.failOver(q) {
		c.fail(q, wantOfOCS)
	}
}

// fail stores what must be kept of a request that no OCS has taken. Its answer
// waits for that.
func (c *Core) fail(q *request, why cause) {
	c.inFlight.stopClock(q)
	c.storeFailed(q, why)
	c.forgetCopies(q)
	if q.jobs == 0 {
		c.answerFailed(q)
		return
	}
	q.state = storing
	c.wakeSession(q)
}

// answerFailed answers a failed request, once the store has done all its jobs.
func (c *Core) answerFailed(q *request) {
	c.undoUnsynced(q)
	switch {
	case q.Kind == diameter.RequestTermination && q.isRecord && q.recordFailed:
		c.rememberDoubt(q)
		c.answerAndEnd(q, reply{result: diameter.ResultTooBusy})
	case q.Kind == diameter.RequestTermination && q.isRecord:
		c.answerAndEnd(q, reply{result: diameter.ResultSuccess})
	case q.offer.Result != 0:
		c.counters.Interim.count(&q.offer)
		c.answerAndEnd(q, reply{result: q.offer.Result, offer: &q.offer})
	case len(q.refusal) > 0:
		c.answerAndEnd(q, reply{result: q.result, relayed: q.refusal})
	case q.ownResult != 0:
		c.answerAndEnd(q, reply{result: q.ownResult})
	default:
		c.answerAndEnd(q, reply{result: diameter.ResultUnableToDeliver})
	}
}

// answerAndEnd gives a request and its repeats their one answer.
func (c *Core) answerAndEnd(q *request, r reply) {
	c.countReply(q, r)
	c.endSessionIfOver(q, r.result)
	c.forgetCopies(q)
	c.wakeSession(q)
	for waiting := q; waiting != nil; waiting = waiting.repeats {
		c.sendReply(waiting, r)
		c.countOut(waiting)
	}
	for q != nil { // only now, since r points into q
		next := q.repeats
		c.recycle(q)
		q = next
	}
}
