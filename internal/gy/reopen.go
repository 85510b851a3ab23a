package gy

import (
	"github.com/gyfallback/gyfallback/internal/diameter"
	"github.com/gyfallback/gyfallback/internal/gy/catchup"
	"github.com/gyfallback/gyfallback/internal/gy/route"
)

// An OCS that comes back from an outage may have lost its sessions, or miss a
// request of one that went to billing. Its refusal of the next live CCR-U would
// cut a subscriber whom interim quota has kept online. So the session is opened
// again, as at catch-up, and the gateway gets the answer to a second copy.
//
// Of several requests in flight only the oldest refused one opens the session.
// The others wait for that, and are then only sent again.

// reopening is how far a live request has come with that.
type reopening struct {
	step  reopenStep
	steps catchup.Attempt
	// bySibling is true if an earlier request has opened the session since this one was sent.
	bySibling bool
}

type reopenStep uint8

const (
	inStep   reopenStep = iota // it has not been refused in that way
	wanted                     // it is parked until the earlier requests of its session have ended
	underWay                   // a further refusal is final
)

func (r *reopening) waits() bool { return r.step == wanted }

// mayReopen takes a live request that its OCS has refused.
func (c *Core) mayReopen(q *request, result uint32) bool {
	if !c.opt.Interim.Enabled || !c.opt.Settle.Reopen || q.Kind != diameter.RequestUpdate || len(q.SessionID) == 0 {
		return false
	}
	if q.reopen.step != inStep || q.failure.inDoubt() || result/1000 != 5 || diameter.RefusesSubscriber(result) {
		return false
	}
	return result == diameter.ResultUnknownSession || c.quota.onInterim(&q.message)
}

func (c *Core) wantReopening(q *request) {
	q.reopen.step = wanted
	c.dispatch(q)
}

func (c *Core) beginReopening(q *request) {
	q.reopen.step = underWay
	if q.reopen.bySibling {
		q.reopen.steps.Resend()
	} else {
		q.reopen.steps.Reopen()
		c.catchUp.reopened++
		c.decided(q.bytes, "reopening", "the OCS has lost track of the session")
		for later := q.place.sibling; later != nil; later = later.place.sibling {
			later.reopen.bySibling = later.copies.tried != 0
		}
	}
	c.continueReopening(q)
}

func (c *Core) continueReopening(q *request) {
	if !c.links.takesMore(q.copies.last.link) || c.timeLeft(q) <= 0 {
		c.fail(q, wantOfOCS)
		return
	}
	if q.reopen.steps.Reopening() {
		c.scratch = q.reopen.steps.Append(c.scratch[:0], q.bytes)
	} else {
		// The gateway waits for a grant, so this copy still asks for one.
		c.scratch = append(c.scratch[:0], q.bytes...)
		diameter.Message(c.scratch).SetEndToEnd(q.reopen.steps.EndToEnd(q.bytes))
		q.failure.refusal = q.failure.refusal[:0]
	}
	c.sendToOCS(q, q.copies.last.Trip.To, c.scratch, diameter.Message(c.scratch).Question())
}

// takeReopeningAnswer takes the answer to the CCR-I. Unless that has opened the
// session, the gateway gets the OCS's first refusal.
func (c *Core) takeReopeningAnswer(q *request, answer *diameter.Verdict) {
	last := &q.copies.last
	last.Trip.Answered(answer.Result, verdictOf(answer.Result), c.now)
	outcome := q.reopen.steps.Answered(c.opt.catchUpRules(), q.bytes, answer, false).Outcome
	if verdictOf(answer.Result) == route.Success {
		c.routes.Accepted(q.session, last.link.ocs, answer.OriginHost, answer.ForbidsFailover)
	}
	switch {
	case outcome == catchup.Continue:
		c.continueReopening(q)
	case outcome == catchup.SessionFree:
		c.answerFree(q)
	case outcome == catchup.Later, c.saysNothingOfTheSubscriber(q, answer.Result):
		c.fail(q, wantOfOCS)
	default:
		c.quota.learn(&q.message, answer, last.Trip.To)
		c.fail(q, ownRefusal)
	}
}
