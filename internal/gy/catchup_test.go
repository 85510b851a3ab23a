package gy

import (
	"testing"
	"time"

	"github.com/gyfallback/gyfallback/internal/ccr"
	"github.com/gyfallback/gyfallback/internal/diameter"
	"github.com/gyfallback/gyfallback/internal/gy/catchup"
	"github.com/gyfallback/gyfallback/internal/lab/sim"
	"github.com/gyfallback/gyfallback/internal/status"
	"github.com/gyfallback/gyfallback/internal/store"
	"github.com/gyfallback/gyfallback/internal/store/journal"
)

// afterOutage returns a world whose OCS has just come back, with these requests answered meanwhile.
func afterOutage(t *testing.T, requests []diameter.Message, changes ...func(*Options)) *world {
	t.Helper()
	w := newWorld(t, 1, append([]func(*Options){withCatchUp}, changes...)...)
	w.a.down()
	for _, m := range requests {
		w.pgw.sends(m)
		w.pgw.takes()
	}
	w.a.up()
	return w
}

// closes waits for our own CCR-T for the session of a request, and accepts it.
func (p *peer) closes(of diameter.Message) diameter.Message {
	p.w.t.Helper()
	for i := 0; len(p.inbox) == 0 && i < 10; i++ {
		p.w.after(time.Second) // a silent OCS gets only trials
	}
	closing := p.says(2001)
	wantText(p.w.t, closing, diameter.AVPSessionID, string(of.Text(diameter.AVPSessionID)))
	equal(p.w.t, "its type, and whether it has usage", [2]any{sim.RequestType(closing), ccr.Summarize(closing).HasUsage}, [2]any{uint32(diameter.RequestTermination), false})
	return closing
}

// refusesThrice gives a request's every try the same refusal.
func (p *peer) refusesThrice(result uint32) {
	p.w.t.Helper()
	for range maxTries {
		p.answers(p.awaits(), result)
	}
}

func terminations(count uint64) (all []diameter.Message) {
	for n := range count {
		all = append(all, terminate(n))
	}
	return all
}

func wholeSession() []diameter.Message {
	return []diameter.Message{initial(1), update(1), terminate(1)}
}

func asksForUnits(m diameter.Message) bool {
	for s := range ccr.Services(m) {
		if s.Asks {
			return true
		}
	}
	return false
}

func TestASessionIsCaughtUpInOrderAndOneAtATime(t *testing.T) {
	w := afterOutage(t, []diameter.Message{initial(1), addressed(diameter.RequestUpdate, 1, us), terminate(1)}, withInterim)
	w.has(counts{held: 3})
	for number, kind := range []uint32{diameter.RequestInitial, diameter.RequestUpdate, diameter.RequestTermination} {
		got := w.a.awaits()
		w.after(timeout / 2)
		w.a.gotNothing()
		wantStep(t, got, kind, uint32(number))
		equal(t, "T flag, and a request for units", [2]bool{hasT(got), asksForUnits(got)}, [2]bool{false, false})
		if kind == diameter.RequestUpdate {
			wantText(t, got, diameter.AVPDestinationHost, hostA)
		}
		w.a.answers(got, 2001)
	}
	w.has(counts{settled: 2})
	equal(t, "its OCS is remembered", w.serverOf(1), "")
	equal(t, "accounts", w.Status().Interim.Subscribers, 0)
}

func TestASessionIsFinishedBeforeTheNextIsBegun(t *testing.T) {
	w := afterOutage(t, []diameter.Message{initial(1), initial(2), update(2), update(1), terminate(1)}, withInterim, func(o *Options) { o.Settle.Rate = 10 })
	for _, subscriber := range []uint64{1, 1, 1, 2, 2} {
		got := w.a.awaits()
		wantText(t, got, diameter.AVPSessionID, sim.CCR{Subscriber: subscriber}.Session())
		w.a.answers(got, 2001)
	}
}

func TestNothingIsSentBeforeItIsNotedOnDisk(t *testing.T) {
	w := afterOutage(t, terminations(1))
	w.diskIsFull(true)
	w.after(5 * time.Second)
	w.a.gotNothing()
	w.diskIsFull(false)
	w.a.answers(w.a.awaits(), 2001)
	w.has(counts{settled: 1})
}

