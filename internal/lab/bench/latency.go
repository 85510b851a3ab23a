package main

import (
	"errors"
	"fmt"
	"sync/atomic"
	"time"

	"github.com/gyfallback/gyfallback/exporter/collector"
	"github.com/gyfallback/gyfallback/internal/deliver/stream"
	"github.com/gyfallback/gyfallback/internal/lab/sim"
	"github.com/gyfallback/gyfallback/internal/status"
)

// latency times each request from its sending to the collector.
func (b *bench) latency() error {
	d, err := b.start(b.binary, withOCS(b.deadOCS))
	if err != nil {
		return err
	}
	count := b.sized(15_000) // enough to close a file on the way
	received := make([]time.Time, count)
	t := filled{first: b.next, count: count}.tally()
	var arrived atomic.Int64
	stop := sim.Collect(d.CRANEAddress, func(r *collector.Record) {
		id := r.Value(stream.KeySessionID).Bytes
		if n, _ := sim.Number(id); n-t.first < uint64(count) {
			received[n-t.first] = time.Now()
		}
		t.add(id)
		arrived.Add(1)
	})
	defer stop() //nolint:errcheck // its result is checked below
	if err := b.until(d, "the collector", func(s status.Status) bool { return s.CRANE[0].Servers[0].State == status.ServerReady }); err != nil {
		return err
	}
	sent, _, err := b.paced(d.GyAddress(), count, ownHost)
	if err != nil {
		return err
	}
	if err := b.await("the records", func() bool { return arrived.Load() >= int64(count) }); err != nil {
		return err
	}
	if err := errors.Join(stop(), t.check("at the collector")); err != nil {
		return err
	}
	delays := make([]float64, count)
	for i := range count {
		delays[i] = micros(received[i].Sub(sent[i])) / 1000
	}
	b.rows = append(b.rows, row{
		work:  "gateway to collector, 1,000 a second: p99",
		ours:  fmt.Sprintf("median %.2f ms", quantile(delays, 0.5)),
		value: quantile(delays, 0.99),
		unit:  " ms",
		goal:  goal{most: 10},
	})
	return nil
}
