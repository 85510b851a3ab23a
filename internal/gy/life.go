package gy

import (
	"time"

	"github.com/gyfallback/gyfallback/internal/diameter"
	"github.com/gyfallback/gyfallback/internal/gy/charge"
	"github.com/gyfallback/gyfallback/internal/gy/repeats"
	"github.com/gyfallback/gyfallback/internal/gy/route"
	"github.com/gyfallback/gyfallback/internal/store/journal"
)

// state is where a live request is in its life. These are the steps, in this file's order:
//
//	arrive ──> a repeat waits for its original, or is answered from memory
//	  │
//	dispatch <──> parked behind its session, or inLine for room (waiting.go)
//	  │  └── no OCS can take it ───────────────────────────────────┐
//	forward <── to the next OCS, or to reopen its session ──┐      │
//	  ├── takeAnswer ──> takeRefusal ───────────────────────┼──> fail
//	  │      │ taken                                        │      │ the keeper's jobs (failed.go)
//	  └──────│──> takeSilence: a timeout or a lost link ────┘  answerWhenSynced
//	         ▼                                                     │
//	    answerAndEnd <─────────────────────────────────────────────┘
//
// What fail has put in the hold outlives the request. It waits for a late answer
// (late.go) or for an attempt (catchup.go), and the holder (hold.go) ends it.
type state uint8

const (
	arriving  state = iota
	repeating       // it waits for the outcome of the request that it repeats
	parked          // it waits for earlier requests of its session
	inLine          // it waits for room at its destination
	sent            // it waits for a peer's answer
	syncing         // it waits for the disk
)

// arrive takes a new request from a gateway or an OCS.
func (c *Core) arrive(q *request) {
	admitted := c.inFlight.hasRoomFor(q, &c.opt)
	c.inFlight.add(q)
	c.countRequest(q.Kind)
	q.keep = c.keeper.keepOf(&q.message)

	switch {
	case !admitted:
		c.answerAndEnd(q, reply{result: diameter.ResultTooBusy})
	case q.bytes.Application() == diameter.AppBase:
		c.answerAndEnd(q, reply{result: diameter.ResultCommandUnsupported})
	case q.bytes.Application() != diameter.AppCreditControl:
		c.answerAndEnd(q, reply{result: diameter.ResultApplicationUnsupported})
	case q.Looped:
		c.answerAndEnd(q, reply{result: diameter.ResultLoopDetected})
	case q.from.ocs != nil:
		c.dispatchToGateway(q)
	case q.Kind == 0:
		c.dispatch(q)
	default:
		c.arriveCCR(q)
	}
}

// arriveCCR keeps a repeat from the OCS, which would charge it again.
func (c *Core) arriveCCR(q *request) {
	c.links.noteGateway(q)
	original := c.inFlight.joinSession(q)
	var before repeats.Memory
	if q.Kind == diameter.RequestTermination {
		before = c.recent.Recall(&q.Summary, c.now)
	}

	switch {
	case original != nil:
		c.countRepeat(q, "it is in flight")
		q.state = repeating
		q.place.repeat, original.place.repeat = original.place.repeat, q
	case before.Fate == repeats.Accepted:
		c.countRepeat(q, "the OCS has accepted it")
		c.answerAndEnd(q, reply{result: before.Code})
	case c.hold.storedBefore(q):
		c.countRepeat(q, "it is stored")
		c.keeper.keepRepeat(q, c.recent.Recall(&q.Summary, c.now))
		c.answerWhenSynced(q)
	default:
		if before.Fate == repeats.Unstored {
			q.failure.reason = journal.Reason(before.Code)
		}
		c.noteEarlierOpening(q)
		c.dispatch(q)
	}
}

// noteEarlierOpening takes a CCR-I that the gateway resends, because the answer to its first copy was
// lost on the way. The OCS that has opened the session then is left with it, if this copy goes elsewhere.
func (c *Core) noteEarlierOpening(q *request) {
	if q.Kind != diameter.RequestInitial || !q.resentByGateway() {
		return
	}
	if home := c.routes.AddressOf(route.Request{Session: q.session}).Home(); home != nil {
		q.copies.lostAt = append(q.copies.lostAt, home)
	}
}

func (c *Core) dispatchToGateway(q *request) {
	l, destination := c.links.towardsGateway(q)
	if l == nil {
		c.answerAndEnd(q, reply{result: diameter.ResultUnableToDeliver})
		return
	}
	c.send(q, l, q.bytes, q.question(), diameter.Rewrite{DestinationHost: destination})
}

