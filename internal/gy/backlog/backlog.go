// Package backlog is the hold as the Gy core sees it: the held requests by session, by
// age and by turn, each session's back-off, and the waits for late answers. The
// requests themselves are on disk. It has no socket, disk or clock, and is for one
// goroutine at a time.
//
// A held request is in one of three states:
//
//	Add ──> Busy ──> Queued ──────> Busy: catch-up sends it ──> Remove
//	          │        ▲              │  │
//	          │        └──────────────┘  │    refused for now
//	          └──────> AwaitingLate <────┘    unanswered; then Busy again
//
// A session's requests keep their order, and only its first is ever due.
package backlog

import (
	"iter"
	"math"
	"time"

	"github.com/gyfallback/gyfallback/internal/ccr"
	"github.com/gyfallback/gyfallback/internal/diameter"
	"github.com/gyfallback/gyfallback/internal/gy/route"
	"github.com/gyfallback/gyfallback/internal/status"
	"github.com/gyfallback/gyfallback/internal/store/hold"
	"github.com/gyfallback/gyfallback/internal/store/journal"
)

// State is what a held request waits for.
type State uint8

// The states.
const (
	// Busy means that the store has a job for it, or catch-up is sending it. Whoever made it
	// Busy ends that, and nobody else may move it meanwhile: the store takes one job at a time.
	Busy State = iota
	// AwaitingLate means that it has timed out, and its answer may still come.
	AwaitingLate
	// Queued means that it waits for its turn at catch-up.
	Queued
)

// Ref names an Entry from Add until Remove. 0 names none.
type Ref uint32

type sessionRef uint32

// Entry is a held request. It has no pointers, so millions cost the garbage collector nothing.
type Entry struct {
	ID     uint64 // the store's; 0 until it is synced
	octets uint64
	// seconds is not in the store's index. After a restart it is 0 until the request has been read.
	seconds uint32
	caught  uint32 // in Unix seconds

	session sessionRef
	next    Ref // in its session
	age     links[Ref]

	key    ccr.ShortKey
	result uint16
	// Reason is the one with which it would go to billing now.
	Reason journal.Reason
	Kind   uint8 // CC-Request-Type
	// IsRecord is false for what never reaches billing: a request without usage.
	IsRecord bool
	state    State
}

// State returns what it waits for.
func (e *Entry) State() State { return e.state }

// IsClosing reports whether it is a CCR-T of our own, which only frees a reservation.
func (e *Entry) IsClosing() bool { return e.Kind == diameter.RequestTermination && !e.IsRecord }

// Result returns that of the OCS's last answer to it, or 0.
func (e *Entry) Result() uint32 { return uint32(e.result) }

// SetFailure notes how its last try has failed.
func (e *Entry) SetFailure(reason journal.Reason, result uint32) {
	e.Reason, e.result = reason, uint16(min(result, math.MaxUint16))
}

// Caught returns when it was held, rounded down to the second.
func (e *Entry) Caught() time.Time { return time.Unix(int64(e.caught), 0) }

// Usage returns it as one record, or nothing if it is none.
func (e *Entry) Usage() status.Caught {
	if !e.IsRecord {
		return status.Caught{}
	}
	return status.Caught{Records: 1, Octets: e.octets, Seconds: uint64(e.seconds)}
}

// session is one that has held requests.
type session struct {
	hash, subscriber uint64
	first            Ref
	turn             links[sessionRef]
	count            uint16
	lane             laneID
	// inLane is true exactly while its first request is Queued and it is not resting.
	inLane  bool
	awaited bool // a live request waits for it
	behind  bool // one has waited in vain
	begun   bool // a request of it has left the hold, and more than its closing is left
	resting bool
	// ended is true once its CCR-T has gone to billing.
	ended bool
	// unopened is true if no OCS has the session: its CCR-I was refused, or never sent.
	unopened bool
}

// maxPerSession bounds the held requests of a session, which are searched one by one.
const maxPerSession = 4096

