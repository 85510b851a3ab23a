package gy

import (
	"testing"
	"time"

	"github.com/gyfallback/gyfallback/internal/diameter"
	"github.com/gyfallback/gyfallback/internal/lab/sim"
	"github.com/gyfallback/gyfallback/internal/status"
	"github.com/gyfallback/gyfallback/internal/store/journal"
)

// These OCSs keep failing catch-up in one odd way. None may cost the backlog, or make it loop.

// serves lets time pass, gives each request that reaches the peer to handle, and returns their number.
func (p *peer) serves(d time.Duration, handle func(diameter.Message)) (got int) {
	for range d / tick {
		for p.w.after(tick); len(p.inbox) > 0 && got < 10_000; got++ {
			handle(p.takes())
		}
	}
	return got
}

func (p *peer) answersAnother(request diameter.Message) {
	other := terminate(9999)
	other.SetHopByHop(request.HopByHop())
	p.answers(other, 2001)
}

func (w *world) billedAtMost(most int) {
	w.t.Helper()
	if got := len(w.disk.billed); got > most {
		w.t.Fatalf("billing has %d records, want %d at most", got, most)
	}
}

func TestUnusableAnswersStopCatchUpAsRefusalsDo(t *testing.T) {
	w := afterOutage(t, terminations(200))
	w.a.serves(time.Minute, w.a.answersAnother)
	w.billedAtMost(16)
	equal(t, "the alarm", w.Status().Destinations[0].CatchUpRefused, true)
}

func TestAClosingThatGetsOnlyUnusableAnswersIsGivenUp(t *testing.T) {
	w := newWorld(t, 1, withCatchUp)
	w.catches(terminate(1), w.a, 5012)
	equal(t, "times sent", w.a.serves(10*time.Second, w.a.answersAnother), maxTries)
	equal(t, "closings", w.closings(), 0)
}

func TestAnOCSThatGoesFromBusyToFailingCostsFewRecords(t *testing.T) {
	for _, result := range []uint32{5012, 5030} {
		w := afterOutage(t, terminations(25))
		w.a.serves(time.Minute, func(m diameter.Message) { w.a.answers(m, 3004) })
		w.has(counts{held: 25})
		if tries := w.a.serves(time.Minute, func(m diameter.Message) { w.a.answers(m, result) }); tries > 16 {
			t.Errorf("%d was provoked %d times", result, tries)
		}
		w.billedAtMost(16)
	}
}

func TestAnOCSThatServesLiveRequestsAndDropsHeldOnesCostsFewRecords(t *testing.T) {
	w := afterOutage(t, terminations(300), noWait)
	dropping := true
	handle := func(m diameter.Message) {
		if !dropping || sim.RequestType(m) != diameter.RequestTermination {
			w.a.answers(m, 2001)
		}
	}
	run := func(d time.Duration) {
		for range d / tick {
			w.pgw.sends(initial(1000))
			w.a.serves(tick, handle)
			w.pgw.hears(2001, hostA)
		}
	}
	run(time.Minute)
	w.billedAtMost(32)
	dropping = false
	run(time.Minute)
	equal(t, "held", w.Status().Hold.Held.Records, 0)
}

func TestARefusalThatAlwaysComesLateIsFinalAtTheThirdTry(t *testing.T) {
	refusesLate := func(w *world, result uint32) (tries int) {
		return w.a.serves(20*time.Second, func(m diameter.Message) {
			if tries++; tries < 10 {
				w.after(timeout + tick)
				w.a.answers(m, result)
			}
		})
	}
	w := afterOutage(t, terminations(1))
	equal(t, "tries of the record, and of its closing", refusesLate(w, 5030), 2*maxTries)
	w.billedOnly(terminate(0), journal.Rejected, 5030)

	w = afterOutage(t, wholeSession()[:1], withInterim)
	equal(t, "tries of a CCR-I", refusesLate(w, 5030), maxTries)
	w.has(counts{})
}

func TestARecordThatIsAlwaysPutOffLateStillExpires(t *testing.T) {
	w := afterOutage(t, terminations(1), func(o *Options) { o.Settle.Replay = 20 * time.Second })
	for tries := 0; len(w.disk.billed) == 0 && tries < 20; tries++ {
		for range 40 * time.Second / tick {
			if len(w.a.inbox) == 0 && len(w.disk.billed) == 0 {
				w.after(tick)
			}
		}
		if len(w.disk.billed) == 0 {
			m := w.a.takes()
			w.after(timeout + tick)
			w.a.answers(m, 3004)
		}
	}
	w.billedOnly(terminate(0), journal.Rejected, 3004)
}

func TestAfterALateWantOfCreditTheRestOfTheSessionIsBilledUnsent(t *testing.T) {
	w := afterOutage(t, wholeSession()[1:], withInterim)
	first := w.a.awaits()
	w.after(timeout + tick)
	w.a.answers(first, 4012)
	w.has(counts{billed: 2})
	equal(t, "in doubt", w.Status().InDoubt.Records, 1)
}

func TestAHeldOpeningThatALiveRequestHasOvertakenIsNotSent(t *testing.T) {
	w := afterOutage(t, wholeSession()[:2], withInterim)
	w.SetPauses([]status.Pause{{What: status.PauseInterim}}, w.now)
	w.pgw.sends(using(1, 2, 70))
	w.a.serves(timeout, func(m diameter.Message) {
		if sim.RequestType(m) == diameter.RequestInitial {
			w.a.answers(m, 3004)
		} else {
			w.a.answers(m, 2001)
		}
	})
	w.pgw.hears(2001, hostA)
	w.has(counts{settled: 1})
}

func TestASessionWhoseHeldRecordIsPutOffIsNotCutWhileItsOCSIsOpen(t *testing.T) {
	w := afterOutage(t, []diameter.Message{update(1)}, withInterim)
	w.SetPauses([]status.Pause{{What: status.PauseInterim}}, w.now)
	w.pgw.sends(using(1, 2, 70))
	w.a.serves(timeout, func(m diameter.Message) {
		if sim.RequestNumber(m) == 1 {
			w.a.answers(m, 3004)
		} else {
			w.a.answers(m, 2001)
		}
	})
	w.pgw.hears(2001, hostA)
	w.has(counts{held: 1})
}

// What an OCS refuses is left behind by the rest, so after a restart it is all at the front.
func TestARunOfRefusedRecordsDoesNotHoldUpTheRest(t *testing.T) {
	const refused = 40
	var wholeSessions []diameter.Message
	for n := range uint64(100) {
		wholeSessions = append(wholeSessions, initial(1000+n), update(1000+n), terminate(1000+n))
	}
	isRefused := map[string]bool{}
	for _, m := range terminations(refused) {
		isRefused[string(m.Text(diameter.AVPSessionID))] = true
	}
	for name, rest := range map[string][]diameter.Message{"lone CCR-Ts": terminations(300)[refused:], "whole sessions": wholeSessions} {
		w := afterOutage(t, append(terminations(refused), rest...), withInterim)
		accepted := 0
		w.a.serves(10*time.Second, func(m diameter.Message) {
			if isRefused[string(m.Text(diameter.AVPSessionID))] {
				w.a.answers(m, 5005)
				return
			}
			accepted++
			w.a.answers(m, 2001)
		})
		equal(t, name+" accepted", accepted, len(rest))
	}
}
