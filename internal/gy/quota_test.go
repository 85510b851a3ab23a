package gy

import (
	"bytes"
	"fmt"
	"testing"
	"time"

	"github.com/gyfallback/gyfallback/internal/ccr"
	"github.com/gyfallback/gyfallback/internal/diameter"
	"github.com/gyfallback/gyfallback/internal/gy/interim"
	"github.com/gyfallback/gyfallback/internal/lab/sim"
	"github.com/gyfallback/gyfallback/internal/status"
	"github.com/gyfallback/gyfallback/internal/store"
	"github.com/gyfallback/gyfallback/internal/store/journal"
	it "github.com/gyfallback/gyfallback/internal/test/interimtest"
)

// played is a world as interimtest.Play wants it.
type played struct {
	*world
	failures int
}

func (w *played) Ask(request diameter.Message, ocs *it.CCA) diameter.Message {
	if ocs == nil && w.a.link != nil {
		w.a.down()
	}
	if w.pgw.sends(request); ocs != nil {
		w.a.sends(ocs.To(w.a.takes(), hostA))
	}
	return w.pgw.takes()
}

func (w *played) CatchUp() (delivered []diameter.Message) {
	w.a.up()
	for w.after(tick); len(w.disk.held) > 0; w.after(tick) {
		for len(w.a.inbox) > 0 {
			if m := w.a.says(2001); ccr.Summarize(m).HasUsage {
				delivered = append(delivered, m)
			}
		}
	}
	return delivered
}

// FailDisk takes turns between all writes, and those of accounts alone.
func (w *played) FailDisk(fails bool) {
	w.failures++
	all := w.failures%3 > 0
	w.disk.fails = func(job *store.Job) bool { return fails && (all || job.Action == store.SaveAccount) }
	w.skip(2 * time.Second)
}

func (w *played) Restart() { w.restart() }

func TestThroughTheCoreNobodyPassesABudgetAndNobodyWithinItIsDenied(t *testing.T) {
	t.Parallel()
	terms := interim.Terms{Octets: it.GrantOctets / 10, Time: it.GrantSeconds * time.Second, Validity: time.Hour}
	tally := it.Tally{}
	for seed := range uint64(60) {
		mode := []func(*Options){withCatchUp, withCatchUp, withoutCatchUp}[seed%3]
		it.Play(t, seed, &played{world: inOutage(t, mode, func(o *Options) {
			in := &o.Interim
			in.APNs = []string{"internet", "ims"}
			in.Octets, in.Time, in.MaxOctets, in.MaxTime = it.GrantOctets, terms.Time, it.MaxOctets, it.MaxSeconds*time.Second
			in.Rules = []interim.Rule{{RatingGroups: []uint32{it.NoGrantGroup}, Terms: interim.Terms{Denied: true}}, {RatingGroups: []uint32{it.SmallGroup}, Terms: terms}}
		})}, tally)
	}
	tally.Want(t, 10)
}

func call(kind, number uint32, used it.Units) diameter.Message {
	return it.CCR{Type: kind, Number: number, Subscriber: 1, Session: "call", Context: it.Voice, Services: []it.Service{{Group: 100, Asks: it.Seconds(30), Used: used}}}.Message()
}

func (w *world) statement() interim.Statement {
	return w.Statement(ccr.SubscriberKey(it.IMSI(1)), w.now)
}

func (w *world) ungranted(cause string) (count uint64) {
	for _, u := range w.Status().Interim.Ungranted {
		if u.Cause == cause {
			count += u.Requests
		}
	}
	return count
}

func TestAMissingTimeIsSeenWhileTheOCSIsWellAndMendedByAReload(t *testing.T) {
	w := newWorld(t, 1, withCatchUp, withInterim)
	w.relays(call(diameter.RequestInitial, 0, nil), w.a, 2001)
	w.relays(initial(2), w.a, 2001)
	equal(t, "requests that would get no grant", w.ungranted("time_off"), 1)

	w.options.Interim.Time, w.options.Interim.MaxTime = time.Minute, 100*time.Second
	w.Reconfigure(w.options, w.now)
	w.a.down()
	equal(t, "answer", it.ReadCCA(w.asks(call(diameter.RequestUpdate, 1, it.Seconds(30)), 2001)).String(), "2001 | 60 s")
	equal(t, "answer", it.ReadCCA(w.asks(call(diameter.RequestUpdate, 2, it.Seconds(60)), 2001)).String(), "2001 | 10 s, terminate")
	w.asks(update(1), 2001) // its 60 s are those of data
	equal(t, "granted seconds", w.Status().Interim.GrantedSeconds, 70)
	equal(t, "unseen seconds", w.statement().UnseenSeconds, 90)

	(&played{world: w}).CatchUp()
	equal(t, "seconds left beside the last grant", w.statement().SecondsLeft, 90)
}

func TestReportsThatCannotBeStoredSpendTheBudget(t *testing.T) {
	w := inOutage(t, withoutCatchUp, func(o *Options) { o.Interim.MaxOctets = 3000 })
	w.disk.fails = func(job *store.Job) bool { return job.Action == store.Journal }
	for attempt := range 3 {
		w.isGranted(reattach(attempt), 1000, attempt == 2)
		end := sim.CCR{Subscriber: 1, SessionID: fmt.Sprint("attempt ", attempt), Number: 1, Input: 1000}.Message()
		w.asks(end, 3004)
		w.asks(end, 3004)
	}
	w.restart()
	w.asks(reattach(3), 4012)
}

