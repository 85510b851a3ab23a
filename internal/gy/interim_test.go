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
	"github.com/gyfallback/gyfallback/internal/store"
	"github.com/gyfallback/gyfallback/internal/store/journal"
	"github.com/gyfallback/gyfallback/internal/test/testrig"
)

// inOutage has interim quota of 1,000 octets a grant and 10,000 a subscriber, and catch-up.
func inOutage(t *testing.T, changes ...func(*Options)) *world {
	w := newWorld(t, 1, append([]func(*Options){withCatchUp, withInterim}, changes...)...)
	w.a.down()
	return w
}

func withoutCatchUp(o *Options) { o.Settle.Replay = 0 }

// grantIn returns the octets that an answer grants, and whether they are the last.
func grantIn(answer diameter.Message) (octets uint64, final bool) {
	for s := range ccr.Services(answer) {
		units, _ := s.AVPs.Find(diameter.AVPGrantedServiceUnit)
		total, _ := units.Group().Find(diameter.AVPTotalOctets)
		n, _ := total.Uint64()
		octets += n
		final = final || s.Final
	}
	return octets, final
}

func (w *world) isGranted(m diameter.Message, octets uint64, final bool) {
	w.t.Helper()
	gotOctets, gotFinal := grantIn(w.asks(m, 2001))
	if gotOctets != octets || gotFinal != final {
		w.t.Fatalf("granted %d octets, final %v; want %d, %v", gotOctets, gotFinal, octets, final)
	}
}

// granting adds an MSCC that grants a rating group one octet.
func granting(group uint32) func(*diameter.Builder) {
	return func(b *diameter.Builder) {
		mscc, units := b.Open(diameter.AVPMultipleServices), b.Open(diameter.AVPGrantedServiceUnit)
		b.Uint64(diameter.AVPTotalOctets, 1)
		b.Close(units)
		b.Uint32(diameter.AVPRatingGroup, group)
		b.Close(mscc)
	}
}

// reattach opens another session of subscriber 1.
func reattach(attempt int) diameter.Message {
	return sim.CCR{Type: diameter.RequestInitial, Subscriber: 1, SessionID: fmt.Sprint("attempt ", attempt)}.Message()
}

func TestTheBytesOfAGrant(t *testing.T) {
	w := inOutage(t, func(o *Options) {
		o.Identity = diameter.Identity{Host: "h", Realm: "r"}
		o.Interim.Time = time.Minute
		o.Interim.Validity = time.Second
		o.Interim.MaxOctets = 1005
	})
	w.pgw.sends(testrig.Hex(t, `01 0000B8 C0 000110 00000004 00000001 00000002
		00000107 40 000009 73 000000  000001A0 40 00000C 00000002  0000019F 40 00000C 00000007
		000001BB 40 000020  000001C2 40 00000C 00000001  000001BC 40 000009 31 000000
		000001C8 40 000034  000001B5 40 000008  000001B0 40 00000C 00000009         # asks, for rating group 9
		                    000001B7 40 00000C 00000003  000001B7 40 00000C 00000004 # and services 3 and 4
		000001C8 40 00002C  000001BE 40 000018 000001A5 40 000010 0000000000000005   # only reports, for group 8
		                    000001B0 40 00000C 00000008`))
	want := testrig.Hex(t, `01 000104 40 000110 00000004 00000001 00000002
		00000107 40 000009 73 000000  0000010C 40 00000C 000007D1
		00000108 40 000009 68 000000  00000128 40 000009 72 000000
		00000102 40 00000C 00000004  000001A0 40 00000C 00000002  0000019F 40 00000C 00000007
		000001C8 40 00007C  000001AF 40 000024  000001A4 40 00000C 0000003C  000001A5 40 000010 00000000000003E8
		                    000001B7 40 00000C 00000003  000001B7 40 00000C 00000004  000001B0 40 00000C 00000009
		                    000001C0 40 00000C 00000001  0000010C 40 00000C 000007D1
		                    000001AE 40 000014  000001C1 40 00000C 00000000
		000001C8 40 000020  000001B0 40 00000C 00000008  0000010C 40 00000C 000007D1`)
	if got := w.pgw.takes(); !bytes.Equal(got, want) {
		t.Errorf("got\n%X, want\n%X", got, want)
	}
}

