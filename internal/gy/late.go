package gy

import (
	"bytes"
	"slices"
	"time"

	"github.com/gyfallback/gyfallback/internal/diameter"
	"github.com/gyfallback/gyfallback/internal/gy/charge"
	"github.com/gyfallback/gyfallback/internal/store"
	"github.com/gyfallback/gyfallback/internal/store/journal"
)

// An OCS keeps answering late once lateStreak answers have come with no gap of lateGap.
const (
	lateStreak = 3
	lateGap    = 5 * time.Minute
)

// lateWait follows a stored request that an OCS may still answer.
type lateWait struct {
	header     [diameter.HeaderLen]byte
	sessionID  []byte
	subscriber uint64
	copies     []sentCopy // unanswered, on open links
	oneDoubt   bool       // as in request
	// reopening is true if the copy is a CCR-I of our own, which the request must
	// not overlap, and whose answer says nothing of its usage.
	reopening bool

	entry    entryRef // while it waits in the hold
	deadline time.Time
	record   uint64 // once billing has it

	// What the answers have said.
	finding charge.Finding
	result  uint32
	peer    string
}

// expectLate returns nil if no answer to q can come any more.
func (c *Core) expectLate(q *request) *lateWait {
	if !q.awaited(q.last) && len(q.earlier) == 0 {
		return nil
	}
	w := &lateWait{
		header:     q.sentHeader,
		sessionID:  bytes.Clone(q.SessionID),
		subscriber: q.summary.Subscriber,
		copies:     slices.Clone(q.earlier),
		oneDoubt:   q.oneDoubt,
		reopening:  q.attempt.Reopening(),
	}
	if q.awaited(q.last) {
		w.copies = append(w.copies, q.last)
	}
	for _, copied := range w.copies {
		copied.link.late.put(copied.hop, w)
	}
	return w
}

// awaitLate starts the wait of a request that is in the hold.
func (c *Core) awaitLate(w *lateWait, ref entryRef) {
	w.entry = ref
	w.deadline = c.now.Add(c.opt.Settle.Wait)
	c.waits = append(c.waits, w)
	c.held.setState(ref, awaitingLate)
	c.endWaitIfDecided(w)
}

// takeLateAnswer takes an answer that no request in flight waits for.
func (c *Core) takeLateAnswer(l *Link, answer *diameter.Verdict) {
	c.countLate(l)
	hop := answer.Message().HopByHop()
	w, _ := l.late.get(hop)
	l.late.delete(hop)
	if w == nil || !answer.Answers(w.header[:], w.sessionID) {
		c.notices = append(c.notices, Notice{Kind: StrayAnswer, Peer: l.Host, Result: answer.Result})
		return
	}

	i := slices.IndexFunc(w.copies, func(copied sentCopy) bool { return copied.link == l })
	finding := c.opt.Results.JudgeAlone(answer, w.copies[i].pathWasDown)
	w.copies = slices.Delete(w.copies, i, i+1)
	c.learnRefusals(w.subscriber, answer)
	if w.finding != charge.Charged && !w.reopening {
		w.finding = finding
		w.result = answer.Result
		w.peer = l.Host
		if w.record != 0 {
			c.noteAnswerAfterBilling(w)
		}
	}
	c.endWaitIfDecided(w)
}

func (c *Core) countLate(l *Link) {
	c.counters.Late++
	if s := l.server; s != nil {
		if c.now.Sub(s.lastLate) > lateGap {
			s.lateAnswers = 0
		}
		s.lateAnswers++
		s.lastLate = c.now
	}
}

// endWaitIfDecided moves a held request on, unless an answer may still come in time.
func (c *Core) endWaitIfDecided(w *lateWait) {
	mayCome := slices.ContainsFunc(w.copies, func(copied sentCopy) bool { return !copied.link.closed })
	if w.entry == 0 || w.finding != charge.Charged && mayCome && c.now.Before(w.deadline) {
		return
	}
	o := owner{entry: w.entry, wait: w}
	w.entry = 0
	e := c.held.entries.at(o.entry)
	refusedOpening := e.kind == diameter.RequestInitial && diameter.RefusesSubscriber(w.result)
	uncharged := w.finding == charge.Uncharged && w.oneDoubt

	switch {
	case refusedOpening:
		c.moveHeld(o, store.Requeue, journal.Rejected, w.result)
	case w.finding == charge.Charged:
		c.moveHeld(o, store.Settle, e.reason, w.result)
	case w.reopening && c.keepsOrder() && !e.reason.InDoubt():
		c.moveHeld(o, store.Requeue, e.reason, uint32(e.result))
	case uncharged && (c.keepsOrder() || !e.isRecord):
		c.moveHeld(o, store.Requeue, journal.Rejected, w.result)
	case uncharged:
		c.moveHeld(o, store.Release, journal.Rejected, w.result)
	case !e.isRecord: // it has no usage, so sending it again charges nothing
		c.moveHeld(o, store.Requeue, e.reason, w.result)
	default:
		c.moveHeld(o, store.Release, e.reason, max(w.result, uint32(e.result)))
	}
}

func (c *Core) endWaitsOn(l *Link) {
	if l.server == nil {
		return
	}
	for _, w := range c.waits {
		c.endWaitIfDecided(w)
	}
}

func (c *Core) endOverdueWaits() {
	for len(c.waits) > 0 && (c.waits[0].entry == 0 || !c.now.Before(c.waits[0].deadline)) {
		c.endWaitIfDecided(c.waits[0])
		c.waits[0] = nil
		c.waits = c.waits[1:]
	}
}

// noteBilled notes the record that a request has become. w may be nil.
func (c *Core) noteBilled(w *lateWait, record uint64) {
	if w == nil {
		return
	}
	w.record = record
	if w.peer != "" {
		c.noteAnswerAfterBilling(w)
	}
}

func (c *Core) noteAnswerAfterBilling(w *lateWait) {
	kind := LateRefusal
	if w.finding == charge.Charged {
		kind = ChargedTwice
		c.counters.ChargedTwice++
		c.counters.LastChargedTwice = c.now
	}
	c.notices = append(c.notices, Notice{Kind: kind, Peer: w.peer, Result: w.result, Record: w.record})
}