// Backlog is all held requests. The zero value is empty.
type Backlog struct {
	entries   slab[Ref, Entry]
	sessions  slab[sessionRef, session]
	bySession map[uint64]sessionRef
	byAge     queue[Ref]
	lanes     lanes
	troubles  troubles

	// unread is the oldest restored entry that NextUnread has yet to give, and
	// lastRestored the highest id among the restored.
	unread       Ref
	lastRestored uint64

	inState [Queued + 1]int
	records status.Caught
}

func (b *Backlog) ageLinks(ref Ref) *links[Ref]                { return &b.entries.at(ref).age }
func (b *Backlog) turnLinks(ref sessionRef) *links[sessionRef] { return &b.sessions.at(ref).turn }
func (b *Backlog) sessionOf(ref Ref) *session                  { return b.sessions.at(b.entries.at(ref).session) }

// find returns nil for a session that has nothing held.
func (b *Backlog) find(hash uint64) *session {
	if ref := b.bySession[hash]; ref != 0 {
		return b.sessions.at(ref)
	}
	return nil
}

// Len returns the number of held requests.
func (b *Backlog) Len() int { return b.entries.len() }

// Count returns the number in one state.
func (b *Backlog) Count(state State) int { return b.inState[state] }

// Records returns the sum of those that are records.
func (b *Backlog) Records() status.Caught { return b.records }

// At returns an entry.
func (b *Backlog) At(ref Ref) *Entry { return b.entries.at(ref) }

// SessionOf returns the hash of an entry's Session-Id.
func (b *Backlog) SessionOf(ref Ref) uint64 { return b.sessionOf(ref).hash }

// HasRoomIn reports whether a session may have one more.
func (b *Backlog) HasRoomIn(hash uint64) bool {
	s := b.find(hash)
	return s == nil || s.count < maxPerSession
}

// Add puts a Busy entry last in its session. The address counts only for a session's first.
func (b *Backlog) Add(stored *hold.Entry, seconds uint64, to route.Address) Ref {
	e := Entry{
		ID:       stored.ID,
		octets:   stored.Octets,
		seconds:  uint32(min(seconds, math.MaxUint32)),
		caught:   uint32(stored.Time.Unix()),
		session:  b.bySession[stored.Session],
		key:      ccr.Shorten(stored.Key),
		Kind:     stored.Kind,
		IsRecord: stored.IsRecord,
	}
	e.SetFailure(stored.Reason, stored.Result)
	if e.session == 0 {
		if b.bySession == nil {
			b.bySession = map[uint64]sessionRef{}
		}
		e.session = b.sessions.add(session{hash: stored.Session, lane: b.lanes.idOf(to)})
		b.bySession[stored.Session] = e.session
	}
	ref := b.entries.add(e)
	b.byAge.push(ref, b.ageLinks)
	b.inState[Busy]++
	b.records = b.records.Plus(e.Usage())

	s := b.sessions.at(e.session)
	*b.linkTo(s, 0) = ref
	s.count++
	if e.Kind == diameter.RequestInitial { // a restarted gateway may use a Session-Id again
		s.ended, s.unopened = false, false
	}
	if stored.Subscriber != 0 {
		s.subscriber = stored.Subscriber
	}
	return ref
}

// linkTo returns the place in a session's chain that leads to an entry, or to 0 for its end.
func (b *Backlog) linkTo(s *session, ref Ref) *Ref {
	link := &s.first
	for *link != ref {
		link = &b.entries.at(*link).next
	}
	return link
}

// Remove takes out a Busy entry.
func (b *Backlog) Remove(ref Ref) {
	e := *b.entries.at(ref)
	s := b.sessions.at(e.session)
	if s.first == ref {
		s.begun = e.next != 0 && !b.entries.at(e.next).IsClosing()
		b.endTrouble(s)
	}
	if b.unread == ref {
		b.unread = e.age.next
	}
	*b.linkTo(s, ref) = e.next
	s.count--
	b.byAge.remove(ref, b.ageLinks)
	b.entries.remove(ref)
	b.inState[Busy]--
	b.subtract(e.Usage())

	b.updateTurn(e.session, front)
	wasLarge := len(b.sessions.chunks) > 1
	if s.count == 0 {
		delete(b.bySession, s.hash)
		b.sessions.remove(e.session)
	}
	if b.sessions.len() == 0 {
		b.lanes = lanes{}
		if wasLarge { // a map never gives memory back
			b.bySession = nil
		}
	}
}

