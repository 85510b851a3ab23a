package gy

import (
	"github.com/gyfallback/gyfallback/internal/diameter"
	"github.com/gyfallback/gyfallback/internal/gy/backlog"
	"github.com/gyfallback/gyfallback/internal/gy/outages"
	"github.com/gyfallback/gyfallback/internal/gy/repeats"
	"github.com/gyfallback/gyfallback/internal/gy/route"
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

// keeper decides what is kept of a live request that no OCS has taken, has the store
// do that, and then says what the gateway hears.
type keeper struct {
	*desk
	routes  *route.Table
	recent  *repeats.Recent
	outages *outages.Log
	links   *links
	quota   *quota
	hold    *holder
	late    *lateAnswers
}

func (k *keeper) keepOf(m *message) keep {
	o := &k.opt
	update := m.Kind == diameter.RequestUpdate && m.Summary.HasUsage
	switch {
	case m.Kind == diameter.RequestTermination && o.StoreTerminations, update && o.StoreUpdates:
		return always
	case update && (o.Interim.Enabled || k.quota.reportsOnGrant(m)):
		return withQuota
	}
	return never
}

// keep asks for the jobs that a failed request needs: its record, its place in the hold,
// and its subscriber's account.
func (k *keeper) keep(q *request, why cause) {
	if result := k.quota.refusalOfSession(&q.message); result != 0 && why == wantOfOCS {
		why = sessionRefused
		q.failure.ownResult = result
		q.noteFailure(journal.Rejected, result)
	}
	if q.abandoned() {
		q.noteFailure(journal.Unconfirmed, 0)
		q.failure.certain = false
	}

	s := &q.storing
	offering := why == wantOfOCS && k.mayOffer(q)
	s.isRecord = q.keep == always || q.keep == withQuota && (offering || why == sessionRefused)
	if !s.isRecord && q.keep == withQuota && k.quota.reportsOnGrant(&q.message) {
		// We gave that grant, so we must see it paid for. But the gateway hears a
		// failure, and some report the same usage again after one.
		s.isRecord = true
		q.noteFailure(journal.Unconfirmed, 0)
		q.failure.certain = false
	}
	k.quota.account(q, accounting{offer: offering, usage: s.isRecord}, k.labelOf(q))
	granted := s.offer.Result == diameter.ResultSuccess
	if why == wantOfOCS {
		k.noteInOutage(q)
	}
	if why == ownRefusal && s.isRecord && q.Kind == diameter.RequestUpdate {
		k.recent.Add(&q.Summary, repeats.Memory{Fate: repeats.Refused, Code: q.failure.result}, k.now)
	}

	s.wait = k.awaitLateAnswers(q)
	if s.wait != nil {
		s.wait.Granted = granted
	}
	if s.isRecord || granted {
		k.storeFailed(q, why)
	}
}

// keepRepeat gives the repeat of a stored request what the original got: an OCS's
// refusal, or else interim quota.
func (k *keeper) keepRepeat(q *request, before repeats.Memory) {
	q.storing.isRecord = q.keep != never || q.Kind == diameter.RequestTermination
	q.address = k.hold.addressOf(&q.message)
	if before.Fate == repeats.Refused && k.opt.Interim.Enabled {
		q.failure.ownResult = before.Code
	} else {
		q.failure.ownResult = k.quota.refusalOfSession(&q.message)
	}
	if q.failure.ownResult == 0 && k.mayOffer(q) {
		uncounted := q.keep != never && !k.hold.backlog.Has(q.session, &q.Summary) && k.quota.mayLack(&q.message)
		k.quota.account(q, accounting{offer: true, usage: uncounted}, k.labelOf(q))
	}
}

// mayOffer reports whether interim quota applies to q. If not, it fails as it would without.
func (k *keeper) mayOffer(q *request) bool {
	// A CCR-I must be held, since the OCS has to learn of its session.
	return (q.Kind != diameter.RequestInitial || !k.hold.isFull()) && k.quota.covers(&q.message)
}

// labelOf returns that of the OCS which has q's session, or 0.
func (k *keeper) labelOf(q *request) uint32 {
	if !k.opt.Interim.Enabled {
		return 0
	}
	return homeLabel(k.routes.Lasting(q.address, q.session))
}

func (k *keeper) noteInOutage(q *request) {
	if o := k.routes.Owner(&q.address); o != nil && q.Kind != 0 {
		k.outages.Touch(o.URL, q.session, q.Summary.Subscriber, k.quota.amountOf(&q.storing.offer), k.now)
	}
}

// awaitLateAnswers hands a request's unanswered copies over. It returns nil if there are none.
func (k *keeper) awaitLateAnswers(q *request) *backlog.Wait {
	if !q.copies.last.awaited && len(q.copies.earlier) == 0 {
		return nil
	}
	if q.copies.last.awaited {
		q.copies.earlier = append(q.copies.earlier, q.copies.last)
		q.copies.last.awaited = false
	}
	var unanswered []backlog.Copy
	for i := range q.copies.earlier {
		k.links.forget(&q.copies.earlier[i])
		unanswered = append(unanswered, q.copies.earlier[i].Copy)
	}
	q.copies.earlier = nil
	if q.from.ocs != nil {
		return nil // a gateway's late answer changes nothing
	}
	w := k.late.expect(&q.message, unanswered, q.failure.certain)
	w.Abandoned = q.abandoned()
	return w
}

// storeFailed puts a record, or a request that has a grant, into the hold if there is
// something to wait for. Any other record goes to billing.
func (k *keeper) storeFailed(q *request, why cause) {
	s := &q.storing
	switch {
	case !k.hold.hasRoom(q.session, s.isRecord):
	case !s.isRecord && q.Kind != diameter.RequestInitial && !k.opt.catchesUp():
		// It has no usage, and opens nothing.
	case s.wait != nil && k.opt.Settle.Wait > 0:
		k.decided(q.bytes, "held", "the OCS may yet answer")
		s.wait.Entering = true
		k.hold.put(q, hold.Sent)
		return
	case !s.isRecord, k.opt.catchesUp() && !q.failure.inDoubt() && why != sessionRefused && k.routes.Owner(&q.address) != nil:
		k.decided(q.bytes, "held", "it waits for catch-up")
		k.hold.put(q, hold.Queued)
		return
	}
	if s.isRecord {
		k.decided(q.bytes, "to billing", q.failure.reason.String())
		k.jobs.add(q.job(store.Journal), owner{request: q})
	}
}

func (q *request) job(action store.Action) store.Job {
	return store.Job{
		Action: action,
		Entry: hold.Entry{
			Reason:     q.failure.reason,
			Result:     q.failure.result,
			Key:        q.Summary.Key,
			Session:    q.session,
			Subscriber: q.Summary.Subscriber,
			Kind:       uint8(q.Kind),
			IsRecord:   q.storing.isRecord,
			Octets:     q.Summary.Octets,
		},
		Request: q.bytes,
	}
}

// stored takes the outcome of the job that has the request itself.
func (k *keeper) stored(q *request, job *store.Job) {
	s := &q.storing
	switch {
	case job.Outcome == store.Repeated:
		k.counts.Repeats++
	case job.Outcome != store.Done && s.isRecord:
		s.recordFailed = true
	case job.Outcome != store.Done:
		s.otherFailed = true
	}
	if s.wait != nil {
		s.wait.Entering = false
	}

	switch {
	case job.Action == store.Hold && job.Outcome != store.Done:
		k.hold.remove(s.entry)
	case job.Action == store.Hold && job.State == hold.Sent:
		k.hold.backlog.At(s.entry).ID = job.ID
		k.late.waitInHold(s.wait, s.entry)
	case job.Action == store.Hold:
		k.hold.backlog.At(s.entry).ID = job.ID
		k.hold.enqueue(s.entry)
	case job.Outcome == store.Done:
		k.countBilled(job, q.usage())
		k.late.billed(s.wait, job.RecordID)
		if q.Kind == diameter.RequestTermination {
			k.hold.sessionEnded(q.bytes, q.session, k.routes.Lasting(q.address, q.session), job.Result)
		}
	}
}

// replyTo returns the answer to a failed request, once the store has done all its jobs.
func (k *keeper) replyTo(q *request) reply {
	k.quota.undoUnsynced(q)
	s, f := &q.storing, &q.failure
	isEnd := q.Kind == diameter.RequestTermination && s.isRecord
	switch {
	case isEnd && s.recordFailed:
		// An OCS may have charged it, and a gateway that tries again after our 3004 leaves the T flag clear.
		if f.inDoubt() {
			k.recent.Add(&q.Summary, repeats.Memory{Fate: repeats.Unstored, Code: uint32(f.reason)}, k.now)
		}
		k.decided(q.bytes, "refused", "it could not be stored")
		return reply{result: diameter.ResultTooBusy}
	case isEnd:
		return reply{result: diameter.ResultSuccess}
	case s.offer.Result != 0:
		k.quota.answered(q)
		return reply{result: s.offer.Result, offer: &s.offer}
	case len(f.refusal) > 0:
		k.decided(q.bytes, "relayed", "the OCS has refused it")
		return reply{result: f.refusal.Result(), relayed: f.refusal}
	case f.ownResult != 0:
		return reply{result: f.ownResult}
	default:
		k.decided(q.bytes, "refused", k.quota.whyNotCovered(&q.message))
		return reply{result: diameter.ResultUnableToDeliver}
	}
}
