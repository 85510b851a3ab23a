package gy

import (
	"bytes"
	"testing"
	"time"

	"github.com/gyfallback/gyfallback/internal/diameter"
	"github.com/gyfallback/gyfallback/internal/status"
	"github.com/gyfallback/gyfallback/internal/store"
	"github.com/gyfallback/gyfallback/internal/store/journal"
)

func (w *world) noticed(kind NoticeKind) (all []Notice) {
	for _, n := range w.notices {
		if n.Kind == kind {
			all = append(all, n)
		}
	}
	return all
}

func TestALateAcceptanceSettlesTheRecord(t *testing.T) {
	w := newWorld(t, 1)
	w.pgw.sends(update(2))
	other := w.a.takes()
	w.pgw.sends(terminate(1))
	late := w.a.takes()
	w.after(timeout)
	w.pgw.hears(3002, us)
	w.pgw.hears(2001, us)
	w.has(counts{held: 1})
	equal(t, "held", w.Status().Hold.Held, status.Caught{Records: 1, Octets: 300, Seconds: 60})

	w.after(wait - tick)
	w.a.answers(other, 2001)
	w.a.answers(late, 2001)
	w.pgw.gotNothing()
	w.has(counts{settled: 1})
	s := w.Status()
	equal(t, "late", s.LateAnswers, 2)
	equal(t, "settled", s.Hold.Settled, status.Caught{Records: 1, Octets: 300, Seconds: 60})
	equal(t, "held", s.Hold.Held, status.Caught{})
}

func TestALateAnswerDuringTheSync(t *testing.T) {
	w := newWorld(t, 1)
	w.slowDisk = true
	w.pgw.sends(terminate(1))
	w.after(timeout)
	w.a.says(2001)
	w.diskCatchesUp()
	w.pgw.hears(2001, us)
	w.has(counts{settled: 1})
}

func TestWhatEndsTheWaitForALateAnswer(t *testing.T) {
	for name, end := range map[string]func(*world){
		"its time":  func(w *world) { w.after(wait) },
		"its link":  func(w *world) { w.a.down() },
		"a restart": (*world).restart,
	} {
		t.Run(name, func(t *testing.T) {
			w := newWorld(t, 1, withCatchUp)
			w.timesOut(terminate(1), 2001)
			end(w)
			w.billedOnly(terminate(1), journal.Timeout, 0)
			equal(t, "stored", w.Status().Stored.Timeout, status.Caught{Records: 1, Octets: 300, Seconds: 60})
		})
	}
}

func TestALateRefusal(t *testing.T) {
	w := newWorld(t, 1)
	w.a.answers(w.timesOut(terminate(1), 2001), 5002)
	w.billedLast(terminate(1), journal.Rejected, 5002)
	w.a.answers(w.timesOut(terminate(2), 2001), 5012)
	w.billedLast(terminate(2), journal.Timeout, 5012)
	w.a.answers(w.timesOut(terminate(3), 2001), 2001, service(10, 5031))
	w.billedLast(terminate(3), journal.Timeout, 2001)

	w = newWorld(t, 1, withCatchUp)
	w.a.answers(w.timesOut(terminate(1), 2001), 3004)
	w.a.answers(w.a.awaits(), 2001)
	w.has(counts{settled: 1})
}

func TestALateAnswerForAnotherSessionSettlesNothing(t *testing.T) {
	w := newWorld(t, 1)
	other := terminate(9)
	other.SetHopByHop(w.timesOut(terminate(1), 2001).HopByHop())
	w.a.answers(other, 2001)
	w.after(wait)
	w.billedOnly(terminate(1), journal.Timeout, 0)
}

func TestAnAcceptanceAfterTheReleaseIsChargedTwice(t *testing.T) {
	for name, c := range map[string]struct {
		change func(*Options)
		delay  time.Duration
	}{
		"with no wait":   {change: noWait},
		"after the wait": {change: func(*Options) {}, delay: wait},
	} {
		t.Run(name, func(t *testing.T) {
			w := newWorld(t, 1, c.change)
			late := w.timesOut(terminate(1), 2001)
			w.after(c.delay)
			w.billedOnly(terminate(1), journal.Timeout, 0)
			w.a.answers(late, 2001)
			equal(t, "charged twice", w.Status().ChargedTwice, 1)
			equal(t, "record", w.noticed(ChargedTwice)[0].Record, 1)
		})
	}
}

