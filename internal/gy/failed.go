package gy

import (
	"github.com/gyfallback/gyfallback/internal/diameter"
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
	sessionRefused              // an OCS refused its session at catch-up
	repeatOfStored
)

// storeFailed asks the store for the jobs that a failed request needs: its record, its
// place in the hold, and its subscriber's account.
func (c *Core) storeFailed(q *request, why cause) {
	if why == repeatOfStored {
		c.judgeRepeat(q)
		return
	}

	if q.abandoned() {
		q.noteFailure(journal.Unconfirmed, 0)
		q.oneDoubt = false
	}
	offering := why == wantOfOCS && c.mayOffer(q)
	q.isRecord = q.storable || q.billable && (offering || why == sessionRefused)
	c.updateAccount(q, accounting{offer: offering, usage: q.isRecord})
	granted := q.offer.Result == diameter.ResultSuccess
	if !q.isRecord && !granted {
		return
	}

	if why == ownRefusal && q.Kind == diameter.RequestUpdate && c.opt.Interim.Enabled {
		c.refused.add(q.summary.Key, q.result, c.now)
	}
	q.wait = c.expectLate(q)
	if state, held := c.stateInHold(q, why); held {
		c.putInHold(q, state)
	} else if q.isRecord {
		c.addJob(q.job(store.Journal), owner{request: q})
	}
}

// judgeRepeat gives the repeat of a stored request what the original got: an OCS's
// refusal, or else interim quota.
func (c *Core) judgeRepeat(q *request) {
	q.isRecord = q.billable
	refusal, refused := c.refused.get(q.summary.Key, c.now)
	if !refused {
		refusal = c.refusalOfSession(q)
	}
	q.ownResult = refusal
	if refusal == 0 && c.mayOffer(q) {
		c.updateAccount(q, accounting{offer: true, repeat: true, usage: c.mayBeUncounted(q)})
	}
}

// stateInHold says whether a record, or a request that has a grant, goes into the
// hold, and what it waits for there.
func (c *Core) stateInHold(q *request, why cause) (state hold.State, held bool) {
	switch {
	case !c.holdHasRoom(q):
		return 0, false
	case !q.isRecord && q.Kind != diameter.RequestInitial && !c.keepsOrder():
		return 0, false // it has no usage, and opens nothing
	case q.wait != nil && c.opt.Settle.Wait > 0:
		return hold.Sent, true
	case !q.isRecord:
		return hold.Queued, true
	}
	return hold.Queued, c.keepsOrder() && !q.inDoubt() && why != sessionRefused && c.candidates(q) != 0
}

func (q *request) job(action store.Action) store.Job {
	return store.Job{
		Action: action,
		Entry: hold.Entry{
			Reason:     q.reason,
			Result:     q.result,
			Key:        q.summary.Key,
			Session:    q.session,
			Subscriber: q.summary.Subscriber,
			Kind:       uint8(q.Kind),
			IsRecord:   q.isRecord,
			Octets:     q.summary.Octets,
		},
		Request: q.msg,
	}
}

// journalled takes the outcome of a record that was to go straight to billing.
func (c *Core) journalled(q *request, job *store.Job) {
	switch job.Outcome {
	case store.Done:
		c.counters.Stored[job.Reason].add(job.Octets)
		c.noteBilled(q.wait, job.RecordID)
	case store.Repeated:
		c.counters.Repeats++
	default:
		q.recordFailed = true
		return
	}
	if s := c.held.find(q.session); s != nil && q.Kind == diameter.RequestTermination {
		s.billed = true
		c.dropUnneeded(q.session)
	}
}

// rememberDoubt takes a CCR-T that could not be stored. An OCS may have charged it,
// and a gateway that tries again after our 3004 leaves the T flag clear.
func (c *Core) rememberDoubt(q *request) {
	if q.inDoubt() {
		c.unstored.add(q.summary.Key, uint32(q.reason), c.now)
	}
}

func (c *Core) recallDoubt(q *request) {
	if q.Kind != diameter.RequestTermination {
		return
	}
	if reason, found := c.unstored.get(q.summary.Key, c.now); found {
		q.reason = journal.Reason(reason)
	}
}
