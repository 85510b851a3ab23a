package main

import (
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/gyfallback/gyfallback/exporter/collector"
	"github.com/gyfallback/gyfallback/internal/deliver/stream"
	"github.com/gyfallback/gyfallback/internal/lab/sim"
	"github.com/gyfallback/gyfallback/internal/test/harness"
)

// outage is the rounds of one size of backlog.
type outage struct{ store, drain, peak, ready []float64 }

// backlog stores an outage with no collector, kills and restarts the daemon, and
// drains it. The last large one leaves the files for the SFTP row.
func (b *bench) backlog() error {
	var small, large outage
	for round := range b.rounds {
		if err := b.outage(&small, b.sized(200_000), nil); err != nil {
			return err
		}
		var then func(filled) error
		if round == b.rounds-1 {
			then = b.sftp
		}
		if err := b.outage(&large, b.sized(2_000_000), then); err != nil {
			return err
		}
	}
	b.rows = append(b.rows,
		series{large.drain, large.store}.ratio("CRANE backlog drained, beside our storing", "%.0f/s", 1, 0),
		series{large.store, small.store}.ratio("storing 2,000,000, beside 200,000", "%.0f/s", 0.8, 1.2),
		series{large.drain, small.drain}.ratio("draining 2,000,000, beside 200,000", "%.0f/s", 0.8, 1.2),
		row{"peak memory, 200,000", "", "", slices.Max(small.peak), " MiB", 0, 128},
		row{"peak memory, 2,000,000", "", "", slices.Max(large.peak), " MiB", 0, 128},
		row{"ready after kill -9, 200,000: slowest", "", "", slices.Max(small.ready), " s", 0, 2},
		row{"ready after kill -9, 2,000,000: slowest", "", "", slices.Max(large.ready), " s", 0, 2})
	return nil
}

func (b *bench) outage(o *outage, count int, then func(filled) error) error {
	f, err := b.fill(count, busy)
	if err != nil {
		return err
	}
	defer discard(f.Daemon)
	storing, err := peakMiB(f.Pid())
	if err != nil {
		return err
	}
	f.Kill()
	start := time.Now()
	if f.Daemon, err = harness.Start(f.Options); err != nil {
		return err
	}
	ready := time.Since(start)
	defer f.Kill()

	drain, err := b.drain(f)
	if err != nil {
		return err
	}
	draining, err := peakMiB(f.Pid())
	if err == nil && then != nil {
		err = then(f)
	}
	if err != nil {
		return err
	}
	o.store, o.drain = append(o.store, f.rate), append(o.drain, drain)
	o.peak, o.ready = append(o.peak, storing, draining), append(o.ready, ready.Seconds())
	progress("backlog of %d: stored at %.0f/s in %.0f MiB, ready in %v, drained at %.0f/s in %.0f MiB", count, f.rate, storing, ready.Round(time.Millisecond), drain, draining)
	return f.checkFiles()
}

// drain returns the records a second that a collector takes and decodes, from
// its dialling to the last one.
func (b *bench) drain(f filled) (float64, error) {
	t, size := f.tally(), len(template().Message())
	done, start := make(chan time.Duration, 1), time.Now()
	stop := sim.Collect(f.CRANEAddress, func(r *collector.Record) {
		if len(r.Values) != stream.KeyCCR || len(r.Value(stream.KeyCCR).Bytes) != size || r.Value(stream.KeyTotalOctets).Number != 10<<20 {
			t.wrong++
		}
		before := t.unique
		if t.add(r.Value(stream.KeySessionID).Bytes); t.unique == f.count && before < f.count {
			done <- time.Since(start)
		}
	})
	select {
	case took := <-done:
		return float64(f.count) / took.Seconds(), errors.Join(stop(), t.check("at the collector"))
	case <-b.ctx.Done():
	case <-time.After(5 * time.Minute):
	}
	return 0, fmt.Errorf("the backlog did not drain: %w", errors.Join(stop(), t.check("at the collector")))
}