func TestAnAcceptanceDuringTheReleaseIsChargedTwice(t *testing.T) {
	w := newWorld(t, 1)
	late := w.timesOut(terminate(1), 2001)
	w.slowDisk = true
	w.after(wait)
	w.a.answers(late, 2001)
	w.diskCatchesUp()
	equal(t, "record", w.noticed(ChargedTwice)[0].Record, 1)
}

func TestTheRefusalOfOneCopyLeavesTheOtherInDoubt(t *testing.T) {
	w := newWorld(t, 2, sessionFailover, withCatchUp)
	w.pgw.sends(terminate(1))
	w.after(timeout / 2)
	w.b.says(5002)
	w.pgw.hears(2001, us)
	w.has(counts{held: 1})
	w.a.says(2001)
	w.has(counts{settled: 1})

	w.pgw.sends(terminate(2))
	w.after(timeout)
	w.pgw.hears(2001, us)
	w.b.says(5002)
	w.a.down()
	w.billedOnly(terminate(2), journal.Timeout, 5002)
}

func TestTheFirstOCSMayStillAcceptWhatHasMovedOn(t *testing.T) {
	w := newWorld(t, 2, sessionFailover)
	w.pgw.sends(terminate(1))
	w.after(timeout / 2)
	w.a.says(2001)
	w.pgw.hears(2001, hostA)
	w.b.says(5002)
	w.pgw.gotNothing()
	w.has(counts{})
}

func TestAnOCSThatKeepsAnsweringLateIsReported(t *testing.T) {
	w := newWorld(t, 1)
	for n := range uint64(lateStreak) {
		equal(t, "late", w.Status().OCS[0].Late, false)
		w.a.answers(w.timesOut(terminate(n), 2001), 2001)
	}
	equal(t, "late", w.Status().OCS[0].Late, true)
	w.skip(lateGap + tick)
	equal(t, "late", w.Status().OCS[0].Late, false)
}

func TestAReleaseThatFailsIsTriedAgain(t *testing.T) {
	w := newWorld(t, 1)
	w.timesOut(terminate(1), 2001)
	w.diskIsFull(true)
	w.after(wait + time.Second)
	w.has(counts{held: 1})
	w.diskIsFull(false)
	w.after(time.Second)
	w.billedOnly(terminate(1), journal.Timeout, 0)
}

// Only a run of the oldest frees a segment of the hold.
func TestAFullVolumeGetsTheOldestReleasesFirst(t *testing.T) {
	w := afterOutage(t, terminations(1500))
	w.a.down()
	room := 0
	w.disk.fails = func(*store.Job) bool {
		room--
		return room < 0
	}
	w.volume.Tight = true
	for range 10 {
		w.after(time.Second)
		room = 100
	}
	w.diskIsFull(false)
	w.after(2 * time.Second)
	w.has(counts{billed: 1500})
	for n, m := range terminations(900) {
		equal(t, "the record is the next oldest", bytes.Equal(w.disk.billed[n].CCR, m), true)
	}
}

func TestOneReleaseThatAlwaysFailsHoldsUpNoOther(t *testing.T) {
	w := afterOutage(t, terminations(1500))
	w.a.down()
	w.disk.fails = func(job *store.Job) bool { return job.ID == 1 }
	w.volume.Tight = true
	w.after(time.Second)
	w.has(counts{billed: 1499, held: 1})
}

func TestARequestThatWeCannotServeDoesNotWaitForALateAnswer(t *testing.T) {
	w := newWorld(t, 1, withCatchUp, storeUpdates)
	late := w.timesOut(using(1, 1, 10), 3002)
	w.pgw.sends(using(1, 2, 20))
	w.after(timeout/3 + tick)
	wantStep(t, w.a.says(2001), diameter.RequestUpdate, 2)
	w.pgw.hears(2001, hostA)
	w.a.answers(late, 2001)
	w.has(counts{settled: 1})
}
