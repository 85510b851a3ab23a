package gy

import (
	"slices"
	"testing"
	"time"

	"github.com/gyfallback/gyfallback/internal/diameter"
	"github.com/gyfallback/gyfallback/internal/gy/charge"
	"github.com/gyfallback/gyfallback/internal/lab/sim"
	"github.com/gyfallback/gyfallback/internal/status"
	"github.com/gyfallback/gyfallback/internal/store/journal"
)

// These are about who owns the usage, where the OCS's answer is not a plain yes.

// twoGroups is a CCR-T that reports 1,000 octets for group 1, and 500,000 for group 2.
func twoGroups(subscriber uint64) diameter.Message {
	used := []sim.Service{{RatingGroup: 1, Input: 1000}, {RatingGroup: 2, Input: 500_000}}
	return sim.CCR{Subscriber: subscriber, Number: 1, Services: used}.Message()
}

func (w *world) settledLast(result uint32) {
	w.t.Helper()
	if len(w.disk.settled) == 0 {
		w.t.Fatal("nothing is settled")
	}
	equal(w.t, "the settled record's result", w.disk.settled[len(w.disk.settled)-1].Result, result)
}

func TestWantOfCreditAtCatchUpIsInDoubtAndTheRestOfTheSessionIsBilledUnsent(t *testing.T) {
	for _, result := range []uint32{4010, 4012} {
		w := afterOutage(t, []diameter.Message{using(1, 1, 10), using(1, 2, 20), using(1, 3, 30), using(2, 1, 40)}, withInterim)
		w.a.answers(w.a.awaits(), 2001)
		for len(w.disk.held) > 0 {
			if m := w.a.awaits(); sim.RequestNumber(m) == 2 {
				w.a.answers(m, result)
			} else {
				wantText(t, m, diameter.AVPSessionID, sim.CCR{Subscriber: 2}.Session())
				w.a.answers(m, 2001)
			}
		}
		w.has(counts{billed: 2, settled: 2})
		s := w.Status()
		equal(t, "octets in doubt, rejected and denied", [3]uint64{s.Stored.Unconfirmed.Octets, s.Stored.Rejected.Octets, s.CreditDenied.Octets}, [3]uint64{20, 30, 50})
		equal(t, "their results", [2]uint32{w.disk.billed[0].Result, w.disk.billed[1].Result}, [2]uint32{result, result})
	}
}

func TestWantOfCreditForAnInterimGrantIsInDoubtAndTheGatewayHearsIt(t *testing.T) {
	for name, answer := range map[string]func(*world){
		"for the request": func(w *world) { w.relays(update(1), w.a, 4012) },
		"for its group":   func(w *world) { w.relays(update(1), w.a, 2001, service(10, 4012)) },
	} {
		t.Run(name, func(t *testing.T) {
			w := afterOutage(t, []diameter.Message{initial(1)}, withInterim)
			w.a.answers(w.a.awaits(), 2001)
			answer(w)
			w.billedOnly(update(1), journal.Unconfirmed, 4012)
		})
	}
}

func TestALateWantOfCreditIsInDoubt(t *testing.T) {
	w := newWorld(t, 1)
	w.a.answers(w.timesOut(terminate(1), 2001), 4012)
	w.billedOnly(terminate(1), journal.Unconfirmed, 4012)
}

func TestARefusedGroupIsNotedAndNotCalledCharged(t *testing.T) {
	for name, sendLate := range map[string]func(*testing.T) (*world, diameter.Message){
		"at catch-up": func(t *testing.T) (*world, diameter.Message) {
			w := afterOutage(t, []diameter.Message{twoGroups(1)})
			return w, w.a.awaits()
		},
		"in a late answer": func(t *testing.T) (*world, diameter.Message) {
			w := newWorld(t, 1)
			return w, w.timesOut(twoGroups(1), 2001)
		},
	} {
		t.Run(name, func(t *testing.T) {
			w, request := sendLate(t)
			w.a.answers(request, 2001, service(1, 2001), service(2, 5031))
			w.has(counts{settled: 1})
			w.settledLast(5031)
			equal(t, "refused", w.Status().UsageRefused.Octets, 500_000)
			notices := w.noticed(UsageRefused)
			if len(notices) != 1 || !slices.Equal(notices[0].Refused, []charge.Group{{RatingGroup: 2, Result: 5031, Octets: 500_000, Seconds: 60}}) {
				t.Errorf("the ledger is told %+v", notices)
			}
		})
	}
}