func (b *Backlog) subtract(usage status.Caught) {
	r := &b.records
	r.Records -= usage.Records
	r.Octets -= min(usage.Octets, r.Octets)
	r.Seconds -= min(usage.Seconds, r.Seconds)
	if r.Records == 0 {
		*r = status.Caught{} // the sums may have been at their limit
	}
}

// SetState moves an entry on. A session whose first request becomes Queued is last in its lane.
func (b *Backlog) SetState(ref Ref, state State) {
	e := b.entries.at(ref)
	b.inState[e.state]--
	b.inState[state]++
	e.state = state
	b.updateTurn(e.session, back)
}

// OfSession yields a session's held requests in order.
func (b *Backlog) OfSession(hash uint64) iter.Seq2[Ref, *Entry] {
	return func(yield func(Ref, *Entry) bool) {
		s := b.find(hash)
		if s == nil {
			return
		}
		for ref := s.first; ref != 0 && yield(ref, b.entries.at(ref)); {
			ref = b.entries.at(ref).next
		}
	}
}

// Has reports whether a request repeats one that its session has held.
func (b *Backlog) Has(hash uint64, request *ccr.Summary) bool {
	for _, e := range b.OfSession(hash) {
		if request.RepeatsShort(e.key) {
			return true
		}
	}
	return false
}

// ByAge yields the entries, oldest first.
func (b *Backlog) ByAge() iter.Seq2[Ref, *Entry] {
	return func(yield func(Ref, *Entry) bool) {
		for ref := b.byAge.first; ref != 0 && yield(ref, b.entries.at(ref)); {
			ref = b.entries.at(ref).age.next
		}
	}
}

// Oldest returns when the oldest was caught, or the zero time.
func (b *Backlog) Oldest() time.Time {
	if b.byAge.first == 0 {
		return time.Time{}
	}
	return b.entries.at(b.byAge.first).Caught()
}

// CapTimes dates to now what was caught by a clock that was ahead, or it would never expire.
func (b *Backlog) CapTimes(now time.Time) {
	for _, e := range b.ByAge() {
		e.caught = min(e.caught, uint32(now.Unix()))
	}
}

// End notes that a session's CCR-T has gone to billing.
func (b *Backlog) End(hash uint64) {
	if s := b.find(hash); s != nil {
		s.ended = true
	}
}

// Ended reports whether End has been called for an entry's session.
func (b *Backlog) Ended(ref Ref) bool { return b.sessionOf(ref).ended }

// SetUnopened notes that no OCS has an entry's session.
func (b *Backlog) SetUnopened(ref Ref) { b.sessionOf(ref).unopened = true }

// Unopened reports whether SetUnopened has been called for a session.
func (b *Backlog) Unopened(hash uint64) bool {
	s := b.find(hash)
	return s != nil && s.unopened
}

// Session is one that has held requests.
type Session struct {
	Hash, Subscriber uint64
	Address          route.Address
}

// Cursor is how far a walk over the sessions has come. The zero value is its start.
type Cursor struct{ next sessionRef }

// Walk gives visit so many more sessions, and reports whether there are others left. The
// backlog may change between two calls; a session that is there throughout is visited once.
// visit may change the states of entries, and nothing else.
func (b *Backlog) Walk(c *Cursor, count int, visit func(Session)) (more bool) {
	for ref, s := range b.sessions.from(c.next) {
		if count--; count < 0 {
			c.next = ref
			return true
		}
		visit(Session{Hash: s.hash, Subscriber: s.subscriber, Address: b.lanes.all[s.lane].address})
	}
	return false
}