func TestACCRTThatIsNotStoredEndsItsGrants(t *testing.T) {
	w := inOutage(t, func(o *Options) { o.StoreTerminations = false })
	w.isGranted(initial(1), 1000, false)
	w.asks(terminate(1), 3002)
	w.asks(terminate(1), 3002)
	equal(t, "octets left", w.statement().OctetsLeft, 9700)
}

func TestARefusalWhoseWriteFailedIsSavedAtAStop(t *testing.T) {
	w := newWorld(t, 1, withInterim)
	w.diskIsFull(true)
	w.relays(initial(1), w.a, 4012)
	w.diskIsFull(false)
	w.Drain(w.now)
	w.flow()
	w.restart()
	w.asks(reattach(1), 4012)
}

func TestAnOCSThatKnowsNobodyBarsNobody(t *testing.T) {
	for refused, want := range map[uint64]uint32{4: 5030, 5: 2001, 50: 2001} {
		w := newWorld(t, 1, withCatchUp, withInterim)
		w.relays(initial(100), w.a, 4012)
		for n := range refused {
			w.relays(initial(n), w.a, 5030)
		}
		w.restart()
		w.asks(update(0), want)
		w.asks(update(refused-1), want)
		w.asks(update(100), 4012)
	}
}

func TestARefusalOutlastsTheOutageThatFollowsIt(t *testing.T) {
	w := newWorld(t, 1, withInterim)
	w.relays(initial(1), w.a, 4012)
	for n := range uint64(2 * refusingAfter) {
		w.pgw.sends(terminate(10 + n))
		if len(w.a.inbox) > 0 {
			w.a.says(3002)
		}
		w.pgw.takes()
	}
	w.a.down()
	w.asks(reattach(1), 4012)
}

func TestAGrantIsPaidForAfterInterimQuotaIsPausedOrTurnedOff(t *testing.T) {
	for _, stop := range []func(*world){
		func(w *world) { w.SetPauses([]status.Pause{{What: status.PauseInterim}}, w.now) },
		func(w *world) {
			w.options.Interim.Enabled = false
			w.restart()
		},
	} {
		w := inOutage(t, withoutCatchUp)
		w.isGranted(initial(1), 1000, false)
		stop(w)
		w.asks(initial(2), 3002)
		w.asks(update(1), 3002)
		w.billedLast(update(1), journal.Unconfirmed, 0)
		equal(t, "octets left", w.statement().OctetsLeft, 9700)
	}
}

func TestAFreeSessionsNextRequestGets4011(t *testing.T) {
	w := inOutage(t)
	w.isGranted(initial(1), 1000, false)
	w.isGranted(update(1), 1000, false)
	w.a.up()
	w.a.answers(w.a.awaits(), 4011)
	w.restart()
	w.a.up()
	for range 2 {
		w.asks(using(1, 2, 70), 4011)
	}
	w.a.gotNothing()
	equal(t, "octets left", w.statement().OctetsLeft, 10_000)
	equal(t, "sessions", w.Status().Interim.Sessions, 0)
}

func TestASessionOnInterimQuotaKeepsItsOCSThroughARestart(t *testing.T) {
	w := newWorld(t, 2, withInterim)
	w.a.down()
	w.relays(initial(1), w.b, 2001)
	w.b.down()
	w.isGranted(update(1), 1000, false)
	w.restart()
	w.a.up()
	w.b.up()
	next := ccrOf(diameter.RequestUpdate, 1)
	next.Number, next.DestinationHost = 2, us
	w.relays(next.Message(), w.b, 2001)
}

func TestOurCCAILetsASessionMoveUnlessItsOCSMatters(t *testing.T) {
	const avpSessionFailover = 418
	for _, c := range []struct {
		servers  int
		failover bool
		want     byte
	}{{1, false, 1}, {2, false, 0}, {2, true, 1}} {
		w := newWorld(t, c.servers, withInterim, func(o *Options) { o.SessionFailover = c.failover })
		w.restart()
		if avp, _ := w.asks(initial(1), 2001).AVPs().Find(avpSessionFailover); !bytes.Equal(avp.Data, []byte{0, 0, 0, c.want}) {
			t.Errorf("%+v: %X", c, avp.Data)
		}
	}
}

func TestTheCERofARestartedGatewayFreesItsGrants(t *testing.T) {
	w := inOutage(t)
	for state := range uint32(20) {
		w.GatewayUp(Peer{Host: sim.PGWHost, OriginState: 1 + state}, w.now)
		w.isGranted(reattach(int(state)), 1000, false)
	}
}

func TestTheRepeatOfADeniedReportCountsOnce(t *testing.T) {
	w := newWorld(t, 1, withInterim)
	w.relays(initial(1), w.a, 4012)
	w.a.down()
	w.asks(update(1), 4012)
	w.asks(resent(update(1)), 4012)
	equal(t, "unseen octets", w.statement().UnseenOctets, 300)
}