func TestEachWantOfAnOCSGetsAGrant(t *testing.T) {
	for name, fault := range map[string]func(*world){
		"a timeout":   func(w *world) { w.after(timeout) },
		"a lost link": func(w *world) { w.a.down() },
		"3002":        func(w *world) { w.a.says(3002) },
		"3004":        func(w *world) { w.a.says(3004) },
	} {
		for _, m := range []diameter.Message{initial(1), update(1)} {
			w := newWorld(t, 1, withCatchUp, withInterim)
			w.pgw.sends(m)
			fault(w)
			octets, _ := grantIn(w.pgw.hears(2001, us))
			equal(t, name, octets, 1000)
		}
	}
}

func TestAnOCSsOwnRefusalPasses(t *testing.T) {
	w := newWorld(t, 1, withCatchUp, withInterim)
	for _, result := range []uint32{4010, 4012, 5003, 5012, 5030} {
		w.relays(initial(uint64(result)), w.a, result)
		w.relays(update(uint64(result)), w.a, result)
	}
	w.has(counts{})
}

func TestTheRepeatOfAStoredUpdateGetsItsRefusalAndNoGrant(t *testing.T) {
	w := newWorld(t, 1, withInterim, storeUpdates)
	w.relays(update(1), w.a, 5003)
	w.asks(update(1), 5003)
	w.a.gotNothing()
	w.has(counts{billed: 1})
}

func TestValidityIsSpread(t *testing.T) {
	w := inOutage(t)
	least, most := uint32(1<<31), uint32(0)
	for n := range uint64(300) {
		mscc, _ := w.asks(initial(n), 2001).AVPs().Find(diameter.AVPMultipleServices)
		avp, _ := mscc.Group().Find(diameter.AVPValidityTime)
		seconds, _ := avp.Uint32()
		least, most = min(least, seconds), max(most, seconds)
	}
	if least < 720 || least > 740 || most < 1060 || most > 1080 {
		t.Errorf("900 s became %d to %d", least, most)
	}
}

func TestWhatInterimQuotaDoesNotCoverFailsAsWithout(t *testing.T) {
	asksFor := func(code uint32) diameter.Message {
		c := ccrOf(diameter.RequestUpdate, 1)
		c.Extra = func(b *diameter.Builder) {
			at := b.Open(diameter.AVPRequestedServiceUnit)
			b.Uint64(code, 1)
			b.Close(at)
		}
		return c.Message()
	}
	const money, serviceUnits, subscriptionID = 413, 417, 443
	w := inOutage(t)
	for _, m := range []diameter.Message{asksFor(money), asksFor(serviceUnits), without(update(1), subscriptionID), ccrOf(diameter.RequestEvent, 1).Message()} {
		w.asks(m, 3002)
	}
	w.has(counts{})

	w = inOutage(t, func(o *Options) { o.Interim.NewSessions = false })
	w.asks(initial(1), 3002)
	w.isGranted(update(2), 1000, false)

	inOutage(t, func(o *Options) { o.Interim.APNs = []string{"ims"} }).asks(initial(1), 3002)
	inOutage(t, func(o *Options) { o.Interim.APNs = []string{"ims", "INTERNET"} }).isGranted(initial(1), 1000, false)
}

func TestAGrantWaitsForItsSyncAndIsNotGivenWithoutIt(t *testing.T) {
	w := inOutage(t, func(o *Options) { o.Interim.MaxOctets = 1000 })
	w.slowDisk = true
	w.pgw.sends(initial(1))
	w.pgw.gotNothing()
	w.diskIsFull(true)
	w.diskCatchesUp()
	w.pgw.hears(3002, us)
	w.asks(update(1), 3002)
	equal(t, "sessions", w.Status().Interim.Sessions, 0)

	w.diskIsFull(false)
	w.isGranted(initial(1), 700, true) // the grants have spent none of the budget, and the report has
}

func TestUsageThatBillingHasIsNotReportedAgainAfterAFailedGrant(t *testing.T) {
	w := inOutage(t, withoutCatchUp)
	w.disk.fails = func(job *store.Job) bool { return job.Action == store.SaveAccount }
	w.asks(update(1), 4012)
	w.billedOnly(update(1), journal.NoOCS, 0)
}

