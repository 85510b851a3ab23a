package gy

import (
	"github.com/gyfallback/gyfallback/internal/diameter"
	"github.com/gyfallback/gyfallback/internal/gy/backlog"
	"github.com/gyfallback/gyfallback/internal/gy/route"
	"github.com/gyfallback/gyfallback/internal/status"
	"github.com/gyfallback/gyfallback/internal/store"
	"github.com/gyfallback/gyfallback/internal/store/hold"
	"github.com/gyfallback/gyfallback/internal/store/journal"
)

// holder keeps the backlog and the hold on disk in step. It alone asks the store to
// take a request in or to move it on, and changes the backlog once that is synced.
type holder struct {
	*desk
	routes  *route.Table
	quota   *quota
	backlog backlog.Backlog

	tight bool // the volume is about to fill
	// copied is true if the restored requests may have been charged since, from another copy of the data.
	copied bool
	// freed are sessions that have lost a held request, so that their live ones may go on.
	freed []uint64
	// concluding counts catch-up's requests whose end is not yet on disk, so that a crash would leave them in doubt.
	concluding int
	reading    int // Read jobs for restored requests
	// sweep, unless nil, is how far the holder has come in releasing what the settings no longer let it hold.
	sweep *backlog.Cursor

	settled, released, expired, orphaned status.Caught
}

// mover is on whose behalf a held request is moved, where something must follow.
type mover uint8

const (
	byCatchUp mover = iota + 1
	// byCatchUpAtOnce also makes its session the next in its lane.
	byCatchUpAtOnce
	byExpiry
	byOrphaning // no configured OCS could take it
)

// mayBeCharged reports whether a request may have been caught up from another copy of the data.
func (h *holder) mayBeCharged(e *backlog.Entry) bool { return h.copied && h.backlog.Restored(e) }

func (h *holder) isFull() bool { return h.backlog.Len() >= h.opt.Settle.MaxHeld }

func (h *holder) hasRoom(session uint64, isRecord bool) bool {
	return !h.isFull() && (!h.tight || !isRecord) && h.backlog.HasRoomIn(session)
}

// storedBefore reports whether q repeats a request that is held, billed or settled.
func (h *holder) storedBefore(q *request) bool {
	if h.backlog.Has(q.session, &q.Summary) {
		return true
	}
	// An earlier run may have stored what these settings would not.
	mayBeRecord := q.Kind == diameter.RequestTermination || q.Kind == diameter.RequestUpdate && q.Summary.HasUsage
	// What can go nowhere but to the store is looked up there, in a batch, which is quicker.
	goesToStore := q.keep == always && !h.opt.Interim.Enabled && !h.routes.AnyConnected()
	return mayBeRecord && !goesToStore && h.opt.Stored.Knows(q.Summary.Key, q.bytes)
}

// addressOf returns where a request wants to go. The hold and the accounts know
// a session's OCS for longer than the routes do, also across a restart.
func (h *holder) addressOf(m *message) route.Address {
	a := h.routes.AddressOf(m.forRoutes())
	if a.Home() != nil || m.Kind != diameter.RequestUpdate && m.Kind != diameter.RequestTermination {
		return a
	}
	known, _, _ := h.backlog.Address(m.session)
	if known.Home() == nil {
		known = route.At(h.routes.Labelled(h.quota.savedOCS(m)))
	}
	if known.Home() == nil {
		return a
	}
	h.routes.Recall(m.session, m.OriginHost, known)
	return h.routes.AddressOf(m.forRoutes())
}

func homeLabel(a route.Address) uint32 {
	if a.Home() == nil {
		return 0
	}
	return a.Home().Label()
}

// comesBefore reports whether the OCS must have some of the session's held requests before q.
func (h *holder) comesBefore(q *request) bool {
	if !q.place.inSession {
		return false
	}
	for _, e := range h.backlog.OfSession(q.session) {
		if h.mayBeCharged(e) {
			return false // those will not be sent until an operator says so
		}
		if h.opt.catchesUp() || !e.IsRecord {
			return true
		}
	}
	return false
}

func (h *holder) firstAwaitsLateAnswer(session uint64) bool {
	for _, first := range h.backlog.OfSession(session) {
		return first.State() == backlog.AwaitingLate
	}
	return false
}

