package gy

import (
	"testing"
	"time"

	"github.com/gyfallback/gyfallback/internal/diameter"
	"github.com/gyfallback/gyfallback/internal/lab/sim"
	"github.com/gyfallback/gyfallback/internal/store"
)

func TestARefusalByAnOCSThatTheRequestHasLeftCounts(t *testing.T) {
	w := newWorld(t, 2, withInterim)
	w.pgw.sends(initial(1))
	w.after(timeout / 2)
	w.a.says(4012)
	w.after(timeout / 2)
	w.pgw.hears(4012, us)
}

func TestARepeatInARefusedSessionGetsTheRefusalToo(t *testing.T) {
	w := inOutage(t)
	w.isGranted(initial(1), 1000, false)
	w.a.up()
	w.a.refusesThrice(5003)
	w.a.down()
	w.asks(update(1), 5003)
	w.asks(resent(update(1)), 5003)
	w.has(counts{billed: 1})
}

// Open5GS names no rating group, and the OCS may then name its default one.
func TestARequestWithNoRatingGroupGetsNothingAfterAnyWasRefused(t *testing.T) {
	ask := func(number uint32) diameter.Message {
		c := sim.CCR{Type: diameter.RequestInitial, Subscriber: 1, Number: number}
		b := diameter.Build(nil, headerOf(c.Message(), diameter.FlagRequest))
		b.Raw(without(c.Message(), diameter.AVPMultipleServices).AVPs())
		group := b.Open(diameter.AVPMultipleServices)
		b.Close(b.Open(diameter.AVPRequestedServiceUnit))
		b.Close(group)
		return b.Finish()
	}
	w := newWorld(t, 1, withInterim)
	w.relays(ask(0), w.a, 2001, service(7, 4012))
	w.a.down()
	w.asks(ask(1), 4012)
}

func TestAnInitialThatReportsTimeGetsNoGrant(t *testing.T) {
	c := ccrOf(diameter.RequestInitial, 1)
	c.Extra = func(b *diameter.Builder) {
		unit := b.Open(diameter.AVPUsedServiceUnit)
		b.Uint32(diameter.AVPTime, 60)
		b.Close(unit)
	}
	inOutage(t).asks(c.Message(), 3002)
}

func TestALongOutageBehindAnAgentHasOneBudget(t *testing.T) {
	w := newWorld(t, 1, withInterim, func(o *Options) { o.Interim.MaxOctets = 300 })
	for n := range uint64(refusingAfter) {
		w.catches(terminate(n), w.a, 3002)
	}
	w.skip(48 * time.Hour)
	w.pgw.sends(reattach(1))
	w.a.says(3002)
	w.pgw.hears(4012, us)
}

func TestTheInitialOfASessionThatEndsWhileItIsSentIsNotSentAgain(t *testing.T) {
	w := inOutage(t, withoutCatchUp)
	w.isGranted(initial(1), 1000, false)
	w.a.up()
	w.a.awaits()
	w.pgw.sends(terminate(1))
	w.after(timeout)
	w.pgw.hears(2001, us)
	w.a.down()
	w.has(counts{billed: 1})
}

func TestACrashThatKeepsARecordAndLosesItsAccountGivesNothingAway(t *testing.T) {
	w := inOutage(t, withoutCatchUp, func(o *Options) { o.Interim.MaxOctets = 2500 })
	w.isGranted(initial(1), 1000, false)
	w.slowDisk = true
	w.pgw.sends(using(1, 1, 1000))
	var batch Batch
	w.TakeJobs(&batch)
	w.disk.fails = func(job *store.Job) bool { return job.Action == store.SaveAccount }
	w.disk.commit(batch.Jobs, w.now)
	w.disk.fails = nil
	w.slowDisk = false
	w.restart()

	w.after(time.Second)
	for range 2 { // only the first repeat counts
		w.isGranted(resent(using(1, 1, 1000)), 1000, false)
	}
	w.isGranted(using(1, 2, 1000), 500, true)
}

func TestALateRefusalOfAnInitialRefusesItsSessionAndSubscriber(t *testing.T) {
	w := newWorld(t, 1, withCatchUp, withInterim)
	w.a.answers(w.timesOut(initial(1), 2001), 4012)
	w.has(counts{held: 1}) // the OCS has no session, so catch-up asks again
	w.a.down()
	w.asks(reattach(1), 4012)
}
