package gy

import (
	"testing"
	"time"

	"github.com/gyfallback/gyfallback/internal/diameter"
)

func (w *world) closesNothing() {
	w.t.Helper()
	w.after(wait + time.Second)
	w.a.gotNothing()
	w.b.gotNothing()
	equal(w.t, "closings held", w.closings(), 0)
}

func TestASessionThatIsAcceptedAfterOurRefusalIsClosed(t *testing.T) {
	w := newWorld(t, 1)
	w.a.answers(w.timesOut(initial(1), 3002), 2001)
	wantStep(t, w.a.closes(initial(1)), diameter.RequestTermination, 1)
	w.closesNothing()
	w.has(counts{})
}

func TestASessionThatTheGatewayHasOpenedAgainIsLeftAlone(t *testing.T) {
	w := newWorld(t, 1)
	late := w.timesOut(initial(1), 3002)
	w.relays(initial(1), w.a, 2001)
	w.a.answers(late, 2001)
	w.closesNothing()
}

func TestOfTwoOCSsThatAcceptASessionTheUnusedOneClosesIt(t *testing.T) {
	failsOver := func(w *world) {
		w.pgw.sends(initial(1))
		w.after(timeout / 2)
		w.b.says(2001)
		w.pgw.hears(2001, hostB)
		w.a.says(2001)
	}
	w := newWorld(t, 2)
	failsOver(w)
	wantText(t, w.a.closes(initial(1)), diameter.AVPDestinationHost, hostA)
	w.relays(update(1), w.b, 2001)
	w.closesNothing()

	// Where the two share their sessions, that would end the one in use.
	w = newWorld(t, 2, sessionFailover)
	failsOver(w)
	w.closesNothing()
}

func TestASessionWhoseEndHasGoneToBillingIsClosedAlsoAfterARestart(t *testing.T) {
	w := newWorld(t, 1, withCatchUp)
	w.pgw.sends(terminate(1))
	w.a.down()
	w.restart()
	w.a.up()
	wantStep(t, w.a.closes(terminate(1)), diameter.RequestTermination, 2)
	w.closesNothing()
	w.has(counts{billed: 1})
}

func TestWhatNeedsNoClosingGetsNone(t *testing.T) {
	for name, play := range map[string]func(*testing.T) *world{
		"catch-up is off": func(t *testing.T) *world {
			w := newWorld(t, 1)
			w.catches(terminate(1), w.a, 5012)
			return w
		},
		"the OCS has no such session": func(t *testing.T) *world {
			w := newWorld(t, 1, withCatchUp)
			w.catches(resent(terminate(1)), w.a, 5002)
			return w
		},
		"no OCS has had its CCR-I": func(t *testing.T) *world {
			w := afterOutage(t, wholeSession(), withInterim)
			w.a.down()
			w.skip(replay + 2*time.Second)
			w.a.up()
			return w
		},
	} {
		t.Run(name, func(t *testing.T) { play(t).closesNothing() })
	}
}

func TestASessionIDThatIsUsedAgainBehindItsClosingIsOpened(t *testing.T) {
	w := afterOutage(t, terminations(1), withInterim)
	w.a.down()
	w.skip(replay + 2*time.Second)
	equal(t, "closings", w.closings(), 1)
	w.asks(initial(0), 2001)
	w.a.up()
	w.a.answers(w.a.awaits(), 2001)
	wantStep(t, w.a.awaits(), diameter.RequestInitial, 0)
}
