package gy

import (
	"testing"
	"time"

	"github.com/gyfallback/gyfallback/internal/diameter"
	"github.com/gyfallback/gyfallback/internal/status"
	"github.com/gyfallback/gyfallback/internal/store/journal"
)

func TestAFrozenOCSIsSoonSuspectAndTakenBack(t *testing.T) {
	w := newWorld(t, 1, noWait)
	w.a.frozen = true
	late := w.timesOut(terminate(1), 2001)
	w.billedLast(terminate(1), journal.Timeout, 0)
	w.isIn(w.a, status.OCSSuspect)
	w.asks(terminate(2), 2001)
	w.billedLast(terminate(2), journal.NoOCS, 0)

	w.a.answers(late, 2001)
	w.isIn(w.a, status.OCSOpen)
	w.relays(terminate(3), w.a, 2001)
}

func (w *world) stall(request func(uint64) diameter.Message, result uint32) {
	w.t.Helper()
	for n := range uint64(stallMisses) {
		w.timesOut(request(n), result)
	}
	w.isIn(w.a, status.OCSStalled)
}

func TestAnOCSThatAnswersOnlyTheWatchdogIsSoonStalledAndTakenBack(t *testing.T) {
	w := newWorld(t, 1)
	w.stall(update, 3002)
	w.asks(initial(10), 3002)

	// A request without usage is the first trial, and one goes at a time.
	w.after(timeout)
	w.asks(terminate(10), 2001)
	w.pgw.sends(initial(11))
	w.asks(initial(12), 3002)
	equal(t, "spared the timeout", w.Status().Stored.NoOCS.Records, 1)
	w.a.says(2001)
	w.isIn(w.a, status.OCSOpen)
}

func TestWithNothingElseATerminationIsTheTrial(t *testing.T) {
	w := newWorld(t, 1)
	w.stall(terminate, 2001)
	w.after(2 * timeout)
	w.relays(terminate(10), w.a, 2001)
	w.isIn(w.a, status.OCSOpen)
}

func TestAnOCSThatIgnoresOnlyTerminationsStillOpensSessions(t *testing.T) {
	w := newWorld(t, 1)
	w.stall(terminate, 2001)
	w.asks(terminate(10), 2001)
	w.a.gotNothing()
	w.relays(initial(11), w.a, 2001)
	w.isIn(w.a, status.OCSOpen)
}

func TestAnOCSThatRefusesEverythingIsPassedOver(t *testing.T) {
	for _, result := range []uint32{3002, 3004} {
		w := newWorld(t, 2)
		w.relays(initial(1000), w.a, 2001)
		for n := range uint64(100) {
			w.pgw.sends(initial(n))
			if n < refusingAfter {
				w.a.says(result)
			}
			w.b.says(2001)
			w.pgw.hears(2001, hostB)
		}
		w.isIn(w.a, status.OCSRefusing)
		w.relays(update(1000), w.a, result) // what cannot move still gets its chance

		w.after(timeout)
		w.relays(initial(200), w.a, 2001)
		w.isIn(w.a, status.OCSOpen)
	}
}

func TestAnOCSClosedByTheWatchdogProvesItselfFirst(t *testing.T) {
	w := newWorld(t, 1)
	w.a.down()
	w.a.upAfter(true)
	w.isIn(w.a, status.OCSSuspect)
	w.asks(initial(1), 3002)
	w.after(2 * tick)
	w.isIn(w.a, status.OCSOpen)
	equal(t, "DWRs", w.a.probes, 3)
}

func (p *peer) sendsDWR() {
	p.reports(func(r *Report) {
		r.Received++
		r.Watchdogs++
	})
}

// Erlang's stack sends a DWR at once, and drops every request until it has three answers, 30 s apart.
func TestAnOCSThatIsTestingOurLinkPutsFewRecordsInDoubt(t *testing.T) {
	for name, c := range map[string]struct {
		withInitials bool
		inDoubt      uint64
	}{
		"with CCR-Is to try": {withInitials: true, inDoubt: 0},
		"with CCR-Ts alone":  {inDoubt: 3},
	} {
		t.Run(name, func(t *testing.T) {
			w := newWorld(t, 1, noWait)
			for n := range uint64(600) {
				if n%300 == 0 {
					w.a.sendsDWR()
					w.isIn(w.a, status.OCSReopening)
				}
				w.pgw.sends(terminate(n))
				if c.withInitials && n%10 == 0 {
					w.pgw.sends(initial(1000 + n))
				}
				w.after(100 * time.Millisecond)
			}
			s := w.Status()
			equal(t, "in doubt", s.InDoubt.Records, c.inDoubt)
			w.a.sendsDWR()
			w.isIn(w.a, status.OCSOpen)
		})
	}
}

