package backlog

import (
	"fmt"
	"testing"
	"time"

	"github.com/gyfallback/gyfallback/internal/diameter"
	"github.com/gyfallback/gyfallback/internal/gy/charge"
	"github.com/gyfallback/gyfallback/internal/gy/route"
	"github.com/gyfallback/gyfallback/internal/status"
	"github.com/gyfallback/gyfallback/internal/store/hold"
)

var (
	start        = time.Unix(1767225600, 0)
	here, yonder = route.Address{Realm: "here"}, route.Address{Realm: "yonder"}
)

// rig numbers its records from 1, and gives each that many octets.
type rig struct {
	Backlog
	lastID uint64
}

func (r *rig) entry(session uint64) *hold.Entry {
	r.lastID++
	return &hold.Entry{ID: r.lastID, Time: start, Session: session, Subscriber: session * 10, Kind: diameter.RequestUpdate, IsRecord: true, Octets: r.lastID}
}

func (r *rig) queue(session uint64, to route.Address) {
	r.SetState(r.Add(r.entry(session), 1, to), Queued)
}

// next takes the first request that is due, as catch-up would, or returns 0.
func (r *rig) next() Ref {
	for turn := Awaited; turn <= Fresh; turn++ {
		for due := range r.Due(turn) {
			r.SetState(due.Ref, Busy)
			return due.Ref
		}
	}
	return 0
}

// drain returns the ids in the order in which they become due.
func (r *rig) drain() string {
	var ids []uint64
	for ref := r.next(); ref != 0; ref = r.next() {
		ids = append(ids, r.At(ref).ID)
		r.Remove(ref)
	}
	return fmt.Sprint(ids)
}

func TestTheOldestSessionIsFinishedFirst(t *testing.T) {
	var r rig
	for _, session := range []uint64{1, 2, 1, 3, 2, 1} {
		r.queue(session, here)
	}
	equal(t, "the records", r.Records(), status.Caught{Records: 6, Octets: 21, Seconds: 6})
	equal(t, "the order", r.drain(), "[1 3 6 2 5 4]")
	equal(t, "what is left", r.Records(), status.Caught{})
}

func TestOnlyASessionsFirstRequestIsDue(t *testing.T) {
	var r rig
	r.queue(1, here)
	r.queue(1, here)
	first := r.next()
	equal(t, "while the first is sent", r.drain(), "[]")
	r.SetState(first, AwaitingLate)
	equal(t, "while it waits for its answer", r.drain(), "[]")
	r.SetState(first, Queued)
	equal(t, "then", r.drain(), "[1 2]")
}

func TestSessionsWithLiveRequestsGoFirst(t *testing.T) {
	var r rig
	for session := range uint64(4) {
		r.queue(1+session, here)
	}
	r.SetBehind(3)
	r.SetAwaited(4, true)
	r.SetAwaited(2, true)
	r.SetAwaited(2, false)
	equal(t, "the order", r.drain(), "[4 3 1 2]")
}

func TestLanesTakeTurns(t *testing.T) {
	var r rig
	for session, to := range []route.Address{here, here, here, yonder, yonder} {
		r.queue(uint64(1+session), to)
	}
	equal(t, "the order", r.drain(), "[1 4 2 5 3]")
}

func TestARefusedSessionRestsLongerEachTimeAndTheOthersGoOn(t *testing.T) {
	var r rig
	r.queue(1, here)
	now := start
	for _, rest := range []time.Duration{1, 1, 2, 4, 8, 16, 32, 32} {
		refused := r.next()
		r.NoteRefusal(1, 3004, false)
		r.Rest(1, now)
		r.SetState(refused, Queued)
		r.queue(2, here)
		now = now.Add(rest * time.Second)
		r.Wake(now.Add(-1))
		equal(t, "meanwhile", r.drain(), fmt.Sprint([]uint64{r.lastID}))
		r.Wake(now)
	}
	r.Rest(1, now)
	r.SetAwaited(1, true)
	equal(t, "once a live request waits", r.drain(), "[1]")
	equal(t, "its trouble, after that", r.TroubleOf(1), Trouble{})
	r.Wake(now.Add(time.Hour))
}