func TestALateRefusalOfAGroupWithoutUsageLeavesNoDoubt(t *testing.T) {
	w := newWorld(t, 1)
	w.a.answers(w.timesOut(terminate(1), 2001), 2001, service(10, 2001), service(3, 5031))
	w.has(counts{settled: 1})
	w.settledLast(2001)
}

func TestCatchUpTakesNoOtherRequestsAnswerForItsOwn(t *testing.T) {
	for name, other := range map[string]diameter.Message{
		"another session's": terminate(9),
		"another number's":  sim.CCR{Subscriber: 0, Number: 7}.Message(),
		"another type's":    sim.CCR{Type: diameter.RequestInitial, Subscriber: 0, Number: 2}.Message(),
	} {
		t.Run(name, func(t *testing.T) {
			w := afterOutage(t, terminations(1))
			other.SetHopByHop(w.a.awaits().HopByHop())
			w.a.answers(other, 2001)
			w.billedOnly(terminate(0), journal.Unconfirmed, 0)
			equal(t, "settled", len(w.disk.settled), 0)
		})
	}
}

func TestASecondOCSsLateRefusalDoesNotUndoACharge(t *testing.T) {
	w := newWorld(t, 2, sessionFailover)
	w.slowDisk = true // so that both answers come before the record moves
	w.pgw.sends(terminate(1))
	w.after(timeout)
	w.a.says(2001)
	w.b.says(5002)
	w.diskCatchesUp()
	w.pgw.hears(2001, us)
	w.has(counts{settled: 1})
	w.settledLast(2001)
}

func TestARequestThatTwoOCSsAcceptIsChargedTwice(t *testing.T) {
	for _, m := range []diameter.Message{update(1), terminate(1)} {
		w := newWorld(t, 2, sessionFailover)
		w.pgw.sends(m)
		w.after(timeout / 2)
		w.b.says(2001)
		w.pgw.hears(2001, hostB)
		w.after(timeout / 6)
		w.a.says(2001)
		s := w.Status()
		equal(t, "charged twice, and accepted with the T flag", [2]uint64{s.ChargedTwice, s.RelayedResent.Records}, [2]uint64{1, 1})
		equal(t, "the ledger is told", string(w.noticed(ChargedTwice)[0].Request), string(m))
	}
}

func TestRelayedUsageWithTheTFlagIsCounted(t *testing.T) {
	w := newWorld(t, 1)
	w.relays(update(1), w.a, 2001)
	w.relays(resent(initial(2)), w.a, 2001)
	w.relays(resent(update(2)), w.a, 2001)
	equal(t, "counted", w.Status().RelayedResent, status.Caught{Records: 1, Octets: 300, Seconds: 60})
}

func TestARestartedGatewaysRequestIsANewRecord(t *testing.T) {
	ofRun := func(state uint32) diameter.Message {
		return sim.CCR{Input: 5, Extra: func(b *diameter.Builder) { b.Uint32(diameter.AVPOriginStateID, state) }}.Message()
	}
	w := afterOutage(t, []diameter.Message{ofRun(100), ofRun(101), ofRun(100), resent(ofRun(102))})
	w.has(counts{held: 2})

	w = newWorld(t, 1)
	w.relays(ofRun(100), w.a, 2001)
	w.relays(ofRun(101), w.a, 2001)
	w.asks(ofRun(101), 2001)
}

func TestAStoredUpdateIsARepeatWhateverTheSettingsAreNow(t *testing.T) {
	w := inOutage(t, withoutCatchUp)
	w.asks(update(1), 2001)
	w.options.Interim.Enabled = false
	w.restart()
	w.a.up()
	w.asks(resent(update(1)), 3002)
	w.a.gotNothing()
}

