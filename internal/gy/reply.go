package gy

import (
	"github.com/gyfallback/gyfallback/internal/diameter"
	"github.com/gyfallback/gyfallback/internal/gy/interim"
	"github.com/gyfallback/gyfallback/internal/gy/repeats"
)

// reply is the answer to a request: a peer's, or else our own.
type reply struct {
	result  uint32
	relayed diameter.Message
	offer   *interim.Offer
}

func (c *Core) sendReply(q *request, r *reply) {
	if q.from.closed {
		return
	}
	out := c.links.outputOf(q.from)
	start := len(out.Messages)
	switch {
	case r.relayed != nil && q.state == repeating:
		out.Messages = diameter.AppendAnswerAgain(out.Messages, r.relayed, q.bytes)
	case r.relayed != nil:
		out.Messages = append(out.Messages, r.relayed...)
		answer := diameter.Message(out.Messages[start:])
		answer.SetHopByHop(q.bytes.HopByHop())
		if q.reopen.step != inStep {
			answer.SetEndToEnd(q.bytes.EndToEnd())
		}
	case r.offer != nil:
		out.Messages = c.quota.appendAnswer(out.Messages, r.offer, &q.message)
	default:
		out.Messages = c.opt.Identity.AppendAnswer(out.Messages, q.bytes, r.result)
	}
	c.traceOut(q.from, out.Messages[start:])
}

// answerFree takes a request of a session to whose CCR-I the OCS has said 4011. The OCS
// has no such session, and charges nothing for it (RFC 8506 section 7).
func (c *Core) answerFree(q *request) {
	const free = diameter.ResultCreditControlNotApplicable
	c.keeper.awaitLateAnswers(q)
	if q.Kind == diameter.RequestTermination { // the books forget the session now
		c.recent.Add(&q.Summary, repeats.Memory{Fate: repeats.Accepted, Code: free}, c.now)
	}
	c.quota.taken(&q.message, free)
	c.decided(q.bytes, "free", "the OCS does not charge for this session")
	c.answerAndEnd(q, reply{result: free})
}
