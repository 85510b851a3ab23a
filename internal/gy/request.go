package gy

import (
	"hash/maphash"
	"time"

	"github.com/gyfallback/gyfallback/internal/diameter"
	"github.com/gyfallback/gyfallback/internal/store/journal"
)

// request is a message in flight, from its arrival until its one answer.
type request struct {
	msg  diameter.Message // as received
	from *link

	// What the message says. The slices point into msg.
	sessionID   []byte
	session     uint64 // a hash of sessionID, or 0
	origin      []byte
	destination []byte
	kind        uint32 // CC-Request-Type, or 0 if this is no CCR
	looped      bool
	storable    bool
	key         journal.Key
	octets      uint64

	// Where it was last sent.
	to       *link
	hop      uint32
	sent     time.Time
	deadline time.Time
	tried    uint64 // a bit for each OCS
	prev     *request
	next     *request

	// How it failed.
	reason  journal.Reason
	result  uint32
	refusal diameter.Message // the OCS's answer to a CCR-U that is being stored
	queued  bool
	late    *lateAnswer // one that came while it was being stored
}

func (r *Relay) newRequest(from *link, m diameter.Message) *request {
	q := r.requests.Get().(*request)
	q.msg, q.from = append(q.msg, m...), from
	r.read(q)
	return q
}

func (r *Relay) recycle(q *request) {
	const keep = 8 << 10
	if cap(q.msg) <= keep {
		*q = request{msg: q.msg[:0]}
		r.requests.Put(q)
	}
}

// read takes what routing and storing need from the message, in one pass. It
// accepts any bytes: a flawed request is still relayed, and still stored.
func (r *Relay) read(q *request) {
	var (
		scratch     [512]byte
		report      = usage{canonical: scratch[:0]}
		number      []byte
		terminating bool
	)
	rest := q.msg.AVPs()
	var a diameter.AVP
	for rest.Next(&a) {
		if a.Vendor != 0 {
			continue
		}
		switch a.Code {
		case diameter.AVPSessionID:
			if q.sessionID == nil {
				q.sessionID = a.Data
			}
		case diameter.AVPOriginHost:
			q.origin = a.Data
		case diameter.AVPDestinationHost:
			q.destination = a.Data
		case diameter.AVPRouteRecord:
			q.looped = q.looped || diameter.SameIdentity(a.Data, r.opt.Identity.Host)
		case diameter.AVPRequestType:
			q.kind, _ = a.Uint32()
		case diameter.AVPRequestNumber:
			number = a.Data
		case diameter.AVPTerminationCause:
			terminating = true
		case diameter.AVPUsedServiceUnit:
			report = report.withUnit(a)
		case diameter.AVPMultipleServices:
			report = report.withService(a)
		}
	}
	if len(q.sessionID) > 0 {
		q.session = maphash.Bytes(r.seed, q.sessionID) | 1
	}
	if q.msg.Command() != diameter.CmdCreditControl || q.msg.Application() != diameter.AppCreditControl || q.from.server != nil {
		q.kind = 0
		return
	}

	broken := len(rest) > 0 || report.broken
	if q.kind < diameter.RequestInitial || q.kind > diameter.RequestEvent {
		// Without a type, whatever may hold final usage is taken for a CCR-T.
		if q.kind = 0; terminating || report.present || broken {
			q.kind = diameter.RequestTermination
		}
	}
	q.storable = q.kind == diameter.RequestTermination && r.opt.StoreTerminations ||
		q.kind == diameter.RequestUpdate && r.opt.StoreUpdates && (report.present || broken)
	if !q.storable {
		return
	}
	q.octets = report.octets
	if broken || len(q.sessionID) == 0 || len(number) != 4 {
		q.key = wholeKey(q.msg)
	} else {
		q.key = report.key(q.kind, number, q.sessionID)
	}
}
