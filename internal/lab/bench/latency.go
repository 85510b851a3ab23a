package main

import (
	"fmt"
	"sync/atomic"
	"time"

	"github.com/gyfallback/gyfallback/exporter/collector"
	"github.com/gyfallback/gyfallback/internal/admin"
	"github.com/gyfallback/gyfallback/internal/deliver/stream"
	"github.com/gyfallback/gyfallback/internal/diameter"
	"github.com/gyfallback/gyfallback/internal/lab/sim"
)

// latency sends a request every millisecond, whatever has become of the earlier
// ones, and times each from its sending to the collector.
func (b *bench) latency() error {
	d, err := b.daemon(withOCS(b.deadOCS))
	if err != nil {
		return err
	}
	defer discard(d)
	count := b.sized(15_000) // enough to close a file on the way
	sent, received := make([]time.Time, count), make([]time.Time, count)
	t := filled{count: count}.tally()
	var arrived atomic.Int64
	stop := sim.Collect(d.CRANEAddress, func(r *collector.Record) {
		id := r.Value(stream.KeySessionID).Bytes
		if n, _ := sim.Number(id); n < uint64(count) {
			received[n] = time.Now()
		}
		t.add(id)
		arrived.Add(1)
	})
	defer stop() //nolint:errcheck // its result is checked below
	if err := b.await("the collector", func() bool {
		s, err := d.Status()
		return err == nil && s.CRANE[0].Servers[0].State == admin.ServerReady
	}); err != nil {
		return err
	}
	pgw, err := sim.DialPGW(b.ctx, d.GyAddress(), diameter.Identity{})
	if err != nil {
		return err
	}
	defer pgw.Close()

	answers := make([]<-chan diameter.Message, count)
	request, start := template().Message(), time.Now()
	for n := range count {
		time.Sleep(time.Until(start.Add(time.Duration(n) * time.Millisecond)))
		sim.Renumber(request, uint64(n))
		sent[n] = time.Now()
		answers[n] = pgw.Start(request)
	}
	if err := b.await("the records", func() bool { return arrived.Load() >= int64(count) }); err != nil {
		return err
	}
	if err := stop(); err != nil {
		return err
	}
	delays := make([]time.Duration, count)
	for n := range count {
		if answer := <-answers[n]; answer == nil || answer.Result() != diameter.ResultSuccess {
			return fmt.Errorf("request %d got %X", n, answer)
		}
		delays[n] = received[n].Sub(sent[n])
	}
	median, p99 := micros(quantile(delays, 0.5))/1000, micros(quantile(delays, 0.99))/1000
	b.rows = append(b.rows, row{"PGW to collector, 1,000 a second: p99", fmt.Sprintf("median %.2f ms", median), "", p99, " ms", 0, 10})
	return t.check("at the collector")
}