func TestTheLastGrantIsFinalAndThenComes4012(t *testing.T) {
	w := inOutage(t, func(o *Options) { o.Interim.MaxOctets = 2500 })
	w.isGranted(initial(1), 1000, false)
	w.isGranted(using(1, 1, 1000), 1000, false)
	w.isGranted(using(1, 2, 900), 600, true)
	w.isGranted(resent(using(1, 2, 900)), 600, true)
	w.asks(using(1, 3, 600), 4012)
	w.has(counts{held: 4}) // the usage is still stored
	s := w.Status().Interim
	equal(t, "counters", [3]uint64{s.Grants, s.GrantedOctets, s.Denials}, [3]uint64{4, 3200, 1})
}

func TestReattachingAndRestartsShareOneBudget(t *testing.T) {
	for _, mode := range []func(*Options){withCatchUp, withoutCatchUp} {
		w := inOutage(t, mode)
		for attempt := range 10 {
			w.isGranted(reattach(attempt), 1000, attempt == 9)
			if attempt%2 == 0 {
				w.asks(sim.CCR{Subscriber: 1, SessionID: fmt.Sprint("attempt ", attempt), Number: 1, Input: 1000}.Message(), 2001)
			}
			w.restart()
		}
		w.asks(reattach(10), 4012)
		equal(t, "sessions", w.Status().Interim.Sessions, 5)
		w.isGranted(initial(2), 1000, false)

		// However long the outage lasts, it has one budget.
		w.skip(48 * time.Hour)
		w.asks(reattach(11), 4012)
		w.a.up()
		w.skip(time.Minute)
		w.a.down()
		w.isGranted(reattach(12), 1000, false)
	}
}

func TestTheBudgetReturnsAsTheOCSSeesTheUsage(t *testing.T) {
	w := inOutage(t, func(o *Options) { o.Interim.MaxOctets = 2001 })
	w.isGranted(using(1, 1, 1000), 1000, false)
	w.a.up()
	w.a.answers(w.a.awaits(), 2001)
	w.relays(using(1, 2, 1000), w.a, 2001)
	equal(t, "accounts", w.Status().Interim.Subscribers, 0)
	w.a.down()
	w.isGranted(using(1, 3, 1000), 1000, false)
}

func TestASubscriberWhomTheOCSRefusedGetsNothingForAnHour(t *testing.T) {
	for _, result := range []uint32{4010, 4012, 5030} {
		w := newWorld(t, 1, withCatchUp, withInterim)
		w.relays(initial(1), w.a, result)
		w.restart()
		w.skip(time.Hour - time.Second)
		w.asks(reattach(1), result)
		w.asks(update(1), result)
		w.has(counts{held: 1}) // its usage
		w.skip(2 * time.Second)
		w.isGranted(reattach(2), 1000, false)
	}
}

func TestARatingGroupThatTheOCSEndedGetsNothing(t *testing.T) {
	both := func(number uint32) diameter.Message {
		return sim.CCR{Type: diameter.RequestUpdate, Number: number, Services: []sim.Service{{RatingGroup: 1}, {RatingGroup: 2}}}.Message()
	}
	granted := granting(2)
	for _, denial := range []func(*diameter.Builder){service(1, 4012), service(1, 2001, diameter.AVPGrantedServiceUnit, diameter.AVPFinalUnitIndication)} {
		w := newWorld(t, 1, withInterim)
		w.relays(both(1), w.a, 2001, denial, granted)
		w.a.down()
		var results []uint32
		answer := w.asks(both(2), 2001)
		for s := range ccr.Services(answer) {
			results = append(results, s.Result)
		}
		octets, _ := grantIn(answer)
		equal(t, "results and octets", fmt.Sprint(results, octets), "[4012 2001] 1000")

		w.a.up()
		w.relays(both(3), w.a, 2001, granting(1), granted)
		w.a.down()
		w.isGranted(both(4), 2000, false)
	}
}

func TestASessionThatTheOCSRefusesAtCatchUp(t *testing.T) {
	w := inOutage(t)
	w.isGranted(initial(1), 1000, false)
	w.isGranted(update(1), 1000, false)
	w.a.up()
	w.a.refusesThrice(5030)
	w.billedOnly(update(1), journal.Rejected, 5030)

	w.restart() // with no OCS to ask again, the refusal stands
	next := using(1, 2, 70)
	w.asks(next, 5030)
	w.billedLast(next, journal.Rejected, 5030)
	w.asks(terminate(1), 2001)
	w.a.gotNothing()
	w.has(counts{billed: 3})
}

