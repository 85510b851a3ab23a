package gy

import (
	"testing"
	"time"

	"github.com/gyfallback/gyfallback/internal/diameter"
	"github.com/gyfallback/gyfallback/internal/lab/sim"
)

func TestARequestThatArrivesDoesNotTakeTheRateFromOneThatWaits(t *testing.T) {
	w := newWorld(t, 1, func(o *Options) { o.OCS[0].MaxRate = 10 })
	w.relays(initial(1), w.a, 2001)
	w.pgw.sends(initial(2))
	w.now = w.now.Add(100 * time.Millisecond)
	w.pgw.sends(terminate(3))
	equal(t, "the type that goes first", sim.RequestType(w.a.takes()), diameter.RequestInitial)
	w.a.gotNothing()
}

func TestARequestThatJoinsALineLateIsStillAnsweredInTime(t *testing.T) {
	w := newWorld(t, 1, withCatchUp, func(o *Options) { o.OCS[0].MaxRate = 1 })
	w.pgw.sends(initial(1))
	w.after(tick)
	w.a.says(2001) // so that it is known to be quick
	w.pgw.hears(2001, hostA)
	w.after(time.Second)
	w.pgw.sends(update(1))
	w.pgw.sends(terminate(1)) // it is parked behind the CCR-U
	w.after(timeout * 6 / 10)
	w.pgw.sends(initial(2))
	w.pgw.sends(terminate(3))
	w.pgw.sends(terminate(4))
	w.a.says(2001)
	w.pgw.hears(2001, hostA)
	w.after(timeout * 4 / 10)
	wantText(t, w.pgw.hears(2001, us), diameter.AVPSessionID, sim.CCR{Subscriber: 1}.Session())
}

func TestARedirectDoesNotPassTheOperatorsLimit(t *testing.T) {
	w := newWorld(t, 2, withCatchUp, func(o *Options) { o.OCS[1].MaxInFlight = 1 })
	toB := func(b *diameter.Builder) { b.String(diameter.AVPRedirectHost, "aaa://"+hostB) }
	w.pgw.sends(terminate(1))
	w.a.says(3006, toB)
	first := w.b.takes()

	w.catches(terminate(2), w.a, 3006, toB)
	w.a.answers(w.a.awaits(), 3006, toB) // at catch-up
	w.b.gotNothing()

	w.b.answers(first, 2001)
	w.a.answers(w.a.awaits(), 3006, toB)
	w.b.says(2001)
	w.has(counts{settled: 1})
}