// openedMeanwhile takes a session whose live CCR-U an OCS has accepted. If that has overtaken its held
// CCR-I, the OCS would refuse this as a duplicate, and catch-up would take the session for refused.
func (h *holder) openedMeanwhile(session uint64) {
	h.backlog.TakeUnknown(session) // nor does it need reopening any more
	for first, e := range h.backlog.OfSession(session) {
		switch {
		case e.Kind != diameter.RequestInitial:
		case e.State() == backlog.Queued:
			h.move(owner{entry: first}, store.Settle, e.Reason, 0)
		default: // it is on its way, so it is dropped only if it comes back
			e.Reason = journal.Unconfirmed // see mayBeDuplicate
			h.backlog.NoteOvertaken(session)
		}
		return
	}
}

// await lets the held requests of q's session count as live, until stopAwaiting.
func (h *holder) await(q *request) {
	if _, read, _ := h.backlog.Address(q.session); !read {
		h.backlog.SetAddress(q.session, h.routes.Lasting(q.address, q.session))
	}
	h.backlog.SetAwaited(q.session, true)
}

func (h *holder) stopAwaiting(q *request) { h.backlog.SetAwaited(q.session, false) }

func (h *holder) takeFreed(sessions []uint64) []uint64 {
	sessions = append(sessions, h.freed...)
	h.freed = h.freed[:0]
	return sessions
}

// put gives q its place in its session's order at once, before it is synced.
func (h *holder) put(q *request, state hold.State) {
	address := q.address
	if q.copies.tried != 0 {
		address = h.routes.AddressOf(q.forRoutes()) // it may have failed over
	}
	address = h.routes.Lasting(address, q.session)
	job := q.job(store.Hold)
	job.State, job.Time, job.Home = state, h.now, homeLabel(address)
	q.storing.entry = h.backlog.Add(&job.Entry, q.Summary.Seconds, address)
	if to := q.copies.last.Trip.To; q.Kind == diameter.RequestInitial && q.failure.inDoubt() && to != nil {
		h.backlog.NoteSilence(q.session, to.OCS())
	}
	h.jobs.add(job, owner{request: q})
}

// follow expects the rest of a held session to go where this request of it has gone.
func (h *holder) follow(m *message) {
	if _, read, _ := h.backlog.Address(m.session); !read && h.copied {
		return // with an address it would be due
	}
	next := m.forRoutes()
	next.Kind = diameter.RequestUpdate
	h.backlog.SetAddress(m.session, h.routes.Lasting(h.routes.AddressOf(next), m.session))
}

// enqueue lets a held request wait for catch-up, unless it is no longer needed.
func (h *holder) enqueue(ref backlog.Ref) {
	h.backlog.SetState(ref, backlog.Queued)
	h.readIfUnknown(h.backlog.SessionOf(ref))
	h.checkNeeded(ref)
}

// checkNeeded takes a request that has just become Queued. Its session may have
// ended or been opened while it was Busy, or catch-up may have been turned off.
func (h *holder) checkNeeded(ref backlog.Ref) {
	session := h.backlog.SessionOf(ref)
	if by := h.whyUnwanted(h.backlog.At(ref)); by != 0 {
		h.release(owner{entry: ref, mover: by})
	} else if h.backlog.Ended(ref) {
		h.dropUnneeded(session)
	} else if h.backlog.TroubleOf(session).Overtaken {
		h.openedMeanwhile(session)
	}
}

func (h *holder) remove(ref backlog.Ref) {
	session := h.backlog.SessionOf(ref)
	over := h.backlog.At(ref).Kind == diameter.RequestTermination || h.backlog.Ended(ref)
	h.freed = append(h.freed, session)
	h.backlog.Remove(ref)
	if over && !h.backlog.HasSession(session) {
		h.routes.Forget(session)
	}
	h.readIfUnknown(session)
}