// dispatch sends a gateway's request to an OCS, lets it wait, or fails it. A request
// that waits comes here again whenever its turn may have come.
func (c *Core) dispatch(q *request) {
	if c.followsOneInFlight(q) {
		c.park(q)
		return
	}
	if q.reopen.waits() {
		c.beginReopening(q)
		return
	}
	if c.quota.refusalOfSession(&q.message) == diameter.ResultCreditControlNotApplicable {
		c.answerFree(q)
		return
	}

	q.address = c.hold.addressOf(&q.message)
	to := c.links.choose(&q.address, q.need())
	switch {
	case to.Destination == nil:
		c.failUnsent(q, "no OCS is open for it")
	case to.Refusing && c.canAnswer(q):
		to.Destination.Spared()
		c.failUnsent(q, "its OCS is refusing every request")
	case c.hold.comesBefore(q):
		c.waitForHeld(q, to)
	case c.tooLateToSend(q, to.Destination):
		c.failUnsent(q, "it has waited too long for its session's earlier requests")
	default:
		c.forwardOrWait(q, to)
	}
}

// forward sends a request to an OCS as the gateway sent it.
func (c *Core) forward(q *request, to route.Choice) {
	if len(q.SessionID) > 0 && q.opensOrContinues() {
		c.routes.Remember(q.session, q.OriginHost, q.address, to)
	}
	c.sendToOCS(q, to.Destination, q.bytes, q.question())
}

// sendToOCS sends m, which is q or is made from it.
func (c *Core) sendToOCS(q *request, d *route.Destination, m diameter.Message, asked diameter.Question) {
	q.copies.tried = q.copies.tried.With(d.OCS())
	c.send(q, c.links.ofOCS[d.OCS()], m, asked, c.routes.Rewrite(d.OCS(), &q.address))
	q.copies.last.Trip = d.Send(q.need(), route.Live, c.now)
	q.copies.last.Reopening = q.reopen.steps.Reopening()
}

func (c *Core) send(q *request, to *Link, m diameter.Message, asked diameter.Question, change diameter.Rewrite) {
	c.enter(q, sent)
	change.RouteRecord = q.from.Host
	change.Retransmitted = q.failure.inDoubt() // RFC 6733 section 3
	c.links.send(to, &outgoing{asker: asker{request: q}, bytes: m, asked: asked, change: change}, &q.copies.last)
}

// enter moves a request to a state in which its clock runs.
func (c *Core) enter(q *request, s state) {
	if q.state == parked && s != parked {
		c.hold.stopAwaiting(q)
	}
	q.state = s
	c.inFlight.clocks.start(&q.place.clock, q, c.now)
}

// timeLeft is for a request whose clock runs.
func (c *Core) timeLeft(q *request) time.Duration {
	return c.opt.Timeout - c.now.Sub(q.place.clock.started)
}

// takeAnswer takes the answer to the last copy of a request.
func (c *Core) takeAnswer(q *request, answer *diameter.Verdict) {
	last := &q.copies.last
	c.links.forget(last)
	switch {
	case !answer.Answers(last.Asked, q.SessionID):
		c.counts.MismatchedAnswers++
		last.Trip.Abandoned()
		c.takeUnusableAnswer(q)
	case last.link.ocs == nil: // a gateway's, to an OCS
		c.answerAndEnd(q, reply{result: answer.Result, relayed: answer.Message()})
	case last.Reopening:
		c.takeReopeningAnswer(q, answer)
	default:
		if j := c.judge(q, last, answer); j.Finding == charge.Taken {
			last.Trip.Answered(answer.Result, verdictOf(answer.Result), c.now)
			c.passTaken(q, last, answer, j)
		} else {
			c.takeRefusal(q, answer, j)
		}
	}
}

// takeUnusableAnswer takes one that is about another request. The OCS may have done anything with this one.
func (c *Core) takeUnusableAnswer(q *request) {
	if q.copies.last.Reopening {
		c.fail(q, wantOfOCS) // that CCR-I has no usage, so nothing is in doubt
		return
	}
	q.noteFailure(journal.Unconfirmed, 0)
	c.fail(q, ownRefusal)
}

func (c *Core) judge(q *request, of *sentCopy, answer *diameter.Verdict) charge.Judgement {
	// Only an answer that is not a plain yes depends on whose grant it was.
	unreserved := !answer.PlainYes() && q.keep != never && c.quota.reportsOnGrant(&q.message)
	return c.opt.Results.Judge(q.bytes, answer, charge.Circumstances{PathWasDown: of.Trip.PathWasDown, Unreserved: unreserved})
}

