package main

import (
	"errors"
	"fmt"
	"time"

	"github.com/gyfallback/gyfallback/exporter/collector"
	"github.com/gyfallback/gyfallback/internal/deliver/stream"
	"github.com/gyfallback/gyfallback/internal/lab/sim"
)

// backlogs is the rounds of one size of backlog.
type backlogs struct {
	name         string
	count        int
	store, drain series
	peak         float64
	slowest      time.Duration
}

func (b *bench) newBacklogs(name string, count int) *backlogs {
	return &backlogs{name: name, count: b.sized(count), store: series{name: "storing " + name}, drain: series{name: "draining " + name}}
}

// backlog stores an outage with no collector, kills and restarts the daemon, and drains it.
func (b *bench) backlog() error {
	small, large := b.newBacklogs("200,000", 200_000), b.newBacklogs("2,000,000", 2_000_000)
	for range b.rounds {
		for _, size := range []*backlogs{small, large} {
			if err := b.backlogRound(size); err != nil {
				return err
			}
		}
	}
	withinAFifth := goal{least: 0.8, most: 1.2}
	b.compare("CRANE backlog drained", rate(), goal{least: 1}, large.drain, large.store)
	b.compare(large.store.name, rate(), withinAFifth, large.store, small.store)
	b.compare(large.drain.name, rate(), withinAFifth, large.drain, small.drain)
	for _, size := range []*backlogs{small, large} {
		b.add("peak memory, "+size.name, size.peak, " MiB", goal{most: 128})
		b.add("ready after kill -9, "+size.name+": slowest", size.slowest.Seconds(), " s", goal{most: 2})
	}
	return nil
}

func (b *bench) backlogRound(size *backlogs) error {
	f, err := b.fill(b.binary, size.count, busy)
	if err != nil {
		return err
	}
	defer f.discard()
	size.store.add(f.measured)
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
	size.drain.add(drained)
	draining, err := peakMiB(f.Pid())
	if err != nil {
		return err
	}
	progress("    stored in %.0f MiB, ready in %v, drained in %.0f MiB", storing, ready.Round(time.Millisecond), draining)
	size.peak = max(size.peak, storing, draining)
	size.slowest = max(size.slowest, ready)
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
