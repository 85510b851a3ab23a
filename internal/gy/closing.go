package gy

import (
	"github.com/gyfallback/gyfallback/internal/diameter"
	"github.com/gyfallback/gyfallback/internal/gy/backlog"
	"github.com/gyfallback/gyfallback/internal/gy/catchup"
	"github.com/gyfallback/gyfallback/internal/gy/route"
	"github.com/gyfallback/gyfallback/internal/store"
	"github.com/gyfallback/gyfallback/internal/store/hold"
	"github.com/gyfallback/gyfallback/internal/store/journal"
)

// An OCS keeps a grant reserved until its session's CCR-T comes, which can lock a small
// account out. So gyfallback closes the sessions that it leaves open, with a CCR-T of its own
// that has no usage and cannot charge. That waits in the hold like any request, and is no record.

// sessionEnded takes a session whose CCR-T has gone to billing, after the OCS gave it this result or
// none. last is that CCR-T, or nil if the session is not to be closed.
func (h *holder) sessionEnded(last diameter.Message, session uint64, to route.Address, result uint32) {
	h.backlog.End(session)
	h.dropUnneeded(session)
	if last != nil && h.opt.catchesUp() && result != diameter.ResultUnknownSession && !h.backlog.Unopened(session) {
		h.close(catchup.Closing(last, ""), session, to)
	}
}

// dropUnneeded takes a session whose CCR-T has gone to billing. An OCS has no use
// for its CCR-I, unless some of its usage still waits for one.
func (h *holder) dropUnneeded(session uint64) {
	for _, e := range h.backlog.OfSession(session) {
		if e.IsRecord && h.opt.catchesUp() {
			return
		}
	}
	for ref, e := range h.backlog.OfSession(session) {
		if e.State() == backlog.Queued && !e.IsClosing() {
			h.release(owner{entry: ref})
		}
	}
}

// closeIfUnused takes a CCR-I that a host behind an OCS has accepted too late: the gateway
// has been refused, or is served elsewhere. It leaves the session alone if that host may be serving it.
func (h *holder) closeIfUnused(opening *message, ocs *route.OCS, host []byte) {
	session := opening.session
	server := h.routes.ServerOf(session)
	heldAt, _, held := h.backlog.Address(session)
	switch {
	case server == "" && !held:
		// Under the session's own name, so that a new CCR-I for it waits until it is closed.
	case h.opt.SessionFailover: // the OCSs share their sessions, so this would end the one that is in use
		return
	case server != "" && diameter.SameIdentity(host, server), server == "" && (heldAt.Home() == nil || heldAt.Home() == ocs):
		return
	default:
		session ^= uint64(ocs.Label()) << 32 // apart from the session's requests, which go elsewhere
	}
	closing := catchup.Closing(opening.bytes, string(host))
	request := route.Request{Session: session, Kind: diameter.RequestTermination, Realm: opening.DestinationRealm, Host: host}
	h.close(closing, session, h.routes.Restored(request, ocs.Label()))
}

// closeIfUnanswered takes a CCR-I to which an OCS will give no answer. It may have accepted it all
// the same. That is only a guess, so it is left to the mode that keeps an OCS's books in order.
func (h *holder) closeIfUnanswered(opening *message, ocs *route.OCS) {
	switch {
	case !h.opt.catchesUp() || ocs.Removed():
	case ocs.ServesItself():
		h.closeIfUnused(opening, ocs, []byte(ocs.Host()))
	case h.routes.ServerOf(opening.session) == "" && !h.backlog.HasSession(opening.session): // the host behind it is not known, but none is serving the session
		h.closeIfUnused(opening, ocs, nil)
	}
}

// close holds a closing CCR-T, which may be nil. Without room it is left out: records matter more.
func (h *holder) close(closing diameter.Message, session uint64, to route.Address) {
	if closing == nil || !h.hasRoom(session, true) || h.routes.Owner(&to) == nil {
		return
	}
	m := h.reader.readStored(closing)
	job := store.Job{Action: store.Hold, Request: closing, Entry: hold.Entry{
		Time:       h.now,
		State:      hold.Queued,
		Reason:     journal.NoOCS,
		Session:    session, // and no Key: a gateway's own CCR-T without usage must not be taken for its repeat
		Subscriber: m.Summary.Subscriber,
		Home:       homeLabel(to),
		Kind:       diameter.RequestTermination,
	}}
	h.decided(closing, "closing", "the OCS would keep the session's grant reserved")
	h.jobs.add(job, owner{entry: h.backlog.Add(&job.Entry, 0, to)})
}

func (h *holder) closingStored(job *store.Job, o *owner) {
	if job.Outcome != store.Done {
		h.remove(o.entry)
		return
	}
	h.backlog.At(o.entry).ID = job.ID
	h.enqueue(o.entry)
}