// verdictOf says what a result shows of the destination that gives it.
func verdictOf(result uint32) route.Verdict {
	if result/1000 == 2 || result == diameter.ResultCreditControlNotApplicable {
		return route.Success
	}
	return route.Refusal
}

// passTaken passes on the answer of an OCS that has dealt with a request.
func (c *Core) passTaken(q *request, of *sentCopy, answer *diameter.Verdict, j charge.Judgement) {
	if q.Kind == diameter.RequestTermination {
		c.recent.Add(&q.Summary, repeats.Memory{Fate: repeats.Accepted, Code: answer.Result}, c.now)
	}
	if q.opensOrContinues() && answer.Result/1000 == 2 {
		c.routes.Accepted(q.session, of.link.ocs, answer.OriginHost, answer.ForbidsFailover)
	}
	if q.Kind == diameter.RequestUpdate && answer.Result/1000 == 2 {
		c.hold.openedMeanwhile(q.session)
	}
	if (q.resentByGateway() || q.failure.inDoubt()) && q.Summary.HasUsage {
		c.counts.RelayedResent = c.counts.RelayedResent.Plus(q.usage())
	}
	c.noteRefusedGroups(q.bytes, j.LeftOut)
	c.quota.taken(&q.message, answer.Result)
	c.quota.learn(&q.message, answer, of.Trip.To)
	if w := c.keeper.awaitLateAnswers(q); w != nil {
		w.Relayed = true
	}
	c.decided(q.bytes, "relayed", "the OCS has dealt with it")
	c.answerAndEnd(q, reply{result: answer.Result, relayed: answer.Message()})
}

// takeRefusal tries what else can be done with a request that an OCS has not taken.
func (c *Core) takeRefusal(q *request, answer *diameter.Verdict, j charge.Judgement) {
	trip := &q.copies.last.Trip
	var redirected route.Choice
	if answer.Result == diameter.ResultRedirect && !c.links.draining {
		redirected = c.routes.Redirected(&q.address, q.need(), answer.Message(), c.now)
	}
	if redirected.Destination != nil {
		trip.Answered(answer.Result, route.Expected, c.now)
	} else {
		trip.Answered(answer.Result, verdictOf(answer.Result), c.now)
	}
	c.quota.learn(&q.message, answer, trip.To)

	if j.Finding == charge.Uncharged {
		q.noteFailure(journal.Rejected, j.Result)
	} else {
		q.noteFailure(journal.Unconfirmed, j.Result)
	}
	q.failure.refusal = append(q.failure.refusal[:0], answer.Message()...)

	switch {
	case redirected.Destination != nil && redirected.Destination.Room(c.now) == route.AtLimit:
		redirected.Destination.Overflowed(c.now)
		q.failure.refusal = q.failure.refusal[:0]
		c.fail(q, wantOfOCS)
	case redirected.Destination != nil:
		c.moveTo(q, redirected)
	case c.mayReopen(q, answer.Result):
		c.wantReopening(q)
	case diameter.MeansNoServer(answer.Result):
		c.failOverOrFail(q)
	case !c.saysNothingOfTheSubscriber(q, answer.Result):
		if q.keep != always && !c.quota.reportsOnGrant(&q.message) {
			c.noteRefusedGroups(q.bytes, j.LeftOut) // no record will show it
		}
		c.fail(q, ownRefusal)
	case q.Summary.HasUsage && q.failure.inDoubt():
		c.fail(q, wantOfOCS)
	default:
		c.failOverOrFail(q)
	}
}

// saysNothingOfTheSubscriber reports whether a refusal counts as want of an OCS, so
// that the request may get interim quota rather than have its session cut.
func (c *Core) saysNothingOfTheSubscriber(q *request, result uint32) bool {
	d := q.copies.last.Trip.To
	isOutage := c.opt.OutageResults.Has(result)
	// The OCS may only have, or lack, a request that went unanswered, as after our crash.
	outOfStep := q.failure.inDoubt() &&
		(result == diameter.ResultUnknownSession || result == diameter.ResultInvalidValue || result == diameter.ResultUnableToComply)
	if isOutage && d.Refusing() || outOfStep && q.resentByGateway() {
		return true
	}
	return (isOutage || outOfStep || d.Doubted()) && c.quota.onInterim(&q.message)
}

