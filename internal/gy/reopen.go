package gy

import (
	"github.com/gyfallback/gyfallback/internal/diameter"
	"github.com/gyfallback/gyfallback/internal/gy/catchup"
)

// An OCS that comes back from an outage may have lost its sessions, or miss a
// request of one that went to billing. Its refusal of the next live CCR-U would
// cut a subscriber whom interim quota has kept online. So the session is opened
// again, as at catch-up, and the gateway gets the answer to a second copy.

// startReopening takes a live request that its OCS has refused without charging.
func (c *Core) startReopening(q *request, result uint32) bool {
	if !c.opt.Interim.Enabled || !c.opt.Settle.Reopen || q.Kind != diameter.RequestUpdate || len(q.SessionID) == 0 {
		return false
	}
	if q.reopened || q.inDoubt() || result/1000 != 5 || diameter.RefusesSubscriber(result) {
		return false
	}
	if result != diameter.ResultUnknownSession && !c.books.OnInterim(q.forBooks()) {
		return false
	}
	q.reopened = true
	q.attempt.Reopen()
	c.counters.Reopened++
	c.continueReopening(q)
	return true
}

// outOfStep reports whether a refusal may be only because the OCS has, or lacks, a
// request that went unanswered, as after our crash. It then says nothing of the
// subscriber, and counts as want of an OCS. The usage is in doubt, so it is not sent again.
func (c *Core) outOfStep(q *request, result uint32) bool {
	aboutTheSequence := result == diameter.ResultUnknownSession || result == diameter.ResultInvalidValue || result == diameter.ResultUnableToComply
	return aboutTheSequence && q.inDoubt() && (q.resentByGateway() || c.books.OnInterim(q.forBooks()))
}

func (c *Core) continueReopening(q *request) {
	l := q.last.link
	if c.draining || l.report.Leaving {
		c.fail(q, wantOfOCS)
		return
	}
	c.scratch = q.attempt.Append(c.scratch[:0], q.msg)
	if !q.attempt.Reopening() {
		// The gateway waits for a grant, so this copy still asks for one.
		endToEnd := diameter.Message(c.scratch).EndToEnd()
		c.scratch = append(c.scratch[:0], q.msg...)
		diameter.Message(c.scratch).SetEndToEnd(endToEnd)
		q.refusal = q.refusal[:0]
	}
	known, _ := c.sessions.get(q.session)
	c.forwardToServer(q, l.server, known.moved, c.scratch)
}

// takeReopeningAnswer takes the answer to the CCR-I. Unless that has opened the
// session, the gateway gets the OCS's first refusal.
func (c *Core) takeReopeningAnswer(q *request, answer *diameter.Verdict) {
	c.learnFromAnswer(q, q.last.link, answer)
	switch q.attempt.Answered(c.catchUp.rules, q.msg, answer, false).Outcome {
	case catchup.Continue:
		c.continueReopening(q)
	case catchup.Later:
		c.fail(q, wantOfOCS)
	default:
		c.fail(q, ownRefusal)
	}
}
