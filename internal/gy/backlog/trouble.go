package backlog

import (
	"container/heap"
	"math"
	"time"

	"github.com/gyfallback/gyfallback/internal/gy/route"
)

// Trouble is what has gone wrong so far with a session's first request. It is not kept across a restart.
type Trouble struct {
	// Refusals counts the answers that left it uncharged, and Strikes those of
	// them that may be the OCS's last word.
	Refusals, Strikes uint8
	// LastRefusal is the result of the last of those answers.
	LastRefusal uint32
	// Silences counts its messages without usage that got no answer.
	Silences uint8
	// SilentAt is the OCS that left the last of those unanswered.
	SilentAt *route.OCS
	// unknown is true from a late 5002 until the next try, which then begins by reopening the session.
	unknown bool
	// Overtaken is true for a CCR-I whose session an OCS has served meanwhile.
	Overtaken bool

	// losses counts the session's records in a row that the OCS has left in doubt. It outlasts
	// the request if lostThis is true.
	losses   uint8
	lostThis bool

	restsUntil time.Time
}

// Refused reports whether the OCS has refused that request, or the one before it.
func (t Trouble) Refused() bool { return t.Refusals > 0 || t.losses > 0 }

// A session rests for firstRest after each of its first two troubles, and then twice as long each time.
const (
	firstRest   = time.Second
	longestRest = 32 * time.Second
)

// troubles has only the sessions that have some, which are few.
type troubles struct {
	of    map[uint64]*Trouble
	rests rests
}

// TroubleOf returns that of a session, which is none for most.
func (b *Backlog) TroubleOf(hash uint64) Trouble {
	if t := b.troubles.of[hash]; t != nil {
		return *t
	}
	return Trouble{}
}

func (b *Backlog) trouble(hash uint64) *Trouble {
	if b.troubles.of[hash] == nil {
		if b.troubles.of == nil {
			b.troubles.of = map[uint64]*Trouble{}
		}
		b.troubles.of[hash] = new(Trouble)
	}
	return b.troubles.of[hash]
}

// NoteRefusal counts one for a session's first request.
func (b *Backlog) NoteRefusal(hash uint64, result uint32, isStrike bool) {
	t := b.trouble(hash)
	if t.Refusals == math.MaxUint8 {
		t.Refusals /= 2 // it must go on changing, since it makes the end-to-end id
	}
	t.Refusals++
	t.LastRefusal = result
	if isStrike {
		t.Strikes++
	}
}

// NoteSilence counts one for a session's first request.
func (b *Backlog) NoteSilence(hash uint64, at *route.OCS) {
	t := b.trouble(hash)
	t.Silences, t.SilentAt = min(t.Silences, math.MaxUint8-1)+1, at
}

// NoteOvertaken sets that for a session's first request.
func (b *Backlog) NoteOvertaken(hash uint64) { b.trouble(hash).Overtaken = true }

// NoteUnknown takes a 5002 that has come too late for its try to reopen the session.
func (b *Backlog) NoteUnknown(hash uint64) { b.trouble(hash).unknown = true }

// TakeUnknown reports whether NoteUnknown has been called since the last time.
func (b *Backlog) TakeUnknown(hash uint64) (unknown bool) {
	if t := b.troubles.of[hash]; t != nil {
		unknown, t.unknown = t.unknown, false
	}
	return unknown
}

// NoteLateAnswer takes back a silence, which has turned out to be only a slow answer.
func (b *Backlog) NoteLateAnswer(hash uint64) {
	if t := b.troubles.of[hash]; t != nil && t.Silences > 0 {
		t.Silences--
	}
}

// NoteLoss takes a session's first request that an answer has left in doubt. The session
// rests after it, or an OCS that fails everything would be sent all its records in a row.
func (b *Backlog) NoteLoss(hash uint64, now time.Time) {
	t := b.trouble(hash)
	*t = Trouble{losses: min(t.losses, math.MaxUint8-1) + 1, lostThis: true}
	b.Rest(hash, now)
}

// Rest keeps a session that has had trouble out of its lane for a while, so that the others go on.
func (b *Backlog) Rest(hash uint64, now time.Time) {
	t := b.trouble(hash)
	doublings := min(max(0, int(t.Refusals)+int(t.Silences)+int(t.losses)-2), 5)
	t.restsUntil = now.Add(min(firstRest<<doublings, longestRest))
	heap.Push(&b.troubles.rests, rest{session: hash, until: t.restsUntil})
	b.find(hash).resting = true
	b.leaveLane(b.bySession[hash])
}

// Wake ends the rests that are over.
func (b *Backlog) Wake(now time.Time) {
	for all := &b.troubles.rests; len(*all) > 0 && !now.Before((*all)[0].until); {
		over := heap.Pop(all).(rest)
		// The session may have gone on since, and even begun another rest.
		if t := b.troubles.of[over.session]; t != nil && t.restsUntil.Equal(over.until) {
			b.find(over.session).resting = false
			b.updateTurn(b.bySession[over.session], back)
		}
	}
}

// endTrouble takes a session whose first request is leaving.
func (b *Backlog) endTrouble(s *session) {
	if t := b.troubles.of[s.hash]; t != nil && t.lostThis && s.count > 1 {
		t.lostThis = false
		s.begun, s.behind = false, false
		return
	}
	delete(b.troubles.of, s.hash)
	s.resting = false
}

type rest struct {
	session uint64
	until   time.Time
}

// rests is a heap.Interface.
type rests []rest

func (h *rests) Len() int           { return len(*h) }
func (h *rests) Less(i, j int) bool { return (*h)[i].until.Before((*h)[j].until) }
func (h *rests) Swap(i, j int)      { (*h)[i], (*h)[j] = (*h)[j], (*h)[i] }
func (h *rests) Push(r any)         { *h = append(*h, r.(rest)) }

func (h *rests) Pop() any {
	last := (*h)[len(*h)-1]
	*h = (*h)[:len(*h)-1]
	return last
}
