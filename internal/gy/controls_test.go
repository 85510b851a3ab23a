package gy

import (
	"fmt"
	"testing"
	"time"

	"github.com/gyfallback/gyfallback/internal/ccr"
	"github.com/gyfallback/gyfallback/internal/diameter"
	"github.com/gyfallback/gyfallback/internal/gy/steer"
	"github.com/gyfallback/gyfallback/internal/status"
	"github.com/gyfallback/gyfallback/internal/store/journal"
)

func (w *world) reloads(change func(*Options)) {
	change(&w.options)
	w.Reconfigure(w.options, w.now)
	w.after(tick)
}

func (w *world) releases(order steer.Release) steer.Released {
	r := &Release{Release: order}
	for !r.Done() {
		w.StepRelease(r, w.now)
		w.flow()
	}
	return r.Result
}

func keyOfSubscriber(n uint64) uint64 { return ccr.Summarize(update(n)).Subscriber }

func TestPausedCatchUpSendsOnlyWhatALiveRequestWaitsFor(t *testing.T) {
	w := afterOutage(t, []diameter.Message{terminate(2), update(1)}, withInterim)
	w.SetPauses([]status.Pause{{What: status.PauseCatchUp}}, w.now)
	w.after(time.Second)
	w.a.gotNothing()
	w.pgw.sends(terminate(1))
	wantStep(t, w.a.says(2001), diameter.RequestUpdate, 1)
	w.a.says(2001)
	w.pgw.hears(2001, hostA)
	w.has(counts{held: 1, settled: 1})

	w.SetPauses(nil, w.now)
	w.a.answers(w.a.awaits(), 2001)
	w.has(counts{settled: 2})
}

func TestAPausedOCSFinishesWhatItHas(t *testing.T) {
	w := newWorld(t, 1)
	w.pgw.sends(terminate(1))
	w.SetPauses([]status.Pause{{What: status.PauseOCS, OCS: "tcp://a"}}, w.now)
	w.asks(terminate(2), 2001)
	w.a.says(2001)
	w.pgw.hears(2001, hostA)
	w.billedOnly(terminate(2), journal.NoOCS, 0)
	w.isIn(w.a, status.OCSPaused)
}

func TestAPauseShowsWithoutATick(t *testing.T) {
	w := newWorld(t, 1)
	w.isIn(w.a, status.OCSOpen)
	pause := []status.Pause{{What: status.PauseOCS, OCS: "tcp://a"}}
	w.SetPauses(pause, w.now)
	equal(t, "after the pause", w.Status().OCS[0].State, status.OCSPaused)
	w.SetPauses(nil, w.now)
	equal(t, "after the resume", w.Status().OCS[0].State, status.OCSOpen)

	w.a.down()
	w.isIn(w.a, status.OCSDown)
	w.SetPauses(pause, w.now)
	equal(t, "paused without a link, as at a start", w.Status().OCS[0].State, status.OCSPaused)
}

// heldForBoth has four CCR-Ts held for each of two OCSs, which are down.
func heldForBoth(t *testing.T) *world {
	w := newWorld(t, 2, withCatchUp)
	w.a.down()
	w.b.down()
	for n := range uint64(8) {
		w.asks(addressed(diameter.RequestTermination, n, []string{hostA, hostB}[n%2]), 2001)
	}
	return w
}

func TestWhatIsHeldForARemovedOCSGoesToBillingAtOnce(t *testing.T) {
	withoutB := func(o *Options) { o.OCS = o.OCS[:1] }
	w := heldForBoth(t)
	w.reloads(withoutB)
	w.has(counts{held: 4, billed: 4})
	equal(t, "orphaned", w.Status().Hold.Orphaned.Records, 4)

	// After a restart it may only have moved, until the others turn out to have other names.
	w = heldForBoth(t)
	withoutB(&w.options)
	w.restart()
	w.a.up()
	w.after(tick)
	equal(t, "billed", len(w.disk.billed), 4)
	w.billedLast(addressed(diameter.RequestTermination, 7, hostB), journal.NoOCS, 0)
	equal(t, "closings", w.closings(), 0)
}

func TestTurningCatchUpOffByAReloadLeavesNoSessionToOpen(t *testing.T) {
	w := afterOutage(t, append(wholeSession(), initial(2), update(2)), withInterim)
	w.a.down()
	w.reloads(withoutCatchUp)
	w.has(counts{billed: 3, held: 1}) // the CCR-I of the session that goes on
	equal(t, "expired", w.Status().Hold.Expired.Records, 3)
}

