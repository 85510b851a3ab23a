package main

import (
	"fmt"
	"time"

	"github.com/gyfallback/gyfallback/internal/lab/sim"
)

const (
	// capacity is the requests a second of an OCS that has a limit.
	capacity = 5_000
	// pacedRate is that of bench.paced.
	pacedRate = 1_000
)

// limit gives an OCS its capacity, and returns what tells how many requests it has served.
func limit(ocs *sim.OCS) (served func() int) {
	server := sim.NewServer(sim.NewBooks(sim.BooksOptions{}), sim.ServerOptions{Capacity: capacity, Latency: time.Millisecond})
	with := ocs.Run(server)
	return func() (count int) {
		with(func(time.Time) { count = server.Counts().Served })
		return count
	}
}

// recovery measures how much of an OCS's spare capacity catch-up uses, and what that costs the live requests.
func (b *bench) recovery() error {
	during, after := series{name: "during catch-up"}, series{name: "without catch-up"}
	for range b.rounds {
		if err := b.alone(func() error { return b.recoveryRound(&during, &after) }); err != nil {
			return err
		}
	}
	spare := series{name: "its spare capacity", rounds: []measured{{rate: capacity - pacedRate}}}
	b.compare("catch-up to an OCS of 5,000 a second, with 1,000 live", rate(), goal{least: 0.85, aim: 0.95}, during, spare)
	with, without := p99().median(during)/1000, p99().median(after)/1000
	b.rows = append(b.rows, row{
		work: "  the live p99 meanwhile, more by", ours: fmt.Sprintf("%.1f ms", with), other: fmt.Sprintf("%s: %.1f ms", after.name, without),
		value: max(0, with-without), unit: " ms", goal: goal{most: 20, aim: 5},
	})
	return nil
}

// recoveryRound times the first ten seconds of a longer catch-up, its slow start included.
func (b *bench) recoveryRound(during, after *series) error {
	live := b.sized(10 * pacedRate)
	o, err := b.hold(wholeSession(), live*capacity/pacedRate/len(wholeSession())+1, noLimit)
	if err != nil {
		return err
	}
	served := limit(o.ocs)
	o.ocs.SetDown(false)
	if err := b.awaitArrivals(o, 1); err != nil {
		return err
	}
	before, start := served(), time.Now()
	_, trips, err := b.paced(o.GyAddress(), live, sim.OCSHost)
	if err != nil {
		return err
	}
	during.add(measured{rate: perSecond(served()-before-live, start), median: quantile(trips, 0.5), p99: quantile(trips, 0.99)})
	if _, err := b.awaitCaughtUp(o); err != nil {
		return err
	}
	if _, trips, err = b.paced(o.GyAddress(), max(1, live/2), sim.OCSHost); err != nil {
		return err
	}
	after.add(measured{median: quantile(trips, 0.5), p99: quantile(trips, 0.99)})
	return nil
}