func TestWhatGotNoAnswerIsInDoubtAndNeverSentAgain(t *testing.T) {
	for name, c := range map[string]struct {
		lose   func(*world)
		reason journal.Reason
	}{
		"silence":     {func(w *world) { w.after(timeout + wait) }, journal.Timeout},
		"a lost link": {func(w *world) { w.a.down(); w.a.up() }, journal.LinkLost},
		"a kill":      {func(w *world) { w.restart(); w.a.up() }, journal.LinkLost},
	} {
		t.Run(name, func(t *testing.T) {
			w := afterOutage(t, terminations(1))
			w.a.awaits()
			c.lose(w)
			w.a.closes(terminate(0))
			w.after(5 * time.Second)
			w.a.gotNothing()
			w.billedOnly(terminate(0), c.reason, 0)
		})
	}
}

func TestALateAnswerSettlesCatchUpToo(t *testing.T) {
	w := afterOutage(t, terminations(1))
	late := w.a.awaits()
	w.after(2 * timeout)
	w.a.answers(late, 2001)
	w.has(counts{settled: 1})
}

func TestAnUnknownSessionIsOpenedAndTheRequestSentOnceMore(t *testing.T) {
	w := afterOutage(t, terminations(2))
	for _, second := range []uint32{2001, 5002} {
		first := w.a.awaits()
		w.a.answers(first, 5002)
		opening := w.a.says(2001)
		wantStep(t, opening, diameter.RequestInitial, 1)
		wantText(t, opening, diameter.AVPSessionID, string(first.Text(diameter.AVPSessionID)))
		equal(t, "usage or a Termination-Cause", opening.Text(diameter.AVPMultipleServices) != nil || opening.Text(diameter.AVPTerminationCause) != nil, false)
		wantStep(t, w.a.says(second), diameter.RequestTermination, 2)
	}
	w.billedOnly(terminate(1), journal.Rejected, 5002)
	w.has(counts{billed: 1, settled: 1})
}

// answersLate answers the next request once its time has run out.
func (p *peer) answersLate(result uint32) diameter.Message {
	p.w.t.Helper()
	request := p.awaits()
	p.w.after(timeout + tick)
	p.answers(request, result)
	return request
}

func TestALateUnknownSessionIsOpenedToo(t *testing.T) {
	w := afterOutage(t, terminations(1))
	w.a.answersLate(5002)
	w.after(time.Second)
	wantStep(t, w.a.answersLate(2001), diameter.RequestInitial, 1)
	wantStep(t, w.a.answersLate(2001), diameter.RequestTermination, 2)
	w.has(counts{settled: 1})
	equal(t, "reopenings", w.catchUp.reopened, 1)
}

func TestAnOCSThatIsLateToDenyEveryReopenedSessionIsNotAskedForEver(t *testing.T) {
	w := afterOutage(t, terminations(1))
	for range maxTries - 1 {
		w.a.answersLate(5002)
		w.after(time.Second)
		wantStep(t, w.a.says(2001), diameter.RequestInitial, 1)
	}
	w.a.answersLate(5002)
	w.billedOnly(terminate(0), journal.Rejected, 5002)
}

func TestALateUnknownSessionOpensNothingWithReopeningOff(t *testing.T) {
	w := afterOutage(t, terminations(1), func(o *Options) { o.Settle.Reopen = false })
	w.a.answersLate(5002)
	w.after(time.Second)
	wantStep(t, w.a.says(2001), diameter.RequestTermination, 2)
}

func TestAnOCSThatOpensOnlyAtNumberZero(t *testing.T) {
	w := afterOutage(t, terminations(1))
	w.a.answers(w.a.awaits(), 5002)
	w.a.says(5004)
	wantStep(t, w.a.says(2001), diameter.RequestInitial, 0)
	w.a.says(2001)
	w.has(counts{settled: 1})
}

func TestAnUnansweredReopeningLeavesTheRecordUncharged(t *testing.T) {
	w := afterOutage(t, terminations(1))
	w.a.answers(w.a.awaits(), 5002)
	w.a.down()
	w.a.up()
	w.a.answers(w.a.awaits(), 2001)
	w.has(counts{settled: 1})
}

func TestReopeningCanBeTurnedOff(t *testing.T) {
	w := afterOutage(t, terminations(1), func(o *Options) { o.Settle.Reopen = false })
	w.a.refusesThrice(5002)
	w.after(time.Second)
	w.a.gotNothing()
	w.billedOnly(terminate(0), journal.Rejected, 5002)
}