// takeEarlierAnswer takes the answer of an OCS that a request has moved on from.
// If that OCS has taken it, its answer must count, or billing might get the usage too.
func (c *Core) takeEarlierAnswer(q *request, l *Link, answer *diameter.Verdict) {
	earlier := q.copies.takeEarlier(l)
	c.links.forget(&earlier)
	if !answer.Answers(earlier.Asked, q.SessionID) {
		c.late.count(l)
		return
	}
	earlier.Trip.Answered(answer.Result, verdictOf(answer.Result), c.now)
	if j := c.judge(q, &earlier, answer); j.Finding == charge.Taken && (q.Summary.HasUsage || answer.Result/1000 == 2) {
		c.passTaken(q, &earlier, answer, j)
		return
	}
	c.quota.learn(&q.message, answer, earlier.Trip.To)
	c.late.count(l)
}

// takeSilence takes a request whose time has run out, or whose link has broken.
func (c *Core) takeSilence(q *request, reason journal.Reason) {
	if q.copies.last.Reopening {
		c.fail(q, wantOfOCS) // that CCR-I has no usage, so nothing is in doubt
		return
	}
	q.noteFailure(reason, 0)
	if reason == journal.Timeout {
		c.fail(q, wantOfOCS)
	} else {
		c.failOverOrFail(q)
	}
}

func (c *Core) failOverOrFail(q *request) {
	if next := c.nextOCS(q); next.Destination != nil {
		c.moveTo(q, next)
	} else {
		c.fail(q, wantOfOCS)
	}
}

// nextOCS returns one that has not had q, and can take it at once.
func (c *Core) nextOCS(q *request) route.Choice {
	if c.links.draining || q.reopen.step != inStep {
		return route.Choice{}
	}
	next := c.routes.Next(&q.address, q.need(), c.now)
	if next.Destination == nil {
		return next
	}
	room := next.Destination.Room(c.now)
	if room == route.Free && !next.Refusing || room <= route.WindowFull && !c.canAnswer(q) {
		return next
	}
	return route.Choice{}
}

// moveTo sends a request that one OCS has not taken to another.
func (c *Core) moveTo(q *request, to route.Choice) {
	if q.copies.last.awaited {
		q.copies.earlier = append(q.copies.earlier, q.copies.last)
	}
	q.failure.refusal = q.failure.refusal[:0]
	c.counts.Failovers++
	c.decided(q.bytes, "failed over", "its OCS has not taken it")
	c.forward(q, to)
}

// failUnsent takes a request that no OCS has been sent.
func (c *Core) failUnsent(q *request, why string) {
	q.noteFailure(journal.NoOCS, 0)
	c.decided(q.bytes, "not sent", why)
	if len(c.opt.OCS) > 0 && c.routes.Owner(&q.address) == nil {
		q.failure.ownResult = diameter.ResultRealmNotServed
		c.fail(q, notServed)
	} else {
		c.fail(q, wantOfOCS)
	}
}

// fail takes a request that no OCS has taken. Its answer waits until what is kept of it is synced.
func (c *Core) fail(q *request, why cause) {
	c.enter(q, syncing)
	c.inFlight.clocks.stop(&q.place.clock)
	c.keeper.keep(q, why)
	c.answerWhenSynced(q)
}

// answerWhenSynced is called again when the last of q's jobs is done.
func (c *Core) answerWhenSynced(q *request) {
	if q.storing.jobs == 0 {
		c.answerAndEnd(q, c.keeper.replyTo(q))
		return
	}
	q.state = syncing
	c.inFlight.wakeSiblings(q)
}

// answerAndEnd gives a request and its repeats their one answer.
func (c *Core) answerAndEnd(q *request, r reply) {
	c.countReply(&r, q.storing.isRecord)
	// What is still held of the session must find its OCS. The holder forgets that after the last.
	if q.endsSession(r.result) && !c.hold.backlog.HasSession(q.session) {
		c.routes.Forget(q.session)
	}
	if q.Kind == diameter.RequestInitial && !q.abandoned() {
		for _, ocs := range q.copies.lostAt {
			c.hold.closeIfUnanswered(&q.message, ocs)
		}
	}
	if q.state == parked {
		c.hold.stopAwaiting(q)
	}
	c.inFlight.wakeSiblings(q)
	for waiting := q; waiting != nil; waiting = waiting.place.repeat {
		c.sendReply(waiting, &r)
		c.inFlight.remove(waiting)
		c.links.letGoIfDone(waiting.from)
	}
	for q != nil { // only now, since r points into q
		next := q.place.repeat
		c.inFlight.recycle(q)
		q = next
	}
}
