package gy

import (
	"github.com/gyfallback/gyfallback/internal/diameter"
	"github.com/gyfallback/gyfallback/internal/gy/backlog"
	"github.com/gyfallback/gyfallback/internal/gy/repeats"
	"github.com/gyfallback/gyfallback/internal/store"
	"github.com/gyfallback/gyfallback/internal/store/hold"
	"github.com/gyfallback/gyfallback/internal/store/journal"
)

// cause is why a request has failed, as far as that decides what is kept of it.
type cause uint8

const (
	wantOfOCS      cause = iota // none was open, or answered, or had room
	ownRefusal                  // an OCS refused it, or gave an unusable answer
	notServed                   // no OCS is configured that could take it
	sessionRefused              // there is no OCS to ask, and one has refused its session at catch-up
)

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

// fail stores what must be kept of a request that no OCS has taken. Its answer waits for that.
func (c *Core) fail(q *request, why cause) {
	c.enter(q, syncing)
	c.inFlight.clocks.stop(&q.place.clock)
	if result := c.quota.refusalOfSession(&q.message); result != 0 && why == wantOfOCS {
		why = sessionRefused
		q.failure.ownResult = result
		q.noteFailure(journal.Rejected, result)
	}
	if q.abandoned() {
		q.noteFailure(journal.Unconfirmed, 0)
		q.failure.certain = false
	}

	s := &q.storing
	offering := why == wantOfOCS && c.mayOffer(q)
	s.isRecord = q.keep == always || q.keep == withQuota && (offering || why == sessionRefused)
	if !s.isRecord && q.keep == withQuota && c.quota.reportsOnGrant(&q.message) {
		// We gave that grant, so we must see it paid for. But the gateway hears a
		// failure, and some report the same usage again after one.
		s.isRecord = true
		q.noteFailure(journal.Unconfirmed, 0)
		q.failure.certain = false
	}
	c.quota.account(q, accounting{offer: offering, usage: s.isRecord}, c.labelOf(q))
	granted := s.offer.Result == diameter.ResultSuccess
	if why == wantOfOCS {
		c.noteInOutage(q)
	}
	if why == ownRefusal && s.isRecord && q.Kind == diameter.RequestUpdate {
		c.recent.Add(&q.summary, repeats.Memory{Fate: repeats.Refused, Code: q.failure.result}, c.now)
	}

	s.wait = c.awaitLateAnswers(q)
	if s.wait != nil {
		s.wait.Granted = granted
	}
	if s.isRecord || granted {
		c.storeFailed(q, why)
	}
	c.answerWhenSynced(q)
}

// failRepeat gives the repeat of a stored request what the original got: an OCS's
// refusal, or else interim quota.
func (c *Core) failRepeat(q *request, before repeats.Memory) {
	q.storing.isRecord = q.keep != never || q.Kind == diameter.RequestTermination
	q.address = c.hold.addressOf(&q.message)
	if before.Fate == repeats.Refused && c.opt.Interim.Enabled {
		q.failure.ownResult = before.Code
	} else {
		q.failure.ownResult = c.quota.refusalOfSession(&q.message)
	}
	if q.failure.ownResult == 0 && c.mayOffer(q) {
		uncounted := q.keep != never && !c.hold.backlog.Has(q.session, &q.summary) && c.quota.mayLack(&q.message)
		c.quota.account(q, accounting{offer: true, usage: uncounted}, c.labelOf(q))
	}
	c.answerWhenSynced(q)
}

// mayOffer reports whether interim quota applies to q. If not, it fails as it would without.
func (c *Core) mayOffer(q *request) bool {
	// A CCR-I must be held, since the OCS has to learn of its session.
	return (q.Kind != diameter.RequestInitial || !c.hold.isFull()) && c.quota.covers(&q.message)
}

// labelOf returns that of the OCS which has q's session, or 0.
func (c *Core) labelOf(q *request) uint32 {
	if !c.opt.Interim.Enabled {
		return 0
	}
	return homeLabel(c.routes.Lasting(q.address, q.session))
}

func (c *Core) noteInOutage(q *request) {
	if o := c.routes.Owner(&q.address); o != nil && q.Kind != 0 {
		c.outages.Touch(o.URL, q.session, q.summary.Subscriber, c.quota.amountOf(&q.storing.offer), c.now)
	}
}

// awaitLateAnswers hands a request's unanswered copies over. It returns nil if there are none.
func (c *Core) awaitLateAnswers(q *request) *backlog.Wait {
	if !q.copies.last.awaited && len(q.copies.earlier) == 0 {
		return nil
	}
	if q.copies.last.awaited {
		q.copies.earlier = append(q.copies.earlier, q.copies.last)
		q.copies.last.awaited = false
	}
	var unanswered []backlog.Copy
	for i := range q.copies.earlier {
		c.links.forget(&q.copies.earlier[i])
		unanswered = append(unanswered, q.copies.earlier[i].Copy)
	}
	q.copies.earlier = nil
	if q.from.ocs != nil {
		return nil // a gateway's late answer changes nothing
	}
	w := c.late.expect(&q.message, unanswered, q.failure.certain)
	w.Abandoned = q.abandoned()
	return w
}