func TestOfTwoRefusedUpdatesOneReopensTheSessionAndTheOtherWaits(t *testing.T) {
	for _, order := range [][2]int{{0, 1}, {1, 0}} {
		w := newWorld(t, 1, withInterim)
		w.pgw.sends(using(1, 1, 1000))
		w.pgw.sends(using(1, 2, 20))
		refused := [2]diameter.Message{w.a.takes(), w.a.takes()}
		w.a.answers(refused[order[0]], 5002)
		w.a.answers(refused[order[1]], 5002)
		for _, step := range [][2]uint32{{diameter.RequestInitial, 0}, {diameter.RequestUpdate, 1}, {diameter.RequestUpdate, 2}} {
			equal(t, "requests at the OCS", len(w.a.inbox), 1)
			wantStep(t, w.a.says(2001), step[0], step[1])
		}
		wantStep(t, w.pgw.hears(2001, hostA), diameter.RequestUpdate, 1)
		wantStep(t, w.pgw.hears(2001, hostA), diameter.RequestUpdate, 2)
	}
}

func TestAnAnswerOfAnotherTypeIsNotPassedOn(t *testing.T) {
	w := newWorld(t, 1)
	w.pgw.sends(update(1))
	cached := sim.CCR{Type: diameter.RequestInitial, Subscriber: 1, Number: 1}.Message()
	cached.SetHopByHop(w.a.takes().HopByHop())
	w.a.answers(cached, 2001)
	w.pgw.hears(3002, us)
}

func TestASessionWhoseOpeningGets4011IsFree(t *testing.T) {
	w := afterOutage(t, wholeSession()[:2], withInterim)
	w.a.answers(w.a.awaits(), 4011)
	w.has(counts{settled: 1})
	w.settledLast(4011)
	w.asks(using(1, 2, 70), 4011)
	w.after(time.Second)
	w.a.gotNothing()
	w.has(counts{settled: 1})
}

func TestARefusalAtCatchUpCutsNoSessionWhileItsOCSIsOpen(t *testing.T) {
	w := afterOutage(t, wholeSession()[:2], withInterim)
	w.a.refusesThrice(5030)
	w.billedOnly(update(1), journal.Rejected, 5030)
	w.relays(using(1, 2, 70), w.a, 2001)
}

func TestAnOCSThatFailsEverythingGetsOneRecordOfASessionAtATime(t *testing.T) {
	var day []diameter.Message
	for number := range uint32(96) {
		day = append(day, using(1, 1+number, 10))
	}
	w := afterOutage(t, day, withInterim)
	for range time.Minute / tick {
		if w.after(tick); len(w.a.inbox) > 0 {
			w.a.says(5012)
		}
	}
	w.has(counts{billed: 7, held: 89})
}

func TestALateRequestHasARouteRecordAndAFreshIDAfterARefusal(t *testing.T) {
	w := newWorld(t, 1, withCatchUp)
	ids := map[uint32]bool{w.catches(terminate(1), w.a, 3004).EndToEnd(): true}
	for range 2 {
		again := w.a.awaits()
		wantText(t, again, diameter.AVPRouteRecord, sim.PGWHost)
		equal(t, "its id is new, and it has the T flag", [2]bool{!ids[again.EndToEnd()], hasT(again)}, [2]bool{true, false})
		ids[again.EndToEnd()] = true
		w.a.answers(again, 3004)
	}
}

func TestAnUnansweredOpeningIsResentWithTheTFlagTwiceAtMost(t *testing.T) {
	w := newWorld(t, 1, withCatchUp, withInterim)
	w.pgw.sends(initial(1))
	first := w.a.takes()
	for range maxTries - 1 {
		w.a.down()
		w.a.up()
		again := w.a.awaits()
		equal(t, "it has the same id, and the T flag", [2]bool{again.EndToEnd() == first.EndToEnd(), hasT(again)}, [2]bool{true, true})
	}
	w.a.down()
	w.has(counts{})
}

func TestASessionThatNamesAnAliasIsServed(t *testing.T) {
	w := newWorld(t, 1, func(o *Options) { o.Aliases = []string{"other-half.test.example"} })
	wantText(t, w.relays(addressed(diameter.RequestUpdate, 1, "other-half.test.example"), w.a, 2001), diameter.AVPDestinationHost, hostA)
}

func TestASessionWhoseOCSForbidsFailoverStays(t *testing.T) {
	w := newWorld(t, 2, sessionFailover)
	w.relays(initial(1), w.a, 2001, func(b *diameter.Builder) { b.Uint32(diameter.AVPSessionFailover, 0) })
	w.relays(initial(2), w.a, 2001)
	w.a.down()
	w.asks(update(1), 3002)
	w.relays(update(2), w.b, 2001)
}
