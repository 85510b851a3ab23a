//go:build interop && linux

package e2e

import (
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/gyfallback/gyfallback/internal/diameter"
	"github.com/gyfallback/gyfallback/internal/lab/sim"
	"github.com/gyfallback/gyfallback/internal/status"
)

// These play with the binary what internal/gy plays on the core. With -v each logs its figures.

func ridingOut(timeout, wait time.Duration, rate int) string {
	return fmt.Sprintf("  timeout: %v\nsettle: {replay: 24h, wait: %v, rate: %d}\ninterim: {enabled: true}\n", timeout, wait, rate)
}

func TestASickOCSThatIsOverloadedIsShielded(t *testing.T) {
	t.Parallel()
	const capacity, seconds, timeout = 100, 5, 3 * time.Second
	for _, times := range []int{3, 10} {
		t.Run(fmt.Sprint(times, " times"), func(t *testing.T) {
			t.Parallel()
			r := newSickRig(t, sim.ServerOptions{Capacity: capacity}, ridingOut(timeout, timeout, 5000))
			sessions, start := r.open(r.ocs, times*capacity*seconds, 0), time.Now()
			r.offer(sessions, float64(times*capacity))
			busy := float64(r.served(r.ocs)) / time.Since(start).Seconds() / capacity
			r.awaitAlarm(status.AlarmOCSOverloaded, true)
			r.asking.Wait()
			r.with(func(now time.Time) { r.ocs.SetCapacity(now, 0) })
			if outcome := r.end(); outcome.billed.Records > 0 || outcome.settled.Records == 0 {
				t.Errorf("%+v", outcome)
			}
			slowest, sync := time.Duration(r.slowest.Load()), time.Duration(r.longestSync.Load())
			r.timed(busy >= 0.85 && slowest-sync <= timeout, "it was %.0f%% busy, the slowest answer took %v, and the slowest sync %v", 100*busy, slowest, sync)
		})
	}
}

func TestASickOCSThatFallsSilentLeavesLittleInDoubt(t *testing.T) {
	t.Parallel()
	for _, rate := range []int{1000, 4000} {
		t.Run(fmt.Sprint(rate, " a second"), func(t *testing.T) {
			r := newSickRig(t, sim.ServerOptions{Latency: 2 * time.Millisecond}, ridingOut(time.Second, time.Second, 20_000))
			before, during := r.open(r.ocs, 2*rate, 0), r.open(r.ocs, 2*rate, 0)
			r.offer(before, float64(rate))
			r.with(func(time.Time) { r.ocs.SetFailures(sim.Failure{}) })
			r.round(during, float64(rate))
			r.with(func(time.Time) { r.ocs.SetFailures() })
			inDoubt := r.end().inDoubt.Records
			if inDoubt == 0 || inDoubt > uint64(len(during))/4 {
				t.Errorf("%d of %d are in doubt", inDoubt, len(during))
			}
			r.timed(inDoubt <= 128, "%d are in doubt", inDoubt)
		})
	}
}

func TestASickOCSThatIsBackBeforeItsDatabaseSpendsNoBacklog(t *testing.T) {
	t.Parallel()
	for _, result := range []uint32{diameter.ResultUnableToComply, diameter.ResultUserUnknown} {
		t.Run(fmt.Sprint(result), func(t *testing.T) {
			t.Parallel()
			r := newSickRig(t, sim.ServerOptions{}, ridingOut(7*time.Second, time.Minute, 5000))
			sessions := r.open(r.ocs, 200, math.MaxInt)
			r.setDown(true)
			for range 5 {
				r.round(sessions, 0)
			}
			r.with(func(time.Time) { r.ocs.SetFailures(sim.Failure{Result: result}) })
			r.setDown(false)
			wellAt := time.Now().Add(6 * time.Second)
			r.awaitAlarm(status.AlarmCatchUpRefused, true)
			if _, page, err := r.Get("/"); err != nil || strings.Contains(string(page), "All is well") {
				t.Errorf("the page says that all is well, or %v", err)
			}
			time.Sleep(time.Until(wellAt))
			r.with(func(time.Time) { r.ocs.SetFailures() })
			r.round(sessions, 0)
			billed, spent := r.end().billed.Records, map[string]bool{}
			for at := range r.reckoning.billed {
				spent[at.session] = true
			}
			if t.Logf("billing got %d of 1,000 held records, of %d sessions", billed, len(spent)); len(spent) > 16 {
				t.Errorf("that is too many: %+v", r.reckoning.billed)
			}
		})
	}
}

