package main

import (
	"context"
	"fmt"
	"slices"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/gyfallback/gyfallback/internal/diameter"
	"github.com/gyfallback/gyfallback/internal/lab/sim"
)

const (
	ownHost = "gyfallback.localdomain"
	// pgwRealm differs from the OCS's, so that a relay has one way to route.
	pgwRealm = "visited.example"
	busy     = 256
	// usage is the octets that each CCR-U and CCR-T reports.
	usage = 10 << 20
)

// wholeSession returns a CCR-I, two CCR-Us and a CCR-T.
func wholeSession() (steps []sim.CCR) {
	for number, kind := range []uint32{diameter.RequestInitial, diameter.RequestUpdate, diameter.RequestUpdate, diameter.RequestTermination} {
		steps = append(steps, sim.CCR{Type: kind, Number: uint32(number), OriginRealm: pgwRealm, Input: usage / 10, Output: usage - usage/10})
	}
	return steps
}

func openSession() []sim.CCR { return wholeSession()[:3] }
func termination() []sim.CCR { return wholeSession()[3:] }

// traffic describes a load, in which each request must get success from one host.
type traffic struct {
	steps    []sim.CCR
	sessions int
	inFlight int
	from     string
}

func (t traffic) requests() int { return t.sessions * len(t.steps) }

// check also wants a grant in each answer to a CCR-I or CCR-U.
func (t traffic) check(n uint64, answer diameter.Message) error {
	verdict := answer.Verdict()
	if verdict.Result != diameter.ResultSuccess || string(verdict.OriginHost) != t.from {
		return fmt.Errorf("session %d got %d from %s, want 2001 from %s", n, verdict.Result, verdict.OriginHost, t.from)
	}
	if t.steps[0].Type == diameter.RequestTermination {
		return nil
	}
	service, _ := answer.AVPs().Find(diameter.AVPMultipleServices)
	if _, granted := service.Group().Find(diameter.AVPGrantedServiceUnit); !granted && sim.RequestType(answer) != diameter.RequestTermination {
		return fmt.Errorf("session %d got no grant from %s", n, t.from)
	}
	return nil
}

// link is a gateway's.
type link struct {
	*diameter.Conn
	host string
}

// target is a process under load, or with pid 0 one whose CPU time is not wanted.
type target struct {
	pid   int
	links []link
}

// load shares the traffic among the target's links.
func (b *bench) load(to target, t traffic) (m measured, err error) {
	ctx, cancel := context.WithTimeout(b.ctx, 5*time.Minute)
	defer cancel()
	group, ctx := errgroup.WithContext(ctx)
	var trips []time.Duration
	answered := func(n uint64, answer diameter.Message, trip time.Duration) error {
		if t.inFlight == 1 {
			trips = append(trips, trip)
		}
		return t.check(n, answer)
	}

	cpuBefore, start := cpuTime(to.pid), time.Now()
	for i, l := range to.links {
		share := (t.sessions + i) / len(to.links)
		load := sim.Load{Steps: slices.Clone(t.steps), First: b.next, Count: share, InFlight: t.inFlight / len(to.links), Answered: answered}
		for j := range load.Steps {
			load.Steps[j].OriginHost = l.host
		}
		b.next += uint64(share)
		group.Go(func() error { return load.Run(ctx, l.Conn) })
	}
	if err := group.Wait(); err != nil {
		return m, err
	}
	m.rate = perSecond(t.requests(), start)
	m.cpu = micros(cpuTime(to.pid)-cpuBefore) / float64(t.requests())
	if len(trips) > 0 {
		m.median, m.p99 = quantile(trips, 0.5), quantile(trips, 0.99)
	}
	return m, nil
}

// paced sends a CCR-T every millisecond, whatever has become of the earlier ones.
// It returns when each was sent, and how long its answer took.
func (b *bench) paced(address string, count int, from string) (sent []time.Time, trips []time.Duration, err error) {
	pgw, err := sim.DialPGW(b.ctx, address, diameter.Identity{})
	if err != nil {
		return nil, nil, err
	}
	defer pgw.Close()
	t := traffic{steps: termination(), from: from}
	first, request := b.next, t.steps[0].Message()
	b.next += uint64(count)
	sent, trips = make([]time.Time, count), make([]time.Duration, count)
	verdicts := make(chan error, count)
	start := time.Now()
	for i := range count {
		time.Sleep(time.Until(start.Add(time.Duration(i) * time.Millisecond)))
		number := first + uint64(i)
		sim.Renumber(request, number)
		sent[i] = time.Now()
		if err := pgw.Send(request, func(answer diameter.Message) {
			trips[i] = time.Since(sent[i])
			if answer == nil {
				verdicts <- fmt.Errorf("session %d got no answer", number)
				return
			}
			verdicts <- t.check(number, answer)
		}); err != nil {
			return nil, nil, err
		}
	}
	for i := 0; i < count && err == nil; i++ {
		select {
		case err = <-verdicts:
		case <-b.ctx.Done():
			err = b.ctx.Err()
		}
	}
	return sent, trips, err
}