// storeFailed puts a record, or a request that has a grant, into the hold if there is
// something to wait for. Any other record goes to billing.
func (c *Core) storeFailed(q *request, why cause) {
	s := &q.storing
	switch {
	case !c.hold.hasRoom(q.session, s.isRecord):
	case !s.isRecord && q.Kind != diameter.RequestInitial && !c.opt.catchesUp():
		// It has no usage, and opens nothing.
	case s.wait != nil && c.opt.Settle.Wait > 0:
		c.decided(q.bytes, "held", "the OCS may yet answer")
		c.hold.put(q, hold.Sent)
		return
	case !s.isRecord, c.opt.catchesUp() && !q.failure.inDoubt() && why != sessionRefused && c.routes.Owner(&q.address) != nil:
		c.decided(q.bytes, "held", "it waits for catch-up")
		c.hold.put(q, hold.Queued)
		return
	}
	if s.isRecord {
		c.decided(q.bytes, "to billing", q.failure.reason.String())
		c.jobs.add(q.job(store.Journal), owner{request: q})
	}
}

func (q *request) job(action store.Action) store.Job {
	return store.Job{
		Action: action,
		Entry: hold.Entry{
			Reason:     q.failure.reason,
			Result:     q.failure.result,
			Key:        q.summary.Key,
			Session:    q.session,
			Subscriber: q.summary.Subscriber,
			Kind:       uint8(q.Kind),
			IsRecord:   q.storing.isRecord,
			Octets:     q.summary.Octets,
		},
		Request: q.bytes,
	}
}

// stored takes the outcome of the job that has the request itself.
func (c *Core) stored(q *request, job *store.Job) {
	s := &q.storing
	switch {
	case job.Outcome == store.Repeated:
		c.counts.Repeats++
	case job.Outcome != store.Done && s.isRecord:
		s.recordFailed = true
	case job.Outcome != store.Done:
		s.otherFailed = true
	}

	switch {
	case job.Action == store.Hold && job.Outcome != store.Done:
		c.hold.remove(s.entry)
	case job.Action == store.Hold && job.State == hold.Sent:
		c.hold.backlog.At(s.entry).ID = job.ID
		c.late.waitInHold(s.wait, s.entry)
	case job.Action == store.Hold:
		c.hold.backlog.At(s.entry).ID = job.ID
		c.hold.enqueue(s.entry)
	case job.Outcome == store.Done:
		c.countBilled(job, q.usage())
		c.late.billed(s.wait, job.RecordID)
		if q.Kind == diameter.RequestTermination {
			c.hold.sessionEnded(q.bytes, q.session, c.routes.Lasting(q.address, q.session), job.Result)
		}
	}
}

func (c *Core) answerWhenSynced(q *request) {
	if q.storing.jobs == 0 {
		c.answerFailed(q)
		return
	}
	q.state = syncing
	c.inFlight.wakeSiblings(q)
}

// answerFailed answers a failed request, once the store has done all its jobs.
func (c *Core) answerFailed(q *request) {
	c.quota.undoUnsynced(q)
	s, f := &q.storing, &q.failure
	isEnd := q.Kind == diameter.RequestTermination && s.isRecord
	switch {
	case isEnd && s.recordFailed:
		// An OCS may have charged it, and a gateway that tries again after our 3004 leaves the T flag clear.
		if f.inDoubt() {
			c.recent.Add(&q.summary, repeats.Memory{Fate: repeats.Unstored, Code: uint32(f.reason)}, c.now)
		}
		c.decided(q.bytes, "refused", "it could not be stored")
		c.answerAndEnd(q, reply{result: diameter.ResultTooBusy})
	case isEnd:
		c.answerAndEnd(q, reply{result: diameter.ResultSuccess})
	case s.offer.Result != 0:
		c.quota.answered(q)
		c.answerAndEnd(q, reply{result: s.offer.Result, offer: &s.offer})
	case len(f.refusal) > 0:
		c.decided(q.bytes, "relayed", "the OCS has refused it")
		c.answerAndEnd(q, reply{result: f.refusal.Result(), relayed: f.refusal})
	case f.ownResult != 0:
		c.answerAndEnd(q, reply{result: f.ownResult})
	default:
		c.decided(q.bytes, "refused", c.quota.whyNotCovered(&q.message))
		c.answerAndEnd(q, reply{result: diameter.ResultUnableToDeliver})
	}
}
