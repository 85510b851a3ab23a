package gy

import (
	"testing"
	"time"

	"github.com/gyfallback/gyfallback/internal/diameter"
	"github.com/gyfallback/gyfallback/internal/lab/sim"
	"github.com/gyfallback/gyfallback/internal/store/journal"
)

func TestRepeatsAreNeitherStoredNorRelayed(t *testing.T) {
	w := newWorld(t, 1)
	first := sim.CCR{Number: 4, Input: 1, Output: 2}
	w.slowDisk = true
	w.pgw.sends(first.Message())
	w.a.says(5012)

	// Other AVPs, ids and flags do not make it new.
	again := first
	again.DestinationHost = us
	w.pgw.sends(resent(again.Message()))
	w.pgw.gotNothing()
	w.diskCatchesUp()
	w.pgw.hears(2001, us)
	w.pgw.hears(2001, us)
	w.asks(again.Message(), 2001)
	w.a.gotNothing()
	w.a.down()
	w.asks(again.Message(), 2001)
	w.has(counts{billed: 1})
	equal(t, "repeats", w.Status().Repeats, 3)

	for _, other := range []sim.CCR{{Number: 4, Input: 2, Output: 1}, {Number: 5, Input: 1, Output: 2}, {Number: 4, Input: 1, Output: 2, SessionID: "x"}} {
		w.asks(other.Message(), 2001)
	}
	w.has(counts{billed: 4})
}

func TestARepeatOnAnotherLinkWaitsForTheRequestInFlight(t *testing.T) {
	for _, m := range []diameter.Message{initial(1), update(1), terminate(1)} {
		w := newWorld(t, 1)
		w.pgw.sends(m)
		w.pgw.down()
		second := w.connect(sim.PGWHost)
		repeat := resent(m)
		repeat.SetHopByHop(7)
		repeat.SetEndToEnd(8)
		second.sends(repeat)

		w.a.says(4012)
		w.a.gotNothing()
		answer := second.hears(4012, hostA)
		equal(t, "ids", [2]uint32{answer.HopByHop(), answer.EndToEnd()}, [2]uint32{7, 8})
		w.has(counts{})
	}
}

func TestARepeatOfAnAcceptedTerminationGetsThatResultForFiveMinutes(t *testing.T) {
	w := newWorld(t, 1)
	w.relays(terminate(1), w.a, 4012)
	w.skip(5*time.Minute - time.Second)
	w.asks(resent(terminate(1)), 4012)
	w.a.down()
	w.asks(resent(terminate(1)), 4012)
	w.has(counts{})

	w.skip(2 * time.Second)
	w.asks(resent(terminate(1)), 2001)
	w.billedOnly(resent(terminate(1)), journal.Unconfirmed, 0)
}

func TestARepeatOfWhatIsHeldOrSettledIsKnownAfterARestart(t *testing.T) {
	w := newWorld(t, 1, withCatchUp)
	w.a.down()
	w.asks(terminate(1), 2001)
	w.restart()
	w.a.up()
	w.asks(resent(terminate(1)), 2001)
	request := w.a.awaits()
	w.asks(resent(terminate(1)), 2001)
	w.a.answers(request, 2001)
	w.restart()
	w.a.up()
	w.asks(resent(terminate(1)), 2001)
	w.a.gotNothing()
	w.has(counts{settled: 1})
}

func TestTwoSubscribersWithOneSessionIDAreTwoRecords(t *testing.T) {
	w := newWorld(t, 0)
	w.slowDisk = true
	for subscriber := range uint64(2) {
		w.pgw.sends(sim.CCR{Subscriber: subscriber, SessionID: "same", Input: 5}.Message())
	}
	w.diskCatchesUp()
	w.has(counts{billed: 2})
}

func TestARepeatOfARecordWithTheOldFingerprintIsKnown(t *testing.T) {
	w := newWorld(t, 1)
	m := terminate(1)
	w.disk.ofVersion1 = m
	w.asks(m, 2001)
	w.a.gotNothing()
	w.has(counts{})
}

func TestTheRepeatOfAFreeSessionsEndIsNotBilled(t *testing.T) {
	w := afterOutage(t, wholeSession()[:1], withInterim)
	w.a.answers(w.a.awaits(), 4011)
	w.asks(terminate(1), 4011)
	w.asks(resent(terminate(1)), 4011)
	w.has(counts{})
}