// move asks the store to move a held request. What is no record is dropped where a
// record would be settled or released.
func (h *holder) move(o owner, action store.Action, reason journal.Reason, result uint32) {
	e := h.backlog.At(o.entry)
	job := store.Job{Action: action, Entry: hold.Entry{ID: e.ID, Reason: reason, Result: result}}
	switch {
	case action == store.Requeue:
	case !e.IsRecord:
		job.Action = store.Drop
		if action == store.Release && e.Kind == diameter.RequestInitial && !e.Reason.InDoubt() {
			h.backlog.SetUnopened(o.entry)
		}
	case action == store.Release:
		if h.mayBeCharged(e) && !reason.InDoubt() {
			job.Reason = journal.Unconfirmed
		}
		// The request is needed to close its session, for a trace, and for the seconds of one that may be unread.
		job.WantRequest = e.Kind == diameter.RequestTermination && h.opt.catchesUp() || h.tracer != nil || h.backlog.Restored(e)
	}
	if o.mover == byCatchUp || o.mover == byCatchUpAtOnce {
		h.concluding++
	}
	h.backlog.SetState(o.entry, backlog.Busy)
	h.jobs.add(job, o)
}

// release gives a held request to billing for the reason that it has.
func (h *holder) release(o owner) {
	e := h.backlog.At(o.entry)
	h.move(o, store.Release, e.Reason, e.Result())
}

// moved takes the outcome of move, once that is not Failed.
func (h *holder) moved(job *store.Job, o *owner) {
	if o.mover == byCatchUp || o.mover == byCatchUpAtOnce {
		h.concluding--
	}
	e := *h.backlog.At(o.entry)
	if job.Action == store.Requeue && job.Outcome != store.Lost {
		h.backlog.At(o.entry).SetFailure(job.Reason, job.Result)
		if o.mover == byCatchUpAtOnce {
			h.backlog.Requeue(o.entry)
			h.checkNeeded(o.entry)
		} else {
			h.enqueue(o.entry)
		}
		return
	}

	usage := e.Usage()
	if job.WantRequest && job.Outcome == store.Done {
		m := h.reader.readStored(job.Request)
		usage = m.usage()
		if job.Action == store.Settle {
			h.quota.seen(m)
		}
	}
	billed := job.Action == store.Release && job.RecordID != 0
	if billed {
		h.countReleased(job, usage, o.mover)
	} else if job.Action == store.Settle && job.Outcome != store.Lost {
		h.settled = h.settled.Plus(usage)
	}
	if o.order != nil {
		o.order.ended(job, usage)
	}
	if billed && job.WantRequest {
		h.decided(job.Request, "to billing", job.Reason.String())
	}
	if billed && e.Kind == diameter.RequestTermination {
		h.endReleased(job, o)
	} else {
		h.remove(o.entry)
	}
}

// endReleased takes a held CCR-T that has gone to billing.
func (h *holder) endReleased(job *store.Job, o *owner) {
	session := h.backlog.SessionOf(o.entry)
	address, read, _ := h.backlog.Address(session)
	var last diameter.Message
	if job.WantRequest && !o.order.leavesNothing() {
		last = job.Request
		if !read {
			address = h.routes.Restored(h.reader.readStored(last).forRoutes(), job.Home)
		}
	}
	// The closing is added first, so that the session keeps its place and what is known of it.
	h.sessionEnded(last, session, address, job.Result)
	h.remove(o.entry)
	h.dropUnneeded(session)
}

func (h *holder) countReleased(job *store.Job, usage status.Caught, by mover) {
	h.countBilled(job, usage)
	h.released = h.released.Plus(usage)
	switch by {
	case byExpiry:
		h.expired = h.expired.Plus(usage)
	case byOrphaning:
		h.orphaned = h.orphaned.Plus(usage)
	}
}

// releaseRest gives billing, unsent, the queued requests of a session that the OCS has
// refused. It reports whether the session's CCR-T is among its held requests.
func (h *holder) releaseRest(session uint64, result uint32) (ended bool) {
	for ref, e := range h.backlog.OfSession(session) {
		ended = ended || e.Kind == diameter.RequestTermination
		if e.State() == backlog.Queued && !e.IsClosing() {
			h.move(owner{entry: ref}, store.Release, journal.Rejected, result)
		}
	}
	return ended
}

// settleRestAsFree is releaseRest for a session that the OCS does not charge for.
func (h *holder) settleRestAsFree(session uint64) (ended bool) {
	for ref, e := range h.backlog.OfSession(session) {
		ended = ended || e.Kind == diameter.RequestTermination
		if e.State() == backlog.Queued {
			h.move(owner{entry: ref}, store.Settle, e.Reason, diameter.ResultCreditControlNotApplicable)
			h.jobs.last().WantRequest = e.IsRecord // so that its usage can leave the budget
		}
	}
	return ended
}