func TestAnInitialInDoubtIsSentAgainAndItsRefusalAsADuplicateCutsNobody(t *testing.T) {
	w := newWorld(t, 1, withCatchUp, withInterim)
	w.pgw.sends(initial(1))
	w.a.down()
	w.pgw.hears(2001, us)
	w.isGranted(update(1), 1000, false)
	w.a.up()
	w.a.answers(w.a.awaits(), 5012)
	w.a.answers(w.a.awaits(), 2001)
	w.relays(using(1, 2, 5), w.a, 2001)
	w.has(counts{settled: 1})
}

func TestALiveUpdateOfASessionThatTheOCSHasLostReopensIt(t *testing.T) {
	w := newWorld(t, 1, withInterim)
	m := using(1, 5, 70)
	w.pgw.sends(m)
	w.a.says(5002)
	wantStep(t, w.a.says(2001), diameter.RequestInitial, 4)
	equal(t, "it asks for units", asksForUnits(w.a.says(2001)), true)
	equal(t, "end-to-end id", w.pgw.hears(2001, hostA).EndToEnd(), m.EndToEnd())

	// Where that does not help, the refusal passes.
	w.pgw.sends(using(2, 1, 70))
	w.a.says(5002)
	w.a.says(5002)
	w.pgw.hears(5002, hostA)

	w.pgw.sends(using(3, 1, 70))
	w.a.says(5002)
	w.after(timeout)
	w.pgw.hears(2001, us)
	w.a.says(2001)
	equal(t, "reason", w.disk.billed[0].Reason, journal.Rejected)
}

func TestAResendThatCollidesWithItsFirstCopyCutsNobody(t *testing.T) {
	w := newWorld(t, 1, withCatchUp, withInterim)
	w.catches(resent(update(1)), w.a, 5012)
	w.billedOnly(resent(update(1)), journal.Unconfirmed, 5012)

	w = newWorld(t, 1)
	w.relays(resent(update(1)), w.a, 5012)
}

func TestWithoutCatchUpOnlyTheInitialOfAnOpenSessionIsSent(t *testing.T) {
	w := inOutage(t, withoutCatchUp)
	for _, m := range []diameter.Message{initial(1), update(1), terminate(1), initial(2), update(2)} {
		w.asks(m, 2001)
	}
	w.has(counts{billed: 3, held: 1})
	w.a.up()
	got := w.a.awaits()
	wantText(t, got, diameter.AVPSessionID, sim.CCR{Subscriber: 2}.Session())
	w.a.answers(got, 2001)
	w.relays(terminate(2), w.a, 2001)
	w.has(counts{billed: 3})
}

func TestPastTheLimitsNoNewSessionGetsAGrant(t *testing.T) {
	w := inOutage(t, func(o *Options) { o.Interim.MaxSessions = 1 })
	w.isGranted(initial(1), 1000, false)
	w.asks(initial(2), 3002)
	equal(t, "when it was full", w.Status().Interim.LastFull, w.now)
	w.isGranted(update(1), 1000, false)
	w.asks(terminate(1), 2001)
	w.isGranted(initial(2), 1000, false)

	w = inOutage(t, func(o *Options) { o.Settle.MaxHeld = 1 })
	w.isGranted(initial(1), 1000, false)
	w.asks(initial(2), 3002)
	w.isGranted(update(1), 1000, false)
	w.has(counts{held: 1, billed: 1})
}

func TestEveryAccountIsSavedAgainWhenTheStoreAsks(t *testing.T) {
	w := inOutage(t, func(o *Options) { o.Interim.MaxSessions = 5000 })
	for n := range uint64(3000) {
		w.asks(initial(n), 2001)
	}
	w.volume.WantsAccounts = true
	failed := false
	w.disk.fails = func(job *store.Job) bool {
		first := job.Action == store.SaveAccount && !failed
		failed = failed || first
		return first
	}
	w.after(time.Second)
	equal(t, "a pass with a failed save has ended", w.disk.resaved == nil, false)
	w.after(interim.RewriteAtMostEvery)
	equal(t, "the next has ended", w.disk.resaved == nil, true)
	w.restart()
	equal(t, "sessions", w.Status().Interim.Sessions, 3000)
}
