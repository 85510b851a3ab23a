package gy

import (
	"flag"
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/gyfallback/gyfallback/internal/ccr"
	"github.com/gyfallback/gyfallback/internal/lab/sim"
	"github.com/gyfallback/gyfallback/internal/store/journal"
)

var schedules = flag.Uint64("schedules", 100, "how many seeded schedules each simulation plays")

// eachSeed names the seed of a schedule that fails.
func eachSeed(t *testing.T, times uint64, play func(seed uint64)) {
	t.Helper()
	count := times * *schedules
	if testing.Short() {
		count /= 10
	}
	var seed uint64
	defer func() {
		if t.Failed() {
			t.Logf("with seed %d", seed)
		}
	}()
	for seed = 0; seed < count; seed++ {
		play(seed)
	}
}

type step struct {
	session string
	number  uint32
}

func stepOf(r journal.Record) (step, uint64) {
	var parsed ccr.Request
	parsed.Parse(r.CCR)
	return step{string(parsed.SessionID), parsed.Number}, parsed.Total
}

// audit sums up a schedule, in octets.
type audit struct {
	used, charged, billed, inDoubt, settled uint64
	// chargedAgain is what the OCS charged for a gateway's resend that we relayed.
	chargedAgain uint64
	both         int // requests that are charged and billed
}

// audit holds each request against the OCS's debits and our records.
func (s *schedule) audit() (a audit) {
	charged, billed, settled := map[step]uint64{}, map[step]journal.Reason{}, map[step]bool{}
	for _, books := range slices.Compact(slices.Clone(s.books)) {
		for _, debit := range books.Debits() {
			charged[step{debit.SessionID, debit.Number}] += debit.Octets
			a.charged += debit.Octets
		}
	}
	unreadable := map[step]bool{}
	for _, record := range s.disk.lost {
		at, _ := stepOf(record)
		unreadable[at] = true
	}
	for _, record := range s.disk.billed {
		at, octets := stepOf(record)
		if billed[at] != 0 || at.number == 0 {
			s.t.Fatalf("%v is billed twice, or is a CCR-I", at)
		}
		billed[at] = record.Reason
		a.billed += octets
		if record.Reason.InDoubt() {
			a.inDoubt += octets
		}
	}
	for _, record := range s.disk.settled {
		at, octets := stepOf(record)
		settled[at] = true
		a.settled += octets
	}

	for _, p := range s.sessions {
		record := p.Record()
		a.used += record.Used
		for number, report := range record.Reports {
			at := step{record.SessionID, uint32(number)}
			reason := billed[at]
			problem := ""
			switch {
			case report.Octets == 0:
			case report.Result == 2001 && charged[at] == 0 && reason == 0 && !unreadable[at]:
				problem = "was answered with success, and is lost"
			case charged[at] > 0 && reason != 0 && !reason.InDoubt():
				problem = "is charged, and billed as uncharged"
			case settled[at] && (charged[at] == 0 || reason != 0):
				problem = "is settled, and uncharged or billed"
			case charged[at] > report.Octets && report.Resends == 0 && !s.options.SessionFailover:
				problem = "is charged twice"
			}
			if problem != "" {
				s.t.Fatalf("%v %s: %+v, reason %v, after %v", at, problem, report, reason, s.history)
			}
			a.chargedAgain += charged[at] - min(charged[at], report.Octets)
			if charged[at] > 0 && reason != 0 {
				a.both++
			}
		}
	}
	if status := s.Status(); status.InFlight != 0 || status.Hold.Requests != 0 || status.Hold.Records.Records != 0 || !s.Idle() {
		s.t.Fatalf("something is left: %+v", status)
	}
	return a
}

// Whatever happens and whatever is turned on, each request gets one answer, usage
// that was answered with success is charged or billed, and what is both is in doubt.
func TestRandomFaults(t *testing.T) {
	t.Parallel()
	var total audit
	var chargedTwice uint64
	eachSeed(t, 10, func(seed uint64) {
		var changes []func(*Options)
		pick := rand.New(rand.NewPCG(seed, 1))
		for _, change := range []func(*Options){withCatchUp, withInterim, storeUpdates, sessionFailover, withWeights, withRealms} {
			if pick.IntN(2) == 0 {
				changes = append(changes, change)
			}
		}
		for _, change := range []func(*Options){noWait, smallHold, fewInFlight} {
			if pick.IntN(6) == 0 {
				changes = append(changes, change)
			}
		}
		s := newSchedule(t, seed, sim.OCSKinds()[pick.IntN(3)], allFaults, 1+pick.IntN(3), changes...)
		s.addSessions(sim.GatewayKinds()[pick.IntN(2)], 6, 4)
		s.run()
		a := s.audit()
		chargedTwice += uint64(len(s.noticed(ChargedTwice)))
		total.both += a.both
		total.settled += a.settled
		total.billed += a.billed - a.inDoubt
	})
	if total.both == 0 || total.settled == 0 || total.billed == 0 || chargedTwice == 0 {
		t.Errorf("the schedules are too tame: %+v", total)
	}
}

