package gy

import (
	"iter"
	"slices"

	"github.com/gyfallback/gyfallback/internal/store/journal"
)

// entryState is what a held request waits for.
type entryState uint8

const (
	busy         entryState = iota // a job of the store, or an answer to catch-up
	awaitingLate                   // the answer to a request that timed out
	queued                         // its turn at catch-up
)

type (
	entryRef   uint32
	sessionRef uint32
)

// shortKey is enough of a key to tell apart the requests of one session.
type shortKey [6]byte

// entry is a held request, in 40 bytes. The request itself is on disk.
type entry struct {
	id       uint64 // the store's
	key      shortKey
	kind     uint8
	isRecord bool
	caught   uint32 // Unix seconds
	session  sessionRef
	next     entryRef // in its session
	age      links[entryRef]
	result   uint16
	reason   journal.Reason
	state    entryState
}

// heldSession is a session that has held requests.
type heldSession struct {
	hash      uint64
	first     entryRef
	turn      links[sessionRef]
	collision sessionRef
	route     session
	count     uint16
	lane      uint16
	routed    bool // route is known
	ready     bool // its first request is queued, so it is in its lane
	billed    bool // its CCR-T has gone to billing
	urgent    bool // a gateway waits for it
}

// lane holds the ready sessions that the same OCSs could take, so that one OCS's
// outage does not hold up another's catch-up.
type lane struct {
	servers        uint64
	urgent, normal queue[sessionRef]
}

// maxPerSession bounds the held requests of a session, which are searched one by one.
const maxPerSession = 4096

// heldIndex is the hold as the core sees it: by session, by age, and by turn.
type heldIndex struct {
	entries  slab[entryRef, entry]
	sessions slab[sessionRef, heldSession]
	buckets  []sessionRef // a hash table, chained by heldSession.collision
	byAge    queue[entryRef]
	lanes    []lane

	queued, awaiting int
	records          Tally
	tight            bool // the volume is about to fill
}

func (h *heldIndex) ageLinks(ref entryRef) *links[entryRef]      { return &h.entries.at(ref).age }
func (h *heldIndex) turnLinks(ref sessionRef) *links[sessionRef] { return &h.sessions.at(ref).turn }

// find returns nil for a session that has nothing held.
func (h *heldIndex) find(hash uint64) *heldSession {
	if ref := h.refOf(hash); ref != 0 {
		return h.sessions.at(ref)
	}
	return nil
}

func (h *heldIndex) routeOf(hash uint64) session {
	if s := h.find(hash); s != nil {
		return s.route
	}
	return session{}
}

// ofSession yields a session's held requests in order.
func (h *heldIndex) ofSession(hash uint64) iter.Seq2[entryRef, *entry] {
	return func(yield func(entryRef, *entry) bool) {
		s := h.find(hash)
		if s == nil {
			return
		}
		for ref := s.first; ref != 0 && yield(ref, h.entries.at(ref)); {
			ref = h.entries.at(ref).next
		}
	}
}

func (h *heldIndex) has(hash uint64, key [16]byte) bool {
	for _, e := range h.ofSession(hash) {
		if e.key == shortKey(key[:]) {
			return true
		}
	}
	return false
}

// add puts a busy entry last in its session. servers are those that could take a new session.
func (h *heldIndex) add(e entry, hash, servers uint64) (entryRef, *heldSession) {
	if e.session = h.refOf(hash); e.session == 0 {
		e.session = h.addSession(heldSession{hash: hash, lane: h.laneOf(servers)})
	}
	ref := h.entries.add(e)
	h.byAge.push(ref, h.ageLinks)

	s := h.sessions.at(e.session)
	*h.linkTo(s, 0) = ref
	s.count++
	return ref, s
}

// linkTo returns the place in a session's chain that leads to an entry, or to 0 for its end.
func (h *heldIndex) linkTo(s *heldSession, ref entryRef) *entryRef {
	link := &s.first
	for *link != ref {
		link = &h.entries.at(*link).next
	}
	return link
}

// remove takes out a busy entry, and returns the hash of its session.
func (h *heldIndex) remove(ref entryRef) (hash uint64) {
	e := *h.entries.at(ref)
	s := h.sessions.at(e.session)
	hash = s.hash
	*h.linkTo(s, ref) = e.next
	s.count--
	h.byAge.remove(ref, h.ageLinks)
	h.entries.remove(ref)

	// A session is finished before others are begun, so that its reservation, its
	// memory and its part of the disk are freed early.
	wasReady := s.ready
	h.updateTurn(e.session)
	if s.ready && !wasReady {
		h.queueOf(s).moveToFront(e.session, h.turnLinks)
	}
	if s.count == 0 {
		h.removeSession(e.session)
	}
	return hash
}

func (h *heldIndex) setState(ref entryRef, state entryState) {
	e := h.entries.at(ref)
	h.countState(e.state, -1)
	h.countState(state, +1)
	e.state = state
	h.updateTurn(e.session)
}

func (h *heldIndex) countState(state entryState, change int) {
	switch state {
	case queued:
		h.queued += change
	case awaitingLate:
		h.awaiting += change
	}
}

func (h *heldIndex) laneOf(servers uint64) uint16 {
	index := slices.IndexFunc(h.lanes, func(l lane) bool { return l.servers == servers })
	if index < 0 {
		index = len(h.lanes)
		h.lanes = append(h.lanes, lane{servers: servers})
	}
	return uint16(index)
}

func (h *heldIndex) queueOf(s *heldSession) *queue[sessionRef] {
	if s.urgent {
		return &h.lanes[s.lane].urgent
	}
	return &h.lanes[s.lane].normal
}

// updateTurn keeps a session in its lane for as long as its first request is queued.
func (h *heldIndex) updateTurn(ref sessionRef) {
	s := h.sessions.at(ref)
	ready := s.first != 0 && h.entries.at(s.first).state == queued
	if ready && !s.ready {
		h.queueOf(s).push(ref, h.turnLinks)
	} else if !ready && s.ready {
		h.queueOf(s).remove(ref, h.turnLinks)
	}
	s.ready = ready
}

// setUrgent moves a session ahead of the others, or back among them.
func (h *heldIndex) setUrgent(ref sessionRef, urgent bool) {
	s := h.sessions.at(ref)
	if s.urgent == urgent {
		return
	}
	if s.ready {
		h.queueOf(s).remove(ref, h.turnLinks)
		s.ready = false
	}
	s.urgent = urgent
	h.updateTurn(ref)
}
