package gy

import (
	"iter"
	"slices"
	"time"

	"github.com/gyfallback/gyfallback/internal/diameter"
	"github.com/gyfallback/gyfallback/internal/gy/backlog"
	"github.com/gyfallback/gyfallback/internal/gy/route"
	"github.com/gyfallback/gyfallback/internal/gy/steer"
	"github.com/gyfallback/gyfallback/internal/status"
	"github.com/gyfallback/gyfallback/internal/store"
	"github.com/gyfallback/gyfallback/internal/store/hold"
	"github.com/gyfallback/gyfallback/internal/store/journal"
)

// An operator's work on the hold goes in steps, between which live requests go on.
const (
	// lookStep is how many sessions one step looks at. That takes well under a millisecond.
	lookStep = 8192
	// releaseStep is how many it looks at where each may need jobs.
	releaseStep = 256
)

// Release gives held requests to billing.
type Release struct {
	steer.Release
	// Result is final once the release is Done.
	Result steer.Released

	cursor     backlog.Cursor
	walked     bool
	unfinished int // jobs
}

// Done reports whether all that it has chosen is with billing.
func (r *Release) Done() bool { return r.walked && r.unfinished == 0 }

// StepRelease takes the next step of a release. It reports false if there is none to take just now.
func (c *Core) StepRelease(r *Release, now time.Time) (stepped bool) {
	c.beginEvent(now)
	return c.hold.stepRelease(r)
}

// ReleaseError returns why held requests cannot be moved just now, or nil.
func (c *Core) ReleaseError() error {
	if c.jobs.failed.len() == 0 {
		return nil
	}
	return c.jobs.err
}

func (h *holder) stepRelease(r *Release) (stepped bool) {
	if r.walked || !r.DryRun && (h.jobs.busy() || h.jobs.failed.len() > 0) {
		return false
	}
	count := releaseStep
	if r.DryRun || len(r.Subscribers) > 0 {
		count = lookStep
	}
	r.walked = !h.backlog.Walk(&r.cursor, count, func(s backlog.Session) {
		if h.chooses(r, s) {
			h.releaseSession(r, s.Hash)
		}
	})
	return true
}

func (h *holder) chooses(r *Release, s backlog.Session) bool {
	if len(r.Subscribers) > 0 && !slices.Contains(r.Subscribers, s.Subscriber) {
		return false
	}
	if r.OCS == "" {
		return true
	}
	owner := h.routes.Owner(&s.Address)
	return owner != nil && owner.URL == r.OCS
}

func (h *holder) releaseSession(r *Release, session uint64) {
	for ref, e := range h.backlog.OfSession(session) {
		reason := e.Reason
		if (r.InDoubt || h.mayBeCharged(e)) && !reason.InDoubt() {
			reason = journal.Unconfirmed
		}
		switch {
		case e.State() != backlog.Queued:
			r.Result.Busy++
		case r.DryRun:
			r.count(e.IsRecord, reason, e.Usage())
		default:
			r.unfinished++
			h.move(owner{entry: ref, order: r}, store.Release, reason, e.Result())
		}
	}
}

func (r *Release) count(isRecord bool, reason journal.Reason, usage status.Caught) {
	if !isRecord {
		r.Result.Dropped++
		return
	}
	r.Result.Records = r.Result.Records.Plus(usage)
	if reason.InDoubt() {
		r.Result.InDoubt = r.Result.InDoubt.Plus(usage)
	}
}

// ended takes the outcome of one of its jobs.
func (r *Release) ended(job *store.Job, usage status.Caught) {
	r.unfinished--
	if job.Action == store.Drop || job.RecordID != 0 {
		r.count(job.Action != store.Drop, job.Reason, usage)
	}
}

// leavesNothing reports whether no closing CCR-T is to follow a record that r has released. Records
// are put in doubt when they come from a backup, whose sessions ended long ago. r may be nil.
func (r *Release) leavesNothing() bool { return r != nil && r.InDoubt }

// caughtSince yields the sessions and subscribers that have had a request held for an OCS since a time.
func (h *holder) caughtSince(start time.Time, ocs *route.OCS) iter.Seq2[uint64, uint64] {
	return func(yield func(session, subscriber uint64) bool) {
		more := true
		h.backlog.Walk(new(backlog.Cursor), h.backlog.Len(), func(s backlog.Session) {
			var newest time.Time
			for _, e := range h.backlog.OfSession(s.Hash) {
				newest = e.Caught()
			}
			if more && newest.Unix() >= start.Unix() && (s.Address.Home() == ocs || s.Address.Home() == nil) {
				more = yield(s.Hash, s.Subscriber)
			}
		})
	}
}

// Listing finds what is held of one subscriber.
type Listing struct {
	Subscriber uint64
	// Limit is the most that First has.
	Limit int
	// First are the requests, and All the sum of the records. They are final once the listing is Done.
	First []steer.Held
	All   status.Caught

	cursor backlog.Cursor
	walked bool
	unread map[uint64]int // the place in First of each request that the store is reading, by its id
}

// Done reports whether it has everything.
func (l *Listing) Done() bool { return l.walked && len(l.unread) == 0 }

// StepListing takes the next step of a listing. It reports false if there is none to take just now.
func (c *Core) StepListing(l *Listing) (stepped bool) {
	if l.walked {
		return false
	}
	l.walked = !c.hold.backlog.Walk(&l.cursor, lookStep, func(s backlog.Session) {
		if s.Subscriber == l.Subscriber {
			c.hold.list(l, s.Hash, c.catchUp.paused)
		}
	})
	return true
}

func (h *holder) list(l *Listing, session uint64, paused bool) {
	kinds := [...]string{diameter.RequestInitial: "initial", diameter.RequestUpdate: "update", diameter.RequestTermination: "termination"}
	for _, e := range h.backlog.OfSession(session) {
		usage := e.Usage()
		l.All = l.All.Plus(usage)
		if len(l.First) >= l.Limit || e.ID == 0 {
			continue
		}
		if l.unread == nil {
			l.unread = map[uint64]int{}
		}
		l.unread[e.ID] = len(l.First)
		l.First = append(l.First, steer.Held{
			Type:     kinds[min(int(e.Kind), len(kinds)-1)],
			Octets:   usage.Octets,
			Seconds:  usage.Seconds,
			Caught:   e.Caught(),
			Reason:   e.Reason.String(),
			WaitsFor: h.waitsFor(e, paused),
		})
		h.jobs.add(store.Job{Action: store.Read, Entry: hold.Entry{ID: e.ID}}, owner{listing: l})
	}
}

func (h *holder) waitsFor(e *backlog.Entry, paused bool) string {
	switch {
	case e.State() == backlog.AwaitingLate:
		return "a late answer"
	case e.State() == backlog.Busy:
		return "the answer to catch-up"
	case paused || h.mayBeCharged(e):
		return "resume catch-up"
	}
	return "catch-up"
}

// read leaves the Session-Id empty for a request that has left the hold meanwhile.
func (l *Listing) read(job *store.Job, r *reader) {
	held := &l.First[l.unread[job.ID]]
	delete(l.unread, job.ID)
	if job.Outcome == store.Done {
		m := r.readStored(job.Request)
		held.SessionID, held.Number, held.Seconds = string(m.SessionID), m.question().Number, m.Summary.Seconds
	}
}
