package backlog

import (
	"iter"
	"slices"

	"github.com/gyfallback/gyfallback/internal/gy/route"
)

// lane holds the sessions that have one address and whose first request is Queued, so
// that a destination in trouble holds up no other's catch-up.
type lane struct {
	laneKey
	byTurn [Fresh + 1]queue[sessionRef]
}

// Turn is the order in which sessions are served.
type Turn uint8

// The turns.
const (
	// Awaited sessions have a live request waiting.
	Awaited Turn = iota
	// Behind sessions have had a live request wait in vain, and join the held ones. They
	// would fall further behind for ever if they were served more slowly than their gateway sends.
	Behind
	// Begun sessions are finished before others are begun, so that their reservations,
	// their memory and their part of the disk are freed early.
	Begun
	Fresh
)

func (s *session) whoseTurn() Turn {
	switch {
	case s.awaited:
		return Awaited
	case s.behind:
		return Behind
	case s.begun:
		return Begun
	}
	return Fresh
}

type laneKey struct {
	address route.Address
	// unread is true if only the OCS of its sessions is known. None of them is due.
	unread bool
}

type laneID uint16

// maxLanes is where further addresses share the last lane. Their requests still go
// where they should, since each is routed again once it has been read.
const maxLanes = 4096

type lanes struct {
	all []lane
	ids map[laneKey]laneID
	// busy has at least the lanes that have a session, but for the unread ones.
	busy []laneID
	// next is where in busy a turn begins, so that each lane gets a share of a common limit.
	next int
}

func (l *lanes) idOf(a route.Address) laneID       { return l.id(laneKey{address: a}) }
func (l *lanes) idOfUnread(a route.Address) laneID { return l.id(laneKey{address: a, unread: true}) }

func (l *lanes) id(key laneKey) laneID {
	if id, known := l.ids[key]; known {
		return id
	}
	if len(l.all) >= maxLanes {
		return maxLanes - 1
	}
	if l.ids == nil {
		l.ids = map[laneKey]laneID{}
	}
	l.ids[key] = laneID(len(l.all))
	l.all = append(l.all, lane{laneKey: key})
	return l.ids[key]
}

func (l *lane) empty() bool { return l.byTurn == [Fresh + 1]queue[sessionRef]{} }

// end says where in its lane a session is put.
type end bool

const (
	front end = true
	back  end = false
)

// updateTurn restores the invariant of session.inLane.
func (b *Backlog) updateTurn(ref sessionRef, at end) {
	s := b.sessions.at(ref)
	due := s.first != 0 && b.entries.at(s.first).state == Queued && !s.resting
	if !due {
		b.leaveLane(ref)
		return
	}
	if s.inLane {
		return
	}
	l := &b.lanes.all[s.lane]
	if l.empty() && !l.unread && !slices.Contains(b.lanes.busy, s.lane) {
		b.lanes.busy = append(b.lanes.busy, s.lane)
	}
	l.byTurn[s.whoseTurn()].push(ref, b.turnLinks)
	if at == front {
		l.byTurn[s.whoseTurn()].moveToFront(ref, b.turnLinks)
	}
	s.inLane = true
}

func (b *Backlog) leaveLane(ref sessionRef) {
	if s := b.sessions.at(ref); s.inLane {
		b.lanes.all[s.lane].byTurn[s.whoseTurn()].remove(ref, b.turnLinks)
		s.inLane = false
	}
}

// Due is a session's first request, which is next in its lane.
type Due struct {
	Ref     Ref
	Session uint64
	Address *route.Address
}

// Due yields the next request of each lane, among the sessions of one turn.
// The caller may make each one Busy.
func (b *Backlog) Due(turn Turn) iter.Seq[Due] {
	return func(yield func(Due) bool) {
		l := &b.lanes
		l.busy = slices.DeleteFunc(l.busy, func(id laneID) bool { return l.all[id].empty() })
		start := l.next
		for i := range l.busy {
			at := (start + i) % len(l.busy)
			lane := &l.all[l.busy[at]]
			first := lane.byTurn[turn].first
			if first == 0 {
				continue
			}
			s := b.sessions.at(first)
			more := yield(Due{Ref: s.first, Session: s.hash, Address: &lane.address})
			if !s.inLane {
				l.next = at + 1
			}
			if !more {
				return
			}
		}
	}
}

// Youngest returns the next request of the last session in another's lane that has had
// no trouble, and false if it finds none.
func (b *Backlog) Youngest(beside Due) (Due, bool) {
	const lookAt = 64
	ref := b.lanes.all[b.find(beside.Session).lane].byTurn[Fresh].last
	for looked := 0; ref != 0 && looked < lookAt; looked++ {
		if s := b.sessions.at(ref); b.troubles.of[s.hash] == nil {
			return Due{Ref: s.first, Session: s.hash, Address: beside.Address}, true
		}
		ref = b.turnLinks(ref).previous
	}
	return Due{}, false
}

// HasSession reports whether anything of a session is held.
func (b *Backlog) HasSession(hash uint64) bool { return b.find(hash) != nil }

// Address returns a session's address. read is false if that has only its OCS, and
// held is false if the session has nothing held.
func (b *Backlog) Address(hash uint64) (a route.Address, read, held bool) {
	s := b.find(hash)
	if s == nil {
		return route.Address{}, false, false
	}
	l := &b.lanes.all[s.lane]
	return l.address, !l.unread, true
}

// SetAddress says where a session's first request is expected to go.
func (b *Backlog) SetAddress(hash uint64, a route.Address) {
	ref := b.bySession[hash]
	if id := b.lanes.idOf(a); id != b.sessions.at(ref).lane {
		b.leaveLane(ref)
		b.sessions.at(ref).lane = id
		b.updateTurn(ref, back)
	}
}

// SetAwaited says whether a live request waits for a session's held ones. Its
// coming also ends the session's rest.
func (b *Backlog) SetAwaited(hash uint64, awaited bool) {
	ref := b.bySession[hash]
	if ref == 0 || b.sessions.at(ref).awaited == awaited {
		return
	}
	b.leaveLane(ref)
	s := b.sessions.at(ref)
	s.awaited = awaited
	s.resting = s.resting && !awaited
	b.updateTurn(ref, back)
}

// SetBehind notes that a live request has waited in vain for a session's held ones.
func (b *Backlog) SetBehind(hash uint64) {
	if ref := b.bySession[hash]; ref != 0 && !b.sessions.at(ref).behind {
		b.leaveLane(ref)
		b.sessions.at(ref).behind = true
		b.updateTurn(ref, back)
	}
}

// Requeue makes a Busy entry Queued. If it is its session's first, that is next in its lane.
func (b *Backlog) Requeue(ref Ref) {
	e := b.entries.at(ref)
	b.inState[e.state]--
	b.inState[Queued]++
	e.state = Queued
	b.updateTurn(e.session, front)
}