func TestWhatEachRefusalDoesAtCatchUp(t *testing.T) {
	for _, result := range []uint32{3002, 5012} {
		w := afterOutage(t, terminations(1))
		w.a.answers(w.a.awaits(), result)
		w.billedOnly(terminate(0), journal.Unconfirmed, result)
	}

	w := afterOutage(t, terminations(1))
	for _, later := range []uint32{3004, 3004, 3004, 3004} {
		for len(w.a.inbox) == 0 {
			w.after(tick)
		}
		w.a.says(later)
		w.after(time.Second / 2)
		w.a.gotNothing()
		w.has(counts{held: 1})
	}

	w = afterOutage(t, terminations(2))
	w.a.answers(w.a.awaits(), 2001)
	w.a.answers(w.a.awaits(), 5030)
	w.billedLast(terminate(1), journal.Rejected, 5030)
}

func TestARecordGoesToBillingWhenItsTimeRunsOut(t *testing.T) {
	w := afterOutage(t, wholeSession(), withInterim)
	w.restart()
	w.skip(replay - time.Second)
	w.has(counts{held: 3})
	w.skip(2 * time.Second)
	w.has(counts{billed: 2}) // never the CCR-I
	w.billedLast(terminate(1), journal.NoOCS, 0)
}

func TestTheHoldGivesWayWhenItOrItsVolumeIsFull(t *testing.T) {
	w := afterOutage(t, terminations(3), func(o *Options) { o.Settle.MaxHeld = 2 })
	w.a.down()
	w.has(counts{held: 2, billed: 1})
	equal(t, "full", w.Status().Hold.Full, true)
	w.volume.Tight = true
	w.after(tick)
	w.asks(terminate(9), 2001)
	w.has(counts{billed: 4})
}

func TestTurningCatchUpOffReleasesWhatWasHeld(t *testing.T) {
	w := afterOutage(t, terminations(1))
	w.options.Settle.Replay = 0
	w.restart()
	w.billedOnly(terminate(0), journal.NoOCS, 0)
}

// second answers for a second, each request after a delay, and returns how many came.
func (w *world) second(delay time.Duration) (count int) {
	for end := w.now.Add(time.Second); w.now.Before(end); {
		requests := w.a.inbox
		w.a.inbox = nil
		w.skip(delay)
		for _, m := range requests {
			w.a.answers(m, 2001)
		}
		count += len(requests)
	}
	return count
}

func TestCatchUpStartsWithOneKeepsItsRateAndBacksOff(t *testing.T) {
	const prompt, slow = 2 * time.Millisecond, 200 * time.Millisecond
	w := afterOutage(t, terminations(3000))
	w.after(time.Second)
	equal(t, "sent before any answer", len(w.a.inbox), 1)
	w.second(prompt)
	w.second(prompt)
	steady := w.second(prompt)
	w.second(slow)
	slowed := w.second(slow)
	if steady < 480 || steady > 506 || slowed > 25 {
		t.Errorf("%d in a second, and %d from an OCS that has become slow", steady, slowed)
	}
	equal(t, "catch-up's measured rate is known", w.Status().Hold.CatchUp.PerSecond > 0, true)
}

func TestAKillLeavesABoundedNumberInDoubt(t *testing.T) {
	w := afterOutage(t, terminations(3000), func(o *Options) { o.Settle.Rate = 1e6 })
	for range 5 {
		w.second(tick * 5)
	}
	for range 1000 {
		w.skip(time.Millisecond)
	}
	equal(t, "in flight", len(w.a.inbox), catchup.MaxInFlight)
	w.restart()
	equal(t, "in doubt", len(w.disk.billed), catchup.MaxInFlight)
}

func TestALiveRequestGoesAfterItsSessionsHeldOnesWhichJumpTheQueue(t *testing.T) {
	w := afterOutage(t, append(terminations(500)[2:], initial(1), update(1)), withInterim)
	w.pgw.sends(terminate(1))
	for number, kind := range []uint32{diameter.RequestInitial, diameter.RequestUpdate, diameter.RequestTermination} {
		got := w.a.awaits()
		for string(got.Text(diameter.AVPSessionID)) != (sim.CCR{Subscriber: 1}).Session() {
			got = w.a.awaits()
		}
		w.pgw.gotNothing()
		wantStep(t, got, kind, uint32(number))
		w.a.answers(got, 2001)
	}
	w.pgw.hears(2001, hostA)
}

