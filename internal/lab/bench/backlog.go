package main

import (
	"errors"
	"fmt"
	"time"

	"github.com/gyfallback/gyfallback/exporter/collector"
	"github.com/gyfallback/gyfallback/internal/deliver/stream"
	"github.com/gyfallback/gyfallback/internal/lab/sim"
)

// backlogs is the rounds of a backlog.
type backlogs struct {
	store, drain series
	peak         float64
	slowest      time.Duration
}

// backlog stores an outage with no collector, kills and restarts the daemon, and drains it.
func (b *bench) backlog() error {
	all := backlogs{store: series{name: "storing it"}, drain: series{name: "draining"}}
	for range b.rounds {
		if err := b.backlogRound(&all); err != nil {
			return err
		}
	}
	b.compare("CRANE backlog of 2,000,000 drained", rate(), goal{least: 1}, all.drain, all.store)
	b.add("peak memory with it", all.peak, " MiB", goal{most: 128})
	b.add("ready after kill -9 with it: slowest", all.slowest.Seconds(), " s", goal{most: 2})
	return nil
}

func (b *bench) backlogRound(all *backlogs) error {
	f, err := b.fill(b.binary, b.sized(2_000_000))
	if err != nil {
		return err
	}
	defer f.discard()
	all.store.add(f.measured)
	storing, err := peakMiB(f.Pid())
	if err != nil {
		return err
	}
	ready, err := f.restart()
	if err != nil {
		return err
	}
	drained, err := b.drain(f.daemon, f.tally())
	if err != nil {
		return err
	}
	all.drain.add(drained)
	draining, err := peakMiB(f.Pid())
	if err != nil {
		return err
	}
	progress("    stored in %.0f MiB, ready in %v, drained in %.0f MiB", storing, ready.Round(time.Millisecond), draining)
	all.peak = max(all.peak, storing, draining)
	all.slowest = max(all.slowest, ready)
	return b.checkFiles(f)
}

// drain measures the records a second that a collector takes and decodes, from
// its dialling to the last one.
func (b *bench) drain(d *daemon, t *tally) (measured, error) {
	count, size := len(t.seen), len(termination()[0].Message())
	done, start := make(chan measured, 1), time.Now()
	stop := sim.Collect(d.CRANEAddress, func(r *collector.Record) {
		if len(r.Values) != stream.KeyCCR || len(r.Value(stream.KeyCCR).Bytes) != size || r.Value(stream.KeyTotalOctets).Number != usage {
			t.wrong++
		}
		before := t.unique
		t.add(r.Value(stream.KeySessionID).Bytes)
		if t.unique == count && before < count {
			done <- measured{rate: perSecond(count, start)}
		}
	})
	select {
	case m := <-done:
		return m, errors.Join(stop(), t.check("at the collector"))
	case <-b.ctx.Done():
	case <-time.After(5 * time.Minute):
	}
	return measured{}, fmt.Errorf("the backlog did not drain: %w", errors.Join(stop(), t.check("at the collector")))
}
