package gy

import (
	"encoding/binary"
	"time"

	"github.com/cespare/xxhash/v2"

	"github.com/gyfallback/gyfallback/internal/ccr"
	"github.com/gyfallback/gyfallback/internal/diameter"
)

// Inbox gathers a link's messages for Core.Receive. Adding one parses it and
// does not touch the core, so the links can do that side by side.
type Inbox struct {
	reader
	link     *Link
	messages []message
	taken    int
	answers  []byte // backs those among messages
	spare    []*request
}

// message is a request, or else an answer.
type message struct {
	request *request
	answer  diameter.Verdict
}

// NewInbox returns an empty one for a link.
func (c *Core) NewInbox(l *Link) *Inbox { return &Inbox{reader: reader{opt: &c.opt}, link: l} }

// Len returns the number of messages that the core has yet to take.
func (in *Inbox) Len() int { return len(in.messages) - in.taken }

// Add keeps a copy of a message.
func (in *Inbox) Add(m diameter.Message) {
	if !m.IsRequest() {
		start := len(in.answers)
		in.answers = append(in.answers, m...)
		in.messages = append(in.messages, message{answer: diameter.Message(in.answers[start:]).Verdict()})
		return
	}
	q := takeSpare(&in.spare)
	q.msg = append(q.msg, m...)
	q.from = in.link
	in.readRequest(q)
	in.messages = append(in.messages, message{request: q})
}

// CanReceive reports whether Receive would take the inbox's next message. A gateway's
// request waits for room, unless all are jammed. An OCS's does not, since the answers
// behind it are what makes room.
func (c *Core) CanReceive(in *Inbox) bool {
	q := in.messages[in.taken].request
	return q == nil || in.link.server != nil || c.inFlight.jammed || c.hasRoomFor(q)
}

// Receive takes an inbox's messages in order, for as long as it can.
func (c *Core) Receive(in *Inbox, now time.Time) {
	c.advanceClock(now)
	for ; in.Len() > 0 && c.CanReceive(in); in.taken++ {
		if m := &in.messages[in.taken]; m.request != nil {
			c.arrive(m.request)
			in.spare = append(in.spare, c.newRequest())
		} else {
			c.receiveAnswer(in.link, &m.answer)
		}
		c.resumeWoken()
	}
	if in.Len() == 0 {
		in.empty()
	}
}

func (in *Inbox) empty() {
	const keep = 256 << 10
	clear(in.messages)
	in.messages = in.messages[:0]
	in.taken = 0
	in.answers = in.answers[:0]
	if cap(in.answers) > keep {
		in.answers = nil
	}
}

// reader reads requests. It is for one goroutine at a time.
type reader struct {
	opt        *Options
	summarizer ccr.Summarizer
}

// readRequest takes what routing and storing need from the message. It accepts any
// bytes: a flawed request is still relayed, and still stored.
func (r *reader) readRequest(q *request) {
	q.Read(q.msg, r.opt.Identity.Host)
	if len(q.SessionID) > 0 {
		q.session = xxhash.Sum64(q.SessionID) | 1
	}
	if q.from != nil && q.from.server != nil {
		q.Kind = 0 // what an OCS sends is never usage
	}

	switch {
	case q.Kind == diameter.RequestTermination:
		r.summarize(q)
		q.storable = r.opt.StoreTerminations
		q.billable = q.storable
	case q.Kind == diameter.RequestUpdate && (r.opt.StoreUpdates || r.opt.Interim.Enabled):
		q.billable = r.summarize(q).HasUsage
		q.storable = q.billable && r.opt.StoreUpdates
	case q.Kind == diameter.RequestInitial && r.opt.Interim.Enabled:
		r.summarize(q)
	}
	if q.session == 0 && q.summarized {
		q.session = binary.BigEndian.Uint64(q.summary.Key[:]) | 1
	}
}

func (r *reader) summarize(q *request) *ccr.Summary {
	if !q.summarized {
		q.summary = r.summarizer.Summarize(q.msg, &q.Outline)
		q.summarized = true
	}
	return &q.summary
}