func largeBudget(o *Options) { o.Interim.MaxOctets = 1 << 30 }
func smallHold(o *Options)   { o.Settle.MaxHeld = 3 }
func fewInFlight(o *Options) { o.MaxInFlight = 3 }

func withWeights(o *Options) {
	for i := range o.OCS {
		o.OCS[i].Weight = 1 + i
	}
}

// withRealms leaves the first OCS serving both.
func withRealms(o *Options) {
	for i := 1; i < len(o.OCS); i++ {
		o.OCS[i].Realms = []string{[]string{sim.Realm, otherRealm}[i%2]}
	}
}

func eachPair(t *testing.T, play func(*testing.T, sim.GatewayKind, sim.OCSKind)) {
	for _, gateway := range sim.GatewayKinds() {
		for _, ocs := range sim.OCSKinds() {
			t.Run(fmt.Sprint(gateway, " with ", ocs), func(t *testing.T) {
				t.Parallel()
				play(t, gateway, ocs)
			})
		}
	}
}

func (s *schedule) nobodyWasCut() {
	for _, p := range s.sessions {
		if r := p.Record(); r.Cut != "" || r.Unmeasured || r.Crashed || r.Confirmed != r.Used {
			s.t.Fatalf("%+v, after %v", r, s.history)
		}
	}
}

func TestOutagesThatLoseNoMessageEndExact(t *testing.T) {
	eachPair(t, func(t *testing.T, gateway sim.GatewayKind, ocs sim.OCSKind) {
		var settled uint64
		eachSeed(t, 1, func(seed uint64) {
			s := newSchedule(t, seed, ocs, losslessFaults, 1, withCatchUp, withInterim, largeBudget)
			s.addSessions(gateway, 6, 4)
			s.run()
			s.nobodyWasCut()
			a, left := s.audit(), s.books[0].Totals()
			if a.charged != a.used || a.billed != 0 || left.Reserved != 0 || left.Sessions != 0 || s.Status().Books.Subscribers != 0 {
				t.Fatalf("%+v, and the OCS has %+v, after %v", a, left, s.history)
			}
			settled += a.settled
		})
		equal(t, "something was caught up", settled > 0, true)
	})
}

func TestKillsAndLostAnswersCutNobodyAndMarkTheDoubt(t *testing.T) {
	eachPair(t, func(t *testing.T, gateway sim.GatewayKind, ocs sim.OCSKind) {
		var inDoubt uint64
		eachSeed(t, 1, func(seed uint64) {
			s := newSchedule(t, seed, ocs, lossyFaults, 1, withCatchUp, withInterim, largeBudget)
			s.addSessions(gateway, 6, 4)
			s.run()
			s.nobodyWasCut()
			a := s.audit()
			if accounted := a.charged - a.chargedAgain + a.billed; accounted < a.used || accounted > a.used+a.inDoubt {
				t.Fatalf("%+v, after %v", a, s.history)
			}
			inDoubt += a.inDoubt
		})
		equal(t, "something was in doubt", inDoubt > 0, true)
	})
}

func TestNoScheduleGetsASubscriberPastTheBudget(t *testing.T) {
	t.Parallel()
	const budget = 4500
	reached := 0
	eachSeed(t, 3, func(seed uint64) {
		s := newSchedule(t, seed, sim.SigScale, []fault{outage, kill, stop, gatewayResends, slowSyncs}, 1, withInterim, func(o *Options) {
			o.Interim.MaxOctets = budget
			if seed%2 == 0 {
				withCatchUp(o)
			}
		})
		s.modes[0] = outage
		s.a.down()
		s.addSessions(sim.GatewayKinds()[seed>>1&1], 8, 1)
		s.run()
		var used uint64
		for _, p := range s.sessions {
			used += p.Record().Used
		}
		if used > budget {
			t.Fatalf("%d octets were used, after %v", used, s.history)
		}
		if s.Status().Interim.Denials > 0 {
			reached++
		}
	})
	equal(t, "the budget was reached", reached > 0, true)
}
