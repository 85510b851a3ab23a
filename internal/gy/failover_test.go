package gy

import (
	"testing"

	"github.com/gyfallback/gyfallback/internal/diameter"
	"github.com/gyfallback/gyfallback/internal/lab/sim"
	"github.com/gyfallback/gyfallback/internal/store/journal"
)

func TestInitialFailsOver(t *testing.T) {
	for name, c := range map[string]struct {
		fault func(*world, diameter.Message)
		wantT bool
	}{
		"reset":       {func(w *world, _ diameter.Message) { w.a.down(); w.a.up() }, true},
		"silent":      {func(w *world, _ diameter.Message) { w.after(timeout / 2) }, true},
		"too busy":    {func(w *world, m diameter.Message) { w.a.answers(m, 3004) }, false},
		"undelivered": {func(w *world, m diameter.Message) { w.a.answers(m, 3002) }, true},
	} {
		t.Run(name, func(t *testing.T) {
			w := newWorld(t, 2)
			w.pgw.sends(addressed(diameter.RequestInitial, 1, hostA))
			first := w.a.takes()
			c.fault(w, first)
			second := w.b.says(2001)
			w.pgw.hears(2001, hostB)
			equal(t, "T flags", [2]bool{hasT(first), hasT(second)}, [2]bool{false, c.wantT})
			equal(t, "end-to-end id", second.EndToEnd(), first.EndToEnd())
			equal(t, "failovers", w.Status().Failovers, 1)
			wantText(t, second, diameter.AVPDestinationHost, hostB)
			w.relays(addressed(diameter.RequestUpdate, 1, hostA), w.b, 2001)
		})
	}
}

func TestTheLastOCSsRefusalPasses(t *testing.T) {
	w := newWorld(t, 2)
	w.pgw.sends(initial(1))
	w.a.says(3002)
	w.b.says(3004)
	w.pgw.hears(3004, hostB)
}

func TestAnInitialThatWasNeverSentHasNoTFlag(t *testing.T) {
	w := newWorld(t, 2)
	w.a.down()
	equal(t, "T flag", hasT(w.relays(addressed(diameter.RequestInitial, 1, hostA), w.b, 2001)), false)
}

func TestMovingTheRestOfASessionIsAnOption(t *testing.T) {
	for _, move := range []bool{false, true} {
		w := newWorld(t, 2, func(o *Options) { o.SessionFailover = move })
		w.relays(initial(1), w.a, 2001)
		w.relays(initial(2), w.a, 2001)
		w.pgw.sends(terminate(1))
		w.a.down()
		if !move {
			w.pgw.hears(2001, us)
			w.asks(update(2), 3002)
			w.billedOnly(terminate(1), journal.LinkLost, 0)
			continue
		}
		equal(t, "T flag on the second copy", hasT(w.b.says(5002)), true)
		w.pgw.hears(2001, us)
		w.billedOnly(terminate(1), journal.LinkLost, 5002) // the first OCS may have charged
		equal(t, "T flag on the only copy", hasT(w.relays(update(2), w.b, 5002)), false)
	}
}

func TestASessionsOrderIsKept(t *testing.T) {
	const count = 300
	w := newWorld(t, 2, sessionFailover)
	for number := range uint32(count) {
		w.pgw.sends(using(1, number, 1))
	}
	for _, ocs := range w.ocs {
		for number := range uint32(count) {
			wantStep(t, ocs.takes(), diameter.RequestUpdate, number)
		}
		ocs.down()
	}
}

func TestARedirectToAConfiguredOCSIsFollowed(t *testing.T) {
	redirect := func(uri string) func(*diameter.Builder) {
		return func(b *diameter.Builder) { b.String(diameter.AVPRedirectHost, uri) }
	}
	w := newWorld(t, 2)
	w.pgw.sends(initial(1))
	w.a.says(3006, redirect("aaa://unknown.example"), redirect("aaa://B.test.example:3868;transport=tcp"))
	equal(t, "T flag", hasT(w.b.says(2001)), false)
	w.pgw.hears(2001, hostB)
	w.relays(update(1), w.b, 2001)

	w.relays(initial(2), w.a, 3006, redirect("aaa://unknown.example"))
	w.pgw.sends(terminate(3))
	w.a.says(3006, redirect("aaa://"+hostB))
	w.b.says(3006, redirect("aaa://"+hostA)) // a loop ends here
	w.pgw.hears(2001, us)
	w.billedOnly(terminate(3), journal.Rejected, 3006)
}

func TestATerminationWaitsForItsSlowInitial(t *testing.T) {
	w := newWorld(t, 2)
	w.pgw.sends(initial(1))
	w.pgw.sends(terminate(1))
	w.after(timeout / 2)
	equal(t, "requests at the first OCS", len(w.a.inbox), 1)
	wantStep(t, w.b.says(2001), diameter.RequestInitial, 0)
	w.pgw.hears(2001, hostB)
	wantStep(t, w.b.says(2001), diameter.RequestTermination, 2)
	w.pgw.hears(2001, hostB)
}

func TestATerminationFollowsAnInitialThatIsNeverAnswered(t *testing.T) {
	w := newWorld(t, 2)
	w.pgw.sends(initial(1))
	w.after(timeout / 3)
	w.pgw.sends(terminate(1))
	w.after(timeout * 2 / 3)
	w.pgw.hears(3002, us)
	equal(t, "type", sim.RequestType(w.b.takes()), diameter.RequestInitial)
	equal(t, "type", sim.RequestType(w.b.says(2001)), diameter.RequestTermination)
	w.pgw.hears(2001, hostB)
}
