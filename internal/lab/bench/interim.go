package main

import (
	"slices"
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

// million compares two sizes of outage. The large one takes minutes, and so has one round.
func (b *bench) million() error {
	small, large := b.newOutages("100,000", 100_000), b.newOutages("1,000,000", 1_000_000)
	turns := slices.Insert(slices.Repeat([]*outages{small}, b.rounds), (b.rounds+1)/2, large)
	for _, size := range turns {
		if err := b.rideOut(size); err != nil {
			return err
		}
	}
	for _, size := range []*outages{small, large} {
		b.add("ready after kill -9, "+size.name+" sessions", size.slowest.Seconds(), " s", goal{most: 3})
		b.add("peak memory, "+size.name+" sessions", size.peak, " MiB", goal{most: 512, aim: 256})
	}
	withinAQuarter := goal{least: 0.75, most: 1.25}
	b.compare("grants to 1,000,000 sessions", rate(), withinAQuarter, large.grants, small.grants)
	b.compare("catch-up of 1,000,000 sessions", rate(), withinAQuarter, large.catchUp, small.catchUp)
	return nil
}

// outages is the rounds of one size of outage.
type outages struct {
	name            string
	sessions        int
	grants, catchUp series
	peak            float64
	slowest         time.Duration
}

func (b *bench) newOutages(name string, sessions int) *outages {
	return &outages{name: name, sessions: b.sized(sessions), grants: series{name: name}, catchUp: series{name: name}}
}

// rideOut holds three requests of each session, kills and restarts the daemon, and
// lets it catch up.
func (b *bench) rideOut(size *outages) error {
	o, err := b.hold(openSession(), size.sessions, noLimit)
	if err != nil {
		return err
	}
	defer o.discard()
	size.grants.add(o.measured)
	granting, err := peakMiB(o.Pid())
	if err != nil {
		return err
	}
	ready, err := o.restart()
	if err != nil {
		return err
	}
	if err := o.checkHeld(); err != nil {
		return err
	}
	m, err := b.endOutage(o)
	if err != nil {
		return err
	}
	size.catchUp.add(m)
	restarted, err := peakMiB(o.Pid())
	if err != nil {
		return err
	}
	progress("    %.0f MiB while granting, %.0f MiB in the restart and catch-up", granting, restarted)
	size.peak = max(size.peak, granting, restarted)
	size.slowest = max(size.slowest, ready)
	return nil
}