func TestReleaseCountsAndMovesWhatItChooses(t *testing.T) {
	one := status.Caught{Records: 1, Octets: 300, Seconds: 60}
	two := one.Plus(one)
	w := heldForBoth(t)
	w.restart() // so that the seconds have to be read

	equal(t, "a dry run", w.releases(steer.Release{OCS: "tcp://b", DryRun: true}), steer.Released{Records: two.Plus(two)})
	w.has(counts{held: 8})
	equal(t, "of a subscriber", w.releases(steer.Release{Subscribers: []uint64{keyOfSubscriber(1)}}), steer.Released{Records: one})
	w.billedLast(addressed(diameter.RequestTermination, 1, hostB), journal.NoOCS, 0)
	equal(t, "of an OCS, in doubt", w.releases(steer.Release{OCS: "tcp://a", InDoubt: true}), steer.Released{Records: two.Plus(two), InDoubt: two.Plus(two)})
	w.billedLast(addressed(diameter.RequestTermination, 6, hostA), journal.Unconfirmed, 0)
	equal(t, "the rest, and the subscriber's closing", w.releases(steer.Release{}), steer.Released{Records: two.Plus(one), Dropped: 1})
	equal(t, "held, and the closings among them", [2]int{len(w.disk.held), w.closings()}, [2]int{3, 3})
}

func TestReleaseLeavesWhatAnOCSMayYetAnswer(t *testing.T) {
	w := newWorld(t, 1, withCatchUp)
	late := w.timesOut(terminate(1), 2001)
	equal(t, "released", w.releases(steer.Release{}), steer.Released{Busy: 1})
	w.a.answers(late, 2001)
	w.has(counts{settled: 1})
}

func TestAListingHasOneSubscribersHeldRequests(t *testing.T) {
	w := afterOutage(t, append(wholeSession(), terminate(2)), withInterim)
	w.a.down()
	l := &Listing{Subscriber: keyOfSubscriber(1), Limit: 2}
	for !l.Done() {
		w.StepListing(l)
		w.flow()
	}
	equal(t, "the sum", l.All, status.Caught{Records: 2, Octets: 600, Seconds: 120})
	want := steer.Held{
		SessionID: string(update(1).Text(diameter.AVPSessionID)), Type: "update", Number: 1, Octets: 300, Seconds: 60,
		Caught: w.now.Local(), Reason: "no_ocs", WaitsFor: "catch-up",
	}
	equal(t, "the number listed", len(l.First), 2)
	equal(t, "the second", l.First[1], want)
}

func TestWhatACopyHoldsIsNotSentAndIsInDoubtWhenItExpires(t *testing.T) {
	fromCopy := func() *world {
		w := afterOutage(t, []diameter.Message{update(1), terminate(2)}, withInterim)
		w.copied = true
		w.restart()
		w.a.up()
		w.after(time.Second)
		w.relays(using(1, 2, 5), w.a, 2001) // it does not wait for them
		w.a.gotNothing()
		return w
	}
	w := fromCopy()
	w.skip(replay)
	w.billedLast(terminate(2), journal.Unconfirmed, 0)

	w = fromCopy()
	w.SetCopied(false)
	w.a.answers(w.a.awaits(), 2001)
	w.a.answers(w.a.awaits(), 2001)
	w.has(counts{settled: 2})
}

func TestAStepOfTheClockReleasesNothing(t *testing.T) {
	const step = 48 * time.Hour
	var w *world
	w = afterOutage(t, terminations(1), func(o *Options) {
		o.Cutoff = func(age time.Duration) time.Time { return w.now.Add(-age - step) }
	})
	w.a.down()
	w.skip(step)
	w.has(counts{held: 1})
	w.skip(replay + 2*time.Second)
	w.has(counts{billed: 1})
}

func TestWhatWasCaughtByAClockThatWasAheadStillExpires(t *testing.T) {
	w := afterOutage(t, terminations(1))
	w.now = w.now.AddDate(-1, 0, 0)
	w.restart()
	w.after(tick)
	w.skip(replay + 2*time.Second)
	w.has(counts{billed: 1})
}

func TestALinkThatIsGivenUpIsReadForItsLateAnswers(t *testing.T) {
	w := newWorld(t, 1)
	late := w.timesOut(terminate(1), 2001)
	frozen := *w.a
	w.GiveUp(frozen.link, diameter.ErrSilent, w.now)
	w.isIn(w.a, status.OCSDown)
	w.a.up()
	w.relays(terminate(2), w.a, 2001)
	equal(t, "spent", w.Spent(frozen.link), false)
	frozen.answers(late, 2001)
	w.has(counts{settled: 1})
	equal(t, "spent", w.Spent(frozen.link), true)
}

