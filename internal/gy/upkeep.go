package gy

import (
	"time"

	"github.com/gyfallback/gyfallback/internal/diameter"
	"github.com/gyfallback/gyfallback/internal/gy/backlog"
	"github.com/gyfallback/gyfallback/internal/store"
	"github.com/gyfallback/gyfallback/internal/store/hold"
	"github.com/gyfallback/gyfallback/internal/store/journal"
)

// This is what the holder does by itself: it takes up the hold of an earlier run, and
// gives billing what can no longer reach an OCS.

const (
	// openingsKeptFor is how long what is no record waits for an OCS where records do not.
	openingsKeptFor = 24 * time.Hour
	// maxReading is how many restored requests are read in one batch, beside the live requests' jobs.
	maxReading = 256
)

func (h *holder) restore(stored *hold.Entry) {
	if stored.State == hold.Sent && !stored.Reason.InDoubt() {
		stored.Reason = journal.LinkLost // catch-up was sending it
	}
	h.backlog.Restore(stored, h.routes.Labelled(stored.Home))
}

// finishRestore gives billing the restored records that must not be sent, and queues the rest.
func (h *holder) finishRestore() {
	for ref, e := range h.backlog.ByAge() {
		switch by := h.whyUnwanted(e); {
		case e.IsRecord && e.Reason.InDoubt():
			h.release(owner{entry: ref})
		case by != 0 && !h.jobs.busy():
			h.release(owner{entry: ref, mover: by})
		case by != 0:
			h.backlog.SetState(ref, backlog.Queued)
			h.beginSweep()
		default:
			h.backlog.SetState(ref, backlog.Queued)
		}
	}
	h.readRestored()
}

// whyUnwanted returns on whose behalf the settings send a held request to billing, or 0 if they do not.
func (h *holder) whyUnwanted(e *backlog.Entry) mover {
	switch {
	case len(h.opt.OCS) == 0:
		return byOrphaning
	case e.IsRecord && !h.opt.catchesUp():
		return byExpiry
	}
	return 0
}

// beginSweep has those released in steps, so that no live request waits for the disk behind a
// million of them. One that is not Queued as the sweep passes is left to checkNeeded.
func (h *holder) beginSweep() { h.sweep = new(backlog.Cursor) }

func (h *holder) continueSweep() {
	if h.opt.catchesUp() && len(h.opt.OCS) > 0 {
		h.sweep = nil // a reload has made them wanted again
	}
	for h.sweep != nil && !h.jobs.busy() && h.jobs.failed.len() == 0 {
		if more := h.backlog.Walk(h.sweep, releaseStep, h.sweepSession); !more {
			h.sweep = nil
		}
	}
}

// sweepSession drops a CCR-I with its session's CCR-T, or it would be due before that is with billing.
func (h *holder) sweepSession(s backlog.Session) {
	ends := false
	for ref, e := range h.backlog.OfSession(s.Hash) {
		if by := h.whyUnwanted(e); by != 0 && e.State() == backlog.Queued {
			ends = e.Kind == diameter.RequestTermination
			h.release(owner{entry: ref, mover: by})
		} else if e.Kind == diameter.RequestInitial {
			ends = false // the Session-Id is in use again
		}
	}
	if ends {
		h.dropUnneeded(s.Hash)
	}
}

// readRestored asks for the next restored requests, whose destination and seconds are not known yet.
func (h *holder) readRestored() {
	for h.reading < maxReading {
		ref := h.backlog.NextUnread()
		if ref == 0 {
			return
		}
		h.startReading(ref)
	}
}

func (h *holder) startReading(ref backlog.Ref) {
	h.reading++
	h.jobs.add(store.Job{Action: store.Read, Entry: hold.Entry{ID: h.backlog.At(ref).ID, Session: h.backlog.SessionOf(ref)}}, owner{})
}

// readIfUnknown is for a session whose restored requests have all left unread, and that has had others since.
func (h *holder) readIfUnknown(session uint64) {
	if _, read, held := h.backlog.Address(session); read || !held {
		return
	}
	for first, e := range h.backlog.OfSession(session) {
		if e.ID != 0 && !h.backlog.Restored(e) {
			h.startReading(first)
		}
		return
	}
}

// read takes the outcome of a Read. Its entry was not made Busy, so it may have gone meanwhile.
func (h *holder) read(job *store.Job, o *owner) {
	if o.listing != nil {
		o.listing.read(job, &h.reader)
		return
	}
	if job.Outcome == store.Failed {
		h.jobs.failed.add(job, o, h.now)
		return
	}
	h.reading--
	for ref, e := range h.backlog.OfSession(job.Session) {
		switch {
		case e.ID != job.ID:
		case job.Outcome == store.Done:
			h.learnRestored(ref, job)
		case e.State() == backlog.Queued:
			h.release(owner{entry: ref}) // it is unreadable. The store says so again, and that ends it.
		}
	}
}

func (h *holder) learnRestored(ref backlog.Ref, job *store.Job) {
	m := message{bytes: job.Request}
	h.reader.read(&m, false)
	h.backlog.SetSeconds(ref, m.Summary.Seconds)
	// A session that must not be sent stays without an address, and so is never due.
	if _, read, _ := h.backlog.Address(job.Session); !read && !h.mayBeCharged(h.backlog.At(ref)) {
		request := m.forRoutes()
		request.Session = job.Session
		h.backlog.SetAddress(job.Session, h.routes.Restored(request, job.Home))
	}
}

// releaseOldest gives billing the records whose time is up. When the volume is
// about to fill it goes on with younger ones, since billing can take files away.
func (h *holder) releaseOldest() {
	if h.jobs.failed.len() > 0 {
		return // older ones wait for room
	}
	if h.backlog.Oldest().After(h.now.Add(time.Minute)) {
		h.backlog.CapTimes(h.now)
	}
	limit := openingsKeptFor
	if h.opt.catchesUp() {
		limit = h.opt.Settle.Replay
	}
	limit += time.Second // the stored time is rounded down, and none may go early
	due := h.now.Add(-limit)
	if h.opt.Cutoff != nil && h.backlog.Len() > 0 {
		due = h.opt.Cutoff(limit)
	}
	makingRoom := h.tight && h.backlog.Records().Records > 0
	looked := 0
	for ref, e := range h.backlog.ByAge() {
		expired := e.Caught().Unix() <= due.Unix()
		if looked++; looked > 4*maxUnfinished || h.jobs.busy() || !expired && !makingRoom {
			return
		}
		if e.State() == backlog.Queued && expired {
			h.release(owner{entry: ref, mover: byExpiry})
		} else if e.State() == backlog.Queued {
			h.release(owner{entry: ref})
		}
	}
}

// releaseOrphans gives billing the sessions that no configured OCS could take.
func (h *holder) releaseOrphans(turn backlog.Turn) {
	for found := true; found && !h.jobs.busy(); {
		found = false
		for due := range h.backlog.Due(turn) {
			if h.routes.Owner(due.Address) != nil {
				continue
			}
			found = true
			for ref, e := range h.backlog.OfSession(due.Session) {
				if e.State() == backlog.Queued {
					h.release(owner{entry: ref, mover: byOrphaning})
				}
			}
		}
	}
}
