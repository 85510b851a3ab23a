package gy

import (
	"time"

	"github.com/gyfallback/gyfallback/internal/diameter"
	"github.com/gyfallback/gyfallback/internal/sys/newest"
)

// Inbox gathers a link's messages for Core.Receive. Adding one parses it and
// does not touch the core, so the links can do that side by side.
type Inbox struct {
	reader  reader
	link    *Link
	items   []inboxItem
	taken   int
	answers []byte // backs those among items
	// endings are the keys of the CCR-Ts that have been added since the last Receive.
	endings []newest.Key
	spare   spares[request]
}

// inboxItem is a request, or else an answer.
type inboxItem struct {
	request *request
	answer  diameter.Verdict
}

// NewInbox returns an empty one for a link.
func (c *Core) NewInbox(l *Link) *Inbox { return &Inbox{reader: newReader(c.reader.Self), link: l} }

// Len returns the number of messages that the core has yet to take.
func (in *Inbox) Len() int { return len(in.items) - in.taken }

// Add keeps a copy of a message.
func (in *Inbox) Add(m diameter.Message) {
	if !m.IsRequest() {
		start := len(in.answers)
		in.answers = append(in.answers, m...)
		in.items = append(in.items, inboxItem{answer: diameter.Message(in.answers[start:]).Verdict()})
		return
	}
	q := in.spare.take()
	q.bytes = append(q.bytes, m...)
	q.from = in.link
	in.reader.read(&q.message, in.link.ocs != nil)
	in.items = append(in.items, inboxItem{request: q})
	if q.Kind == diameter.RequestTermination {
		in.endings = append(in.endings, q.Summary.Key)
	}
}

// CanReceive reports whether Receive would take the inbox's next message. A gateway's
// request waits for room, unless all are jammed. An OCS's does not, since the answers
// behind it are what makes room.
func (c *Core) CanReceive(in *Inbox) bool {
	q := in.items[in.taken].request
	return q == nil || in.link.ocs != nil || c.inFlight.jammed || c.inFlight.hasRoomFor(q, &c.opt)
}

// Receive takes an inbox's messages in order, for as long as it can.
func (c *Core) Receive(in *Inbox, now time.Time) {
	c.beginEvent(now)
	if len(c.lines.all) > 0 {
		c.endEvent() // max_rate makes room as time passes, and those that wait have the first claim to it
	}
	c.recent.Expect(in.endings)
	in.endings = in.endings[:0]
	for ; in.Len() > 0 && c.CanReceive(in); in.taken++ {
		if item := &in.items[in.taken]; item.request != nil {
			c.traceIn(in.link, item.request.bytes)
			c.arrive(item.request)
			in.spare.put(c.inFlight.spare.take())
		} else {
			c.traceIn(in.link, item.answer.Message())
			c.receiveAnswer(in.link, &item.answer)
		}
		c.resumeWoken()
	}
	if in.Len() == 0 {
		in.empty()
	}
	c.endEvent()
}

// receiveAnswer gives an answer to whoever waits for it.
func (c *Core) receiveAnswer(l *Link, answer *diameter.Verdict) {
	hop := answer.Message().HopByHop()
	switch asker := l.pending[hop]; {
	case asker.attempt != nil:
		c.catchUp.takeAnswer(asker.attempt, answer)
	case asker.request == nil:
		c.late.take(l, answer)
	case asker.request.copies.last.link == l && asker.request.copies.last.ID.Hop == hop:
		c.takeAnswer(asker.request, answer)
	default:
		c.takeEarlierAnswer(asker.request, l, answer)
	}
}

func (in *Inbox) empty() {
	const keep = 256 << 10
	clear(in.items)
	in.items = in.items[:0]
	in.taken = 0
	in.answers = in.answers[:0]
	if cap(in.answers) > keep {
		in.answers = nil
	}
}
