package gy

import (
	"flag"
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/gyfallback/gyfallback/internal/lab/sim"
)

var (
	schedules = flag.Uint64("schedules", 100, "how many seeded schedules each simulation plays")
	onlySeed  = flag.Int64("seed", -1, "play only the schedule with this seed, and log its transcript")
)

// eachSeed names the seed of a schedule that fails.
func eachSeed(t *testing.T, times uint64, play func(seed uint64)) {
	t.Helper()
	if *onlySeed >= 0 {
		play(uint64(*onlySeed))
		return
	}
	count := times * *schedules
	if testing.Short() {
		count /= 10
	}
	var seed uint64
	defer func() {
		if t.Failed() {
			t.Logf("-seed %d gives its transcript", seed)
		}
	}()
	for seed = 0; seed < count; seed++ {
		play(seed)
	}
}

// harshEnough takes something that some of the schedules must bring about.
func harshEnough(t *testing.T, what string, happened bool) {
	t.Helper()
	if !happened && *onlySeed < 0 {
		t.Errorf("the schedules are too tame: nothing was %s", what)
	}
}

func (s *schedule) audit() audit {
	s.t.Helper()
	e := evidence{books: s.books, free: s.free, groupDenied: s.groupDenied, direct: s.direct, diskWasFull: slices.Contains(s.history, diskFull), story: s.history}
	for _, p := range s.sessions {
		e.sessions = append(e.sessions, p.Session)
	}
	return s.judge(e)
}

// steered gives every other schedule an operator.
func steered(seed uint64, faults, steering []fault) []fault {
	if seed%2 == 0 {
		return faults
	}
	return slices.Concat(faults, steering)
}

// Whatever happens and whatever is turned on, each request gets one answer, the usage
// that we answer for is debited or billed, and what is both is in doubt.
func TestRandomFaults(t *testing.T) {
	t.Parallel()
	var total audit
	var chargedTwice, released int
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
		s := newSchedule(t, seed, sim.OCSKinds()[pick.IntN(3)], steered(seed, allFaults, allSteering), 1+pick.IntN(3), changes...)
		s.addSessions(sim.GatewayKinds()[pick.IntN(2)], 6, 4)
		s.run()
		a := s.audit()
		chargedTwice += len(s.noticed(ChargedTwice))
		released += s.released
		total.both += a.both
		total.denied += a.denied
		total.settled += a.settled
		total.billed += a.billed - a.inDoubt
	})
	for what, count := range map[string]uint64{
		"both debited and billed": uint64(total.both), "denied and billed": uint64(total.denied), "settled": total.settled,
		"billed without doubt": total.billed, "charged twice": uint64(chargedTwice), "released": uint64(released),
	} {
		harshEnough(t, what, count > 0)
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
			s := newSchedule(t, seed, ocs, steered(seed, losslessFaults, harmlessSteering), 1, withCatchUp, withInterim, largeBudget)
			s.addSessions(gateway, 6, 4)
			s.run()
			s.nobodyWasCut()
			a, left := s.audit(), s.books[0].Totals()
			if a.charged != a.used || a.billed != 0 || left.Reserved != 0 || left.Sessions != 0 || s.Status().Interim.Subscribers != 0 {
				t.Fatalf("%+v, and the OCS has %+v, after %v", a, left, s.history)
			}
			settled += a.settled
		})
		harshEnough(t, "caught up", settled > 0)
	})
}

func TestKillsAndLostAnswersCutNobodyAndMarkTheDoubt(t *testing.T) {
	eachPair(t, func(t *testing.T, gateway sim.GatewayKind, ocs sim.OCSKind) {
		var inDoubt uint64
		eachSeed(t, 1, func(seed uint64) {
			s := newSchedule(t, seed, ocs, steered(seed, lossyFaults, harmlessSteering), 1, withCatchUp, withInterim, largeBudget)
			s.addSessions(gateway, 6, 4)
			s.run()
			s.nobodyWasCut()
			a := s.audit()
			if accounted := a.charged - a.chargedAgain + a.billed; accounted < a.used || accounted > a.used+a.inDoubt {
				t.Fatalf("%+v, after %v", a, s.history)
			}
			inDoubt += a.inDoubt
		})
		harshEnough(t, "in doubt", inDoubt > 0)
	})
}

// Accounts run dry, and subscribers are barred, while the OCS cannot say so.
func TestWhatTheOCSDoesNotDebitIsBilled(t *testing.T) {
	eachPair(t, func(t *testing.T, gateway sim.GatewayKind, ocs sim.OCSKind) {
		denied := 0
		eachSeed(t, 1, func(seed uint64) {
			s := newSchedule(t, seed, ocs, slices.Concat(losslessFaults, creditFaults), 1, withCatchUp, withInterim)
			s.addSessions(gateway, 6, 4)
			s.run()
			denied += s.audit().denied
			s.nothingIsReserved()
		})
		harshEnough(t, "denied and billed", denied > 0)
	})
}

func (s *schedule) nothingIsReserved() {
	for _, books := range s.books {
		if left := books.Totals(); left.Reserved != 0 {
			s.t.Fatalf("an OCS is left with %+v, after %v", left, s.history)
		}
	}
}

// staysWithOneOCS holds without kills: a session of which nothing is stored is not known after one.
func (s *schedule) staysWithOneOCS() {
	at := map[string]*sim.Books{}
	for _, books := range s.books {
		for _, debit := range books.Debits() {
			if other := at[debit.SessionID]; other != nil && other != books {
				s.t.Fatalf("%s is debited at two OCSs, after %v", debit.SessionID, s.history)
			}
			at[debit.SessionID] = books
		}
	}
}

// A grant that stays reserved locks a small account out.
func TestOnlyAKillLeavesAReservation(t *testing.T) {
	faults := append([]fault{gatewayResends, silent, answersLost, reset, watchdogGivesUp}, losslessFaults...)
	eachPair(t, func(t *testing.T, gateway sim.GatewayKind, ocs sim.OCSKind) {
		eachSeed(t, 1, func(seed uint64) {
			s := newSchedule(t, seed, ocs, steered(seed/2, faults, harmlessSteering), 1+int(seed%2), withCatchUp, withInterim, largeBudget)
			s.addSessions(gateway, 6, 4)
			s.run()
			s.audit()
			s.staysWithOneOCS()
			s.nothingIsReserved()
		})
	})
}

func TestNoScheduleGetsASubscriberPastTheBudget(t *testing.T) {
	t.Parallel()
	const budget = 4500
	reached := 0
	eachSeed(t, 3, func(seed uint64) {
		s := newSchedule(t, seed, sim.SigScale, steered(seed/4, []fault{outage, kill, stop, gatewayResends, slowSyncs}, []fault{retunes, pausesInterim, resumes, releases}), 1, withInterim, func(o *Options) {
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
	harshEnough(t, "denied at the budget", reached > 0)
}
