package main

import (
	"time"

	"github.com/gyfallback/gyfallback/internal/lab/sim"
)

func (b *bench) grants() error {
	return b.besideStoring("interim grants, synced", goal{least: 0.7, aim: 1}, func() (measured, error) {
		o, err := b.hold(openSession(), b.sized(stormSize/3), noLimit)
		if err != nil {
			return measured{}, err
		}
		o.discard()
		return o.measured, nil
	})
}

func (b *bench) catchUp() error {
	return b.besideStoring("catch-up with no rate limit", goal{least: 0.3, aim: 1}, func() (measured, error) {
		o, err := b.hold(wholeSession(), b.sized(stormSize/4), noLimit)
		if err != nil {
			return measured{}, err
		}
		defer o.discard()
		return b.endOutage(o)
	})
}

func (b *bench) besideStoring(work string, g goal, round func() (measured, error)) error {
	all, err := b.inTurn(contender{name: work, round: round}, b.ourStoring())
	if err != nil {
		return err
	}
	b.compare(work, rate(), g, all[0], all[1])
	return nil
}

const liveCatchUpRate = 5_000

// live times a gateway's requests during catch-up, and again after it.
func (b *bench) live() error {
	during, after := series{name: "during catch-up"}, series{name: "without catch-up"}
	for range b.rounds {
		if err := b.liveRound(&during, &after); err != nil {
			return err
		}
	}
	b.compare("live p99 at 1,000 a second, during catch-up", p99(), goal{most: 2}, during, after)
	// A catch-up that had stopped would make that row easy.
	b.add("  catch-up meanwhile, set to 5,000 a second", rate().median(during), "/s", goal{least: 0.9 * liveCatchUpRate})
	return nil
}

func (b *bench) liveRound(during, after *series) error {
	const slowStart = 3_000 // requests, after which catch-up is at its rate
	count := b.sized(3_000)
	o, err := b.hold(wholeSession(), (slowStart+count*6)/4+1, liveCatchUpRate)
	if err != nil {
		return err
	}
	defer o.discard()
	o.ocs.SetDown(false)
	if err := b.awaitArrivals(o, slowStart); err != nil {
		return err
	}
	timeLive := func(s *series) error {
		before, _ := o.progress()
		start := time.Now()
		_, trips, err := b.paced(o.GyAddress(), count, sim.OCSHost)
		if err != nil {
			return err
		}
		arrived, _ := o.progress()
		s.add(measured{rate: perSecond(arrived-before, start), median: quantile(trips, 0.5), p99: quantile(trips, 0.99)})
		return nil
	}
	if err := timeLive(during); err != nil {
		return err
	}
	if _, err := b.awaitCaughtUp(o); err != nil {
		return err
	}
	return timeLive(after)
}

// million compares two sizes of outage, in one round.
func (b *bench) million() error {
	small, err := b.rideOut("100,000", b.sized(100_000))
	if err != nil {
		return err
	}
	large, err := b.rideOut("1,000,000", b.sized(1_000_000))
	if err != nil {
		return err
	}
	withinAQuarter := goal{least: 0.75, most: 1.25}
	b.compare("grants to 1,000,000 sessions", rate(), withinAQuarter, large.grants, small.grants)
	b.compare("catch-up of 1,000,000 sessions", rate(), withinAQuarter, large.catchUp, small.catchUp)
	return nil
}

type riddenOut struct{ grants, catchUp series }

// rideOut holds three requests of each session, kills and restarts the daemon, and
// lets it catch up. It adds the rows of memory and of the restart.
func (b *bench) rideOut(name string, sessions int) (r riddenOut, err error) {
	r = riddenOut{grants: series{name: name}, catchUp: series{name: name}}
	o, err := b.hold(openSession(), sessions, noLimit)
	if err != nil {
		return r, err
	}
	defer o.discard()
	r.grants.add(o.measured)
	granting, err := peakMiB(o.Pid())
	if err != nil {
		return r, err
	}
	ready, err := o.restart()
	if err != nil {
		return r, err
	}
	b.add("ready after kill -9, "+name+" sessions", ready.Seconds(), " s", goal{most: 3})
	if err := o.checkHeld(); err != nil {
		return r, err
	}
	m, err := b.endOutage(o)
	if err != nil {
		return r, err
	}
	r.catchUp.add(m)
	restarted, err := peakMiB(o.Pid())
	if err != nil {
		return r, err
	}
	progress("    %.0f MiB while granting, %.0f MiB in the restart and catch-up", granting, restarted)
	b.add("peak memory, "+name+" sessions", max(granting, restarted), " MiB", goal{most: 384, aim: 192})
	return r, nil
}
