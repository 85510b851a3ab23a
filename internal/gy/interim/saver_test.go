package interim

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/gyfallback/gyfallback/internal/diameter"
	"github.com/gyfallback/gyfallback/internal/store"
	"github.com/gyfallback/gyfallback/internal/sys/steady"
	it "github.com/gyfallback/gyfallback/internal/test/interimtest"
)

func TestAnAccountWhoseWriteFailsIsSavedAgain(t *testing.T) {
	g := newRig(t)
	g.gets(terminate("a", uses(1, 4000)), "2001")
	g.FailDisk(true)
	g.CatchUp()
	g.relays(update("b", asks(1)), 2001, it.Service{Group: 1, Result: 4012})
	g.skip(2 * time.Second)
	g.FailDisk(false)
	g.Restart()
	g.hasLeft(10_000, 150)
	g.gets(update("b", asks(1)), "2001 | 4012")
}

func TestUsageThatCannotBeStoredCountsOnce(t *testing.T) {
	g := newRig(t)
	g.gets(initial("a", asks(1)), "2001 | 1000 B")
	g.FailDisk(true)
	lost, resent, charged := g.next(terminate("a", uses(1, 1000))), g.next(terminate("b", uses(1, 200))), g.next(terminate("c", uses(1, 30)))
	for _, m := range []diameter.Message{lost, resent, resent, charged} {
		g.Ask(m, nil)
	}
	g.FailDisk(false)
	g.Ask(resent, nil)
	g.Ask(charged, &it.CCA{Result: 2001})
	g.hasLeft(8800, 150)
}

func TestRefusalsDoNotPileUpBehindAHungDisk(t *testing.T) {
	g := newRig(t, func(o *Options) { o.MaxSessions = MaxUnawaited })
	refusal := it.CCA{Result: 4012}.To(initial("a").Message(), "ocs").Verdict()
	var hung []store.Job
	for n := range uint64(MaxUnawaited + 2000) {
		g.Learn(bareRequest(1+n<<32, 0), true, &refusal, g.now)
		g.Tick(Conditions{RewriteWanted: n > MaxUnawaited}, g.now)
		hung = slices.AppendSeq(hung, g.TakeJobs(false))
	}
	equal(t, "jobs", len(hung), MaxUnawaited)
	for _, job := range hung {
		g.disk[job.Subscriber], job.Outcome = job.Request, store.Done
		g.Stored(&job, false, g.now)
	}
	g.skip(time.Second)
	equal(t, "saved accounts", len(g.disk), MaxUnawaited+2000)
}

func TestOlderCopiesAreGivenUpOnlyAfterAWholeRewrite(t *testing.T) {
	g := newRig(t, func(o *Options) { o.MaxSessions = 5000 })
	for n := range 3000 {
		c := initial(fmt.Sprint(n), asks(1))
		c.Subscriber = 1 + n
		g.gets(c, "2001 | 1000 B")
	}
	g.condition.RewriteWanted = true
	saves := 0
	g.fails = func(*store.Job) bool {
		saves++
		return saves == 10
	}
	g.skip(time.Second)
	equal(t, "a pass with a failed save has ended", g.resaved == nil, false)
	g.skip(RewriteAtMostEvery + time.Second)
	equal(t, "the next has ended", g.resaved == nil, true)
	g.Restart()
	equal(t, "sessions", g.Status().Sessions, 3000)
}

func TestUsageIsForgottenADayLaterAndOnlyWithAnOCS(t *testing.T) {
	g := newRig(t)
	g.gets(update("a", uses(1, 500)), "2001 | 1000 B")
	g.skip(48 * time.Hour)
	g.hasLeft(8500, 150)
	g.condition.OCSOpen = true
	g.skip(sweepEvery)
	g.Restart()
	equal(t, "accounts", g.Status().Subscribers, 0)
}

func TestAStepOfTheClockForgetsNoBudget(t *testing.T) {
	const year = 365 * 24 * time.Hour
	g := newRig(t)
	var running time.Duration
	g.options.Cutoff = steady.New(func() (time.Time, time.Duration) { return g.now, running }).Cutoff
	g.Restart()
	g.condition.OCSOpen = true
	g.gets(update("a", uses(1, 500)), "2001 | 1000 B")
	g.skip(year)
	g.hasLeft(8500, 150)

	// Nor does what it stamped meanwhile last for a year.
	g.relays(update("b", asks(2)), 4012)
	g.gets(terminate("c", uses(1, 1)), "2001")
	g.skip(-year)
	g.skip(sweepEvery)
	g.hasLeft(8499, 150)
	running += 25 * time.Hour
	g.skip(25 * time.Hour)
	equal(t, "accounts", g.Status().Subscribers, 0)
}
