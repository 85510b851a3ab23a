package main

import (
	"context"
	"fmt"
	"time"

	"github.com/gyfallback/gyfallback/internal/diameter"
	"github.com/gyfallback/gyfallback/internal/lab/sim"
)

const (
	ownHost = "gyfallback.localdomain"
	// pgwRealm differs from the OCS's, so that a relay has one way to route.
	pgwRealm = "visited.example"
	busy     = 256
)

func template() sim.CCR {
	return sim.CCR{OriginRealm: pgwRealm, Number: 3, Input: 1 << 20, Output: 9 << 20}
}

// measured is one load.
type measured struct {
	rate        float64       // requests a second
	cpu         float64       // of the peer, in µs per request
	median, p99 time.Duration // with one request in flight
}

// load sends CCR-Ts that must each get success from one host.
func (b *bench) load(conn *diameter.Conn, pid int, from string, count, inFlight int) (m measured, err error) {
	var trips []time.Duration
	load := sim.Load{Template: template(), First: b.next, Count: count, InFlight: inFlight}
	load.Answered = func(n uint64, answer diameter.Message, trip time.Duration) error {
		if host := answer.Text(diameter.AVPOriginHost); answer.Result() != diameter.ResultSuccess || string(host) != from {
			return fmt.Errorf("request %d got %d from %s, want 2001 from %s", n, answer.Result(), host, from)
		}
		if inFlight == 1 {
			trips = append(trips, trip)
		}
		return nil
	}
	b.next += uint64(count)
	ctx, cancel := context.WithTimeout(b.ctx, 5*time.Minute)
	defer cancel()

	cpu, start := cpuTime(pid), time.Now()
	if err := load.Run(ctx, conn); err != nil {
		return m, err
	}
	m.rate, m.cpu = float64(count)/time.Since(start).Seconds(), micros(cpuTime(pid)-cpu)/float64(count)
	if len(trips) > 0 {
		m.median, m.p99 = quantile(trips, 0.5), quantile(trips, 0.99)
	}
	return m, nil
}
