package gy

import (
	"github.com/gyfallback/gyfallback/internal/diameter"
	"github.com/gyfallback/gyfallback/internal/gy/charge"
	"github.com/gyfallback/gyfallback/internal/gy/interim"
)

// reply is the answer to a request: a peer's, or else our own.
type reply struct {
	result  uint32
	relayed diameter.Message
	offer   *interim.Offer
}

func (c *Core) sendReply(q *request, r reply) {
	if q.from.closed {
		return
	}
	out := c.outputOf(q.from)
	switch start := len(out.Messages); {
	case r.relayed != nil:
		out.Messages = append(out.Messages, r.relayed...)
		answer := diameter.Message(out.Messages[start:])
		answer.SetHopByHop(q.msg.HopByHop())
		if q.state == repeating || q.reopened {
			answer.SetEndToEnd(q.msg.EndToEnd())
		}
	case r.offer != nil:
		out.Messages = r.offer.AppendAnswer(out.Messages, c.opt.Identity, q.forBooks())
	default:
		out.Messages = c.opt.Identity.AppendAnswer(out.Messages, q.msg, r.result)
	}
}

func (c *Core) countReply(q *request, r reply) {
	switch {
	case r.relayed != nil && !q.isRecord:
		c.counters.Relayed++
	case r.relayed == nil && r.result/1000 != 2:
		c.counters.Refused[r.result]++
	}
}

// passCharged passes on the answer of an OCS that has dealt with a request.
func (c *Core) passCharged(q *request, answer *diameter.Verdict, refused []charge.Refusal) {
	if q.Kind == diameter.RequestTermination {
		c.accepted.add(q.summary.Key, answer.Result, c.now)
	}
	c.noteRefusedUsage(q, refused)
	c.endInterimGrants(q)
	c.answerAndEnd(q, reply{result: answer.Result, relayed: answer.Message()})
}

// takeEarlierAnswer takes the answer of an OCS that a request has moved on from.
// If that OCS has charged, its answer must count, or billing might get the usage too.
func (c *Core) takeEarlierAnswer(q *request, l *Link, answer *diameter.Verdict) {
	for i, earlier := range q.earlier {
		if earlier.link == l {
			c.forgetCopy(earlier)
			q.earlier = append(q.earlier[:i], q.earlier[i+1:]...)
			break
		}
	}
	sound := answer.Answers(q.msg, q.SessionID)
	if sound {
		c.learnRefusals(q.summary.Subscriber, answer)
	}
	if sound && q.billable {
		if finding, refused := c.opt.Results.Judge(q.msg, answer, false); finding == charge.Charged {
			c.passCharged(q, answer, refused)
			return
		}
	}
	c.countLate(l)
}

// forgetCopy stops waiting for the answer to one copy.
func (c *Core) forgetCopy(copied sentCopy) {
	if copied.link != nil {
		copied.link.pending.delete(uint64(copied.hop))
		c.letGoIfDone(copied.link)
	}
}

func (c *Core) forgetCopies(q *request) {
	c.forgetCopy(q.last)
	for _, earlier := range q.earlier {
		c.forgetCopy(earlier)
	}
	q.earlier = nil
}

// awaited reports whether a copy of q is on an open link, and unanswered.
func (q *request) awaited(copied sentCopy) bool {
	return copied.link != nil && !copied.link.closed && copied.link.pending.get(uint64(copied.hop)) == q
}