func TestAnEarlyWatchdogOfAHealthyOCSCostsNoSession(t *testing.T) {
	w := newWorld(t, 1)
	w.a.sendsDWR()
	w.relays(initial(1), w.a, 2001)
	w.relays(terminate(1), w.a, 2001)
}

func TestAnOCSThatStopsReadingIsSentNoMore(t *testing.T) {
	w := newWorld(t, 1)
	w.a.reports(func(r *Report) { r.Backlog = w.options.MaxInFlightBytes + MaxUnread + 1 })
	w.asks(update(1), 3002)
	w.a.reports(func(r *Report) { r.Backlog = 0 })
	w.relays(update(2), w.a, 2001)
}

func TestRequestsThatAreStillBeingWrittenDoNotFailTheNext(t *testing.T) {
	const routeRecords = 1000
	w := newWorld(t, 1)
	w.a.reports(func(r *Report) { r.Backlog = w.options.MaxInFlightBytes + routeRecords })
	w.relays(update(1), w.a, 2001)
}

func TestAPeerThatLeavesIsLetGoOnceItsRequestsAreAnswered(t *testing.T) {
	for _, leaver := range []func(*world) *peer{func(w *world) *peer { return w.a }, func(w *world) *peer { return w.pgw }} {
		w := newWorld(t, 1)
		for n := range uint64(10) {
			w.pgw.sends(terminate(n))
		}
		leaver(w).reports(func(r *Report) { r.Leaving = true })
		for range 10 {
			equal(t, "let go", leaver(w).letGo, false)
			w.a.says(2001)
			w.pgw.hears(2001, hostA)
		}
		equal(t, "let go", leaver(w).letGo, true)
		w.has(counts{})
	}
}

func TestAnOCSThatLeavesGetsNothingNewAndIsLetGoAtTheTimeout(t *testing.T) {
	w := newWorld(t, 1)
	w.pgw.sends(update(1))
	w.a.takes()
	w.a.reports(func(r *Report) { r.Leaving = true })
	w.asks(initial(2), 3002)
	w.after(timeout - tick)
	equal(t, "let go", w.a.letGo, false)
	w.after(tick)
	equal(t, "let go", w.a.letGo, true)
}

func TestAHungDiskJams(t *testing.T) {
	w := newWorld(t, 0, func(o *Options) { o.MaxInFlight = 1 })
	w.slowDisk = true
	w.pgw.sends(terminate(1))
	w.after(2 * timeout)
	waiting := w.NewInbox(w.pgw.link)
	waiting.Add(terminate(3))
	equal(t, "room, and jammed", [2]bool{w.CanReceive(waiting), w.Status().Jammed}, [2]bool{false, false})
	w.after(2 * tick)
	equal(t, "jammed", w.Status().Jammed, true)
	w.asks(terminate(2), 3004)
	w.diskCatchesUp()
	w.pgw.hears(2001, us)
	equal(t, "jammed", w.Status().Jammed, false)
}

func TestDrainingEndsWhatIsInFlightAndStartsNothing(t *testing.T) {
	w := newWorld(t, 1)
	w.pgw.sends(terminate(1))
	w.Drain(w.now)
	w.asks(terminate(2), 2001)
	equal(t, "drained", w.Drained(), false)
	w.a.says(2001)
	w.pgw.hears(2001, hostA)
	equal(t, "drained and idle", w.Drained() && w.Idle(), true)
	w.billedOnly(terminate(2), journal.NoOCS, 0)
}

func TestAGatewayThatKeepsSendingAfterItsDPRIsStillLetGo(t *testing.T) {
	w := newWorld(t, 1)
	w.pgw.sends(terminate(1))
	w.pgw.reports(func(r *Report) { r.Leaving = true })
	w.pgw.sends(terminate(2))
	equal(t, "let go", w.pgw.letGo, false)
	w.a.says(2001)
	equal(t, "let go", w.pgw.letGo, true)
}

func TestPreparingToStopEndsCatchUpAndNotRelaying(t *testing.T) {
	w := afterOutage(t, terminations(1))
	w.a.answers(w.a.awaits(), 3004) // so that it is due again in a second
	w.pgw.sends(update(1))
	w.PrepareStop()
	earlier := w.a.takes()
	w.relays(initial(2), w.a, 2001)
	w.pgw.sends(update(3))
	w.a.takes()
	w.after(timeout / 2)
	w.a.gotNothing()
	equal(t, "ready", w.ReadyToStop(), false)
	w.a.answers(earlier, 2001)
	equal(t, "ready", w.ReadyToStop(), true)
}