func TestATraceHasEachMessageAndDecision(t *testing.T) {
	w := newWorld(t, 1, withCatchUp)
	var story string
	w.SetTracer(func(e steer.Event) { story += fmt.Sprint(e.Way, e.Decision, "; ") })
	w.catches(terminate(1), w.a, 3004)
	w.a.answers(w.a.awaits(), 2001)
	equal(t, "the trace", story, "from_gateway; to_ocs; from_ocs; held; to_gateway; catching up; to_ocs; from_ocs; charged; ")
}

func TestAnOutageIsToldWithWhomItTouched(t *testing.T) {
	w := inOutage(t)
	start := w.now
	for _, m := range append(wholeSession(), reattach(1), update(2)) {
		w.asks(m, 2001)
	}
	w.after(time.Minute)
	w.SetPauses([]status.Pause{{What: status.PauseCatchUp}}, w.now)
	w.a.up()
	w.after(3 * timeout)
	told := w.noticed(OutageChanged)
	last := told[len(told)-1].Outage
	equal(t, "its cause and times", fmt.Sprint(last.Cause, last.Start.Sub(start), last.End.Sub(start)), "down0s 1m0.05s")
	equal(t, "subscribers, sessions, grants and octets", [4]uint64{last.Subscribers, last.Sessions, last.Grants, last.GrantedOctets}, [4]uint64{2, 3, 4, 4000})
}

func TestOnceCatchUpIsTurnedOffNothingOfAnEndedSessionIsSent(t *testing.T) {
	for _, held := range [][]diameter.Message{{terminate(1)}, {initial(1), terminate(1)}} {
		w := afterOutage(t, held, withInterim)
		w.reloads(withoutCatchUp)
		w.a.gotNothing()
		w.billedOnly(terminate(1), journal.NoOCS, 0)
	}
}

func TestALateOpeningDoesNotSendWhatACopyHolds(t *testing.T) {
	w := afterOutage(t, []diameter.Message{update(1)}, withInterim)
	w.copied = true
	w.restart()
	w.a.up()
	w.a.answers(w.timesOut(initial(1), 2001), 2001) // its gateway has restarted, and uses the Session-Id again
	w.after(time.Second)
	w.a.gotNothing()
}

func TestALinkThatIsGivenUpIsKeptWhileItsRecordIsSynced(t *testing.T) {
	w := newWorld(t, 1)
	w.pgw.sends(terminate(1))
	w.GiveUp(w.a.link, nil, w.now)
	w.slowDisk = true
	w.after(timeout)
	equal(t, "spent", w.Spent(w.a.link), false)
	w.diskCatchesUp()
	w.a.says(2001)
	w.has(counts{settled: 1})
	equal(t, "spent once it has answered", w.Spent(w.a.link), true)
}

func TestOCSsThatSwapTheirURLsKeepTheirSessions(t *testing.T) {
	w := newWorld(t, 2, func(o *Options) {
		o.OCS = []OCS{{URL: "tcp://a", OriginHost: hostA}, {URL: "tcp://b", OriginHost: hostB}}
	})
	w.relays(initial(1), w.a, 2001)
	w.a.down()
	w.b.down()
	w.reloads(func(o *Options) {
		o.OCS = []OCS{{URL: "tcp://b", OriginHost: hostA}, {URL: "tcp://a", OriginHost: hostB}}
	})
	w.a.up()
	w.b.up()
	w.relays(update(1), w.a, 2001)
}

func TestAStopDoesNotWaitUntilARestoredHoldHasBeenRead(t *testing.T) {
	w := afterOutage(t, terminations(2*maxReading))
	w.slowDisk = true
	w.restart()
	w.PrepareStop()
	w.Drain(w.now)
	w.sync()
	equal(t, "idle", w.Idle(), true)
}

func TestALargeHoldThatAStartReleasesHoldsUpNoLiveRequest(t *testing.T) {
	const held = maxBatchJobs + maxUnfinished
	for name, change := range map[string]func(*Options){"catch-up is off": withoutCatchUp, "no OCS is left": func(o *Options) { o.OCS = nil }} {
		t.Run(name, func(t *testing.T) {
			w := afterOutage(t, terminations(held))
			change(&w.options)
			w.slowDisk = true
			w.restart()
			w.pgw.sends(terminate(held))
			w.sync()
			w.flow()
			w.pgw.hears(2001, us)
			w.diskCatchesUp()
			w.after(time.Second)
			w.has(counts{billed: held + 1})
		})
	}
}