func TestASickRealmLeavesTheOtherAlone(t *testing.T) {
	t.Parallel()
	const held, live = 1800, 600
	// catchUp returns how long the first realm's backlog takes.
	catchUp := func(secondIsDown bool) (*sickRig, time.Duration) {
		r := newSickRig(t, sim.ServerOptions{}, ridingOut(7*time.Second, time.Minute, 500))
		r.setDown(true)
		r.round(slices.Concat(r.open(r.second, held/9, 0), r.open(r.ocs, held, 0)), 0)
		r.with(func(now time.Time) { r.agent.SetCut(now, r.second, secondIsDown) })
		r.setDown(false)
		start, sessions := time.Now(), r.open(r.ocs, live, 0)
		for i := 0; i < live; i += 10 {
			r.offer(sessions[i:i+10], 200)
			r.offer(r.open(r.second, 1, 0), 0)
		}
		r.until("the first realm's backlog", func(status.Status) bool { return r.served(r.ocs) == held+live })
		took := time.Since(start)
		r.with(func(now time.Time) { r.agent.SetCut(now, r.second, false) })
		if outcome := r.end(); outcome.billed.Records > 2 {
			t.Errorf("%+v", outcome)
		}
		if slices.ContainsFunc(sessions, func(s *sim.Session) bool { return s.Record().Reports[1].AnsweredBy == ownHost }) {
			t.Error("a live request of the first realm was not relayed")
		}
		return r, took
	}
	_, usually := catchUp(false)
	r, took := catchUp(true)
	r.timed(took <= usually*10/9, "its catch-up took %v, and usually %v", took, usually)
}

func TestASickHoldDrainsUnderLiveTrafficAboveItsRate(t *testing.T) {
	t.Parallel()
	const count = 400 // each with a request a second
	r := newSickRig(t, sim.ServerOptions{}, ridingOut(7*time.Second, time.Minute, count/4))
	sessions := r.open(r.ocs, count, math.MaxInt)
	r.setDown(true)
	for range 4 {
		r.round(sessions, 0)
	}
	r.setDown(false)
	// Each session's next request takes its held ones along.
	r.round(sessions, count)
	if held, own := r.status().Hold.Requests, r.ownAnswers.Load()-4*count; held > 0 || own > 0 {
		t.Errorf("after one round %d are held, and %d more got interim quota", held, own)
	}
	if outcome := r.end(); outcome.billed.Records > 0 {
		t.Errorf("%+v", outcome)
	}
}

func TestASickLookingOCSThatKeepsUpGetsEverything(t *testing.T) {
	t.Parallel()
	for name, test := range map[string]struct {
		ocs  sim.ServerOptions
		play func(*sickRig)
	}{
		"1 s away":        {sim.ServerOptions{Latency: time.Second}, func(r *sickRig) { r.offer(r.open(r.ocs, 1500, 0), 500) }},
		"a burst of 2000": {sim.ServerOptions{Capacity: 2000}, func(r *sickRig) { r.offer(r.open(r.ocs, 2000, 0), 0) }},
		"a pause of 500 ms": {sim.ServerOptions{}, func(r *sickRig) {
			for _, frozen := range []bool{false, true, false} {
				r.socket.SetFrozen(frozen)
				r.offer(r.open(r.ocs, 500, 0), 1000)
			}
		}},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			r := newSickRig(t, test.ocs, "")
			test.play(r)
			r.end()
			r.timed(r.ownAnswers.Load() == 0, "with default settings, %d of %d were not relayed", r.ownAnswers.Load(), len(r.sessions))
		})
	}
}

// Once it thaws, an OCS charges all that is in its socket's buffer.
func TestASickOCSThatIsFrozenPastTheWatchdogBillsNothing(t *testing.T) {
	t.Parallel()
	r := newSickRig(t, sim.ServerOptions{}, "  watchdog: 1s\n"+ridingOut(time.Second, 5*time.Minute, 5000))
	sessions := r.open(r.ocs, 100, math.MaxInt)
	r.round(sessions, 0)
	r.socket.SetFrozen(true)
	r.round(sessions, 0)
	r.awaitOCS(status.OCSDown)
	r.socket.SetFrozen(false)
	r.awaitOCS(status.OCSOpen)
	if outcome, late := r.end(), r.status().Gy.LateAnswers; outcome.billed.Records > 0 || late == 0 {
		t.Errorf("%+v, after %d late answers", outcome, late)
	}
}

// SigScale drops what comes right behind its CEA.
func TestASickNewLinkLosesNoRequest(t *testing.T) {
	t.Parallel()
	r := newSickRig(t, sim.ServerOptions{}, ridingOut(3*time.Second, time.Second, 5000))
	r.socket.SetDeafAtFirst(10 * time.Millisecond)
	for range 3 {
		r.setDown(true)
		sessions := r.open(r.ocs, 500, 0)
		r.socket.SetDown(false)
		r.round(sessions, 1000) // the new link meets them
		r.until("the hold to empty", func(s status.Status) bool { return s.Hold.Requests == 0 })
	}
	inDoubt := r.end().inDoubt.Records
	r.timed(inDoubt == 0, "%d are in doubt", inDoubt)
}
