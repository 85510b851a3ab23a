package gy

import (
	"time"

	"github.com/gyfallback/gyfallback/internal/ccr"
	"github.com/gyfallback/gyfallback/internal/diameter"
	"github.com/gyfallback/gyfallback/internal/gy/catchup"
	"github.com/gyfallback/gyfallback/internal/gy/interim"
	"github.com/gyfallback/gyfallback/internal/store/journal"
)

// request is a message in flight, from its arrival until its one answer.
type request struct {
	state state
	msg   diameter.Message // as received
	from  *Link            // nil for a held request that catch-up is sending

	ccr.Outline
	session    uint64 // a hash of the Session-Id, or of the whole CCR if that has none; 0 for what is no CCR
	summary    ccr.Summary
	summarized bool
	services   []ccr.Service // once the books have needed them
	// storable is true if a failure makes it a record, and billable if it may.
	storable, billable bool

	deadline  time.Time
	afterStop bool // it came after PrepareStop
	afterDPR  bool // it came after its link began to close
	inSession bool // it is among its session's siblings, so it can be parked and woken
	// hurried is true once its session's held requests have jumped the queue for it.
	hurried bool
	older   *request // in inFlight, by deadline
	newer   *request
	sibling *request // the next of its session in inFlight
	repeats *request // the gateway's repeats of it, linked by this field

	last       sentCopy
	sentHeader [diameter.HeaderLen]byte // of that copy
	earlier    []sentCopy               // those that other OCSs have left unanswered
	tried      uint64                   // a bit for each OCS

	// How it has failed so far.
	reason  journal.Reason
	result  uint32
	refusal diameter.Message // the OCS's answer, which the gateway gets unless it is a CCR-T
	// ownResult, if not 0, is our answer to it where that would be 3002.
	ownResult uint32
	// oneDoubt is true if an answer to the last copy would say all there is to know.
	oneDoubt bool

	// What is being stored.
	jobs         int // that the store has yet to do
	isRecord     bool
	counted      bool // its usage is in its subscriber's account
	recordFailed bool
	otherFailed  bool // its account, or its place in the hold as no record
	offer        interim.Offer
	wait         *lateWait

	held    entryRef // its place in the hold, if it has one
	attempt catchup.Attempt
	// reopened is true once its session has been opened again for it.
	reopened bool
}

// sentCopy is one transmission of a request.
type sentCopy struct {
	link        *Link
	hop         uint32
	at          time.Time
	pathWasDown bool
}

func (c *Core) newRequest() *request { return takeSpare(&c.inFlight.spare) }

func takeSpare(spare *[]*request) *request {
	if n := len(*spare); n > 0 {
		q := (*spare)[n-1]
		*spare = (*spare)[:n-1]
		return q
	}
	return new(request)
}

func (c *Core) recycle(q *request) {
	const maxBytes, maxSpare = 2 << 10, 8192
	msg := q.msg[:0]
	services := q.services[:0]
	grants := q.offer.Services[:0]
	*q = request{}
	if cap(msg) <= maxBytes && len(c.inFlight.spare) < maxSpare {
		q.msg = msg
		q.services = services
		q.offer.Services = grants
		c.inFlight.spare = append(c.inFlight.spare, q)
	}
}

func (q *request) opensOrContinues() bool {
	return q.Kind == diameter.RequestInitial || q.Kind == diameter.RequestUpdate
}

func (q *request) resentByGateway() bool { return q.msg.Flags()&diameter.FlagRetransmitted != 0 }

func (q *request) inDoubt() bool { return q.reason != 0 && q.reason.InDoubt() }

// abandoned reports whether every link that waited for q's answer has closed. Its
// gateway then sends it again, perhaps to another instance or OCS.
func (q *request) abandoned() bool {
	for ; q != nil; q = q.repeats {
		if !q.from.closed {
			return false
		}
	}
	return true
}

// noteFailure keeps the first reason for doubt, which matters more than how any
// later OCS failed.
func (q *request) noteFailure(reason journal.Reason, result uint32) {
	q.oneDoubt = !q.inDoubt() && !q.resentByGateway()
	if result != 0 {
		q.result = result
	}
	switch {
	case q.inDoubt():
	case q.resentByGateway() && !reason.InDoubt():
		q.reason = journal.Unconfirmed
	default:
		q.reason = reason
	}
}