func TestALiveRequestThatCannotWaitIsHeldBehindTheOthers(t *testing.T) {
	w := afterOutage(t, []diameter.Message{initial(1)}, withInterim)
	w.pgw.sends(update(1))
	opening := w.a.takes()
	w.after(timeout*2/3 + tick)
	w.pgw.hears(2001, us)
	w.a.answers(opening, 2001)
	wantStep(t, w.a.awaits(), diameter.RequestUpdate, 1)
}

func TestALiveRequestDoesNotHammerABusyOCS(t *testing.T) {
	w := afterOutage(t, []diameter.Message{initial(1)}, withInterim)
	w.pgw.sends(update(1))
	for len(w.pgw.inbox) == 0 {
		if len(w.a.inbox) > 0 {
			w.a.says(3004)
		}
		w.after(tick)
	}
	equal(t, "sent in two seconds", w.Status().Hold.CatchUp.Sent, 3)
}

func TestOneOCSsOutageDoesNotHoldUpAnothersCatchUp(t *testing.T) {
	w := newWorld(t, 2, withCatchUp)
	w.relays(initial(1), w.a, 2001)
	w.a.down()
	w.relays(initial(2), w.b, 2001)
	w.b.down()
	w.asks(terminate(1), 2001)
	w.asks(terminate(2), 2001)
	w.restart()
	w.b.up()
	got := w.b.awaits()
	wantText(t, got, diameter.AVPSessionID, sim.CCR{Subscriber: 2}.Session())
	w.b.answers(got, 2001)
	w.after(5 * time.Second)
	w.b.gotNothing()
	w.a.up()
	w.a.answers(w.a.awaits(), 2001)
	w.has(counts{settled: 2})
}

func TestRARAndASRReachASessionDuringAndAfterCatchUp(t *testing.T) {
	w := afterOutage(t, wholeSession()[:2], withInterim)
	w.restart()
	w.a.up()
	reach := func() {
		for command, destination := range map[uint32]string{diameter.CmdReAuth: us, diameter.CmdAbortSession: sim.PGWHost} {
			w.a.sends(serverRequest(command, destination))
			wantText(t, w.pgw.says(2001), diameter.AVPDestinationHost, sim.PGWHost)
			w.a.hears(2001, sim.PGWHost)
		}
	}
	for range 2 {
		held := w.a.awaits()
		reach()
		w.a.answers(held, 2001)
	}
	w.has(counts{settled: 1})
	reach()
}

func TestAnOCSThatHasNotBeenMetDoesNotHoldUpAnothersCatchUp(t *testing.T) {
	w := newWorld(t, 2, withCatchUp)
	w.restart()
	for n := range uint64(20) {
		w.asks(addressed(diameter.RequestTermination, n, hostB), 2001)
	}
	w.asks(addressed(diameter.RequestTermination, 99, hostA), 2001)
	w.a.up()
	w.after(3 * time.Second)
	wantText(t, w.a.says(2001), diameter.AVPDestinationHost, hostA)
	w.b.up()
	wantText(t, w.b.awaits(), diameter.AVPDestinationHost, hostB)
}

func TestEveryRequestOfAFloodedSessionIsAnswered(t *testing.T) {
	w := afterOutage(t, terminations(1))
	const count = maxSiblings + 10
	for number := range uint32(count) {
		w.pgw.sends(using(0, number, 1))
	}
	w.after(2 * timeout)
	equal(t, "answers", len(w.pgw.inbox), count)
}

func TestAnUnreadableRequestLetsTheRestOfItsSessionGoOn(t *testing.T) {
	w := afterOutage(t, wholeSession(), withInterim)
	w.disk.loses = func(job *store.Job) bool { return job.ID == 2 }
	wantStep(t, w.a.awaits(), diameter.RequestInitial, 0)
	w.a.down()
	w.a.up()
	w.a.answers(w.a.awaits(), 2001)
	last := w.a.awaits()
	wantStep(t, last, diameter.RequestTermination, 2)
	w.a.answers(last, 2001)
	w.has(counts{settled: 1})
	equal(t, "held", w.Status().Hold.Held, status.Caught{})
	equal(t, "in flight", w.hold.concluding, 0)
}

func TestCatchUpFollowsARedirect(t *testing.T) {
	w := newWorld(t, 2, withCatchUp)
	w.relays(initial(1), w.a, 2001)
	w.catches(terminate(1), w.a, 3004)
	w.a.answers(w.a.awaits(), 3006, func(b *diameter.Builder) { b.String(diameter.AVPRedirectHost, "aaa://"+hostB) })
	w.b.says(2001)
	w.has(counts{settled: 1})
}