func TestARestoredSessionIsDueOnceItsAddressIsKnown(t *testing.T) {
	var r rig
	for _, session := range []uint64{1, 2} {
		r.SetState(r.Restore(r.entry(session), nil), Queued)
	}
	r.queue(3, here)
	equal(t, "at first", r.drain(), "[3]")
	for ref := r.NextUnread(); ref != 0; ref = r.NextUnread() {
		r.SetSeconds(ref, 30)
		r.SetAddress(r.SessionOf(ref), here)
	}
	equal(t, "seconds", r.Records().Seconds, 60)
	equal(t, "then", r.drain(), "[1 2]")
}

func TestAWalkInStepsMeetsEachSessionOnceWhileOthersComeAndGo(t *testing.T) {
	var r rig
	const staying = 3 * chunkSize
	for session := range uint64(staying) {
		r.Add(r.entry(1+session), 0, here)
		r.queue(1_000_000+session, here)
	}
	met := map[uint64]int{}
	var cursor Cursor
	for more := true; more; r.drain() {
		more = r.Walk(&cursor, 100, func(s Session) { met[s.Subscriber/10]++ })
		r.queue(2_000_000, here)
	}
	for session := range uint64(staying) {
		equal(t, "times met", met[1+session], 1)
	}
}

func TestWhatSeveralLateAnswersAddUpTo(t *testing.T) {
	taken, uncharged, doubt := charge.Judgement{Finding: charge.Taken, Result: 2001}, charge.Judgement{Finding: charge.Uncharged, Result: 5002}, charge.Judgement{Result: 5012}
	for _, c := range []struct {
		first, second charge.Judgement
		result        uint32
		twice         bool
	}{
		{taken, uncharged, 2001, false},
		{taken, doubt, 2001, false},
		{uncharged, taken, 2001, false},
		{taken, taken, 2001, true},
		{doubt, uncharged, 5012, false},
		{uncharged, doubt, 5012, false},
	} {
		var w Wait
		w.Hear(c.first, "a")
		twice := w.Hear(c.second, "b")
		equal(t, fmt.Sprint(c.first.Result, " and ", c.second.Result), [2]any{w.Heard.Result, twice}, [2]any{c.result, c.twice})
	}
}

func TestAWaitEndsWithItsLastLinkOrItsTime(t *testing.T) {
	var waits Waits
	on := func(link uint64) Copy { return Copy{ID: CopyID{Link: link, Hop: 1}} }
	both, one := new(Wait), new(Wait)
	waits.Add(both, []Copy{on(1), on(2)}, start)
	waits.Add(one, []Copy{on(3)}, start)
	waits.Hold(both, 1, start.Add(time.Minute))
	waits.Hold(one, 2, start.Add(time.Minute))

	waits.CloseLink(1)
	equal(t, "over", len(waits.TakeOver(start)), 0)
	equal(t, "awaited on each link", [3]bool{waits.HeldOn(1), waits.HeldOn(2), waits.HeldOn(3)}, [3]bool{false, true, true})
	waits.CloseLink(2)
	equal(t, "over with its links", waits.TakeOver(start)[0], both)
	equal(t, "over with its time", waits.TakeOver(start.Add(time.Minute))[0], one)
	found, _ := waits.Take(on(3).ID)
	equal(t, "its answer is still recognised", found, one)
}

func TestTheRequestsKeptForLateAnswersAreBounded(t *testing.T) {
	var waits Waits
	request := make([]byte, maxWaitBytes/10)
	for hop := range uint32(100) {
		waits.Add(&Wait{Request: request}, []Copy{{ID: CopyID{Hop: hop}}}, start)
	}
	equal(t, "kept", len(waits.byCopy), 10)
	newest, _ := waits.Take(CopyID{Hop: 99})
	equal(t, "the newest is among them", newest != nil, true)
}
