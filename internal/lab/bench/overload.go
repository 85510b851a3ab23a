package main

import (
	"fmt"
	"strings"
	"sync/atomic"
	"time"

	"github.com/gyfallback/gyfallback/internal/diameter"
	"github.com/gyfallback/gyfallback/internal/lab/sim"
	"github.com/gyfallback/gyfallback/internal/sys/tasks"
)

// patience is how long the gateway of an overload waits for an answer. It is above gy.timeout.
const patience = 4 * time.Second

// overloaded is how a relay has fared.
type overloaded struct {
	sessions, whole int
	served          float64 // by the OCS, in a second
}

func (o overloaded) percentWhole() float64 { return 100 * float64(o.whole) / float64(o.sessions) }

// overload offers three times an OCS's capacity for a minute, through us and through each peer. It has one round.
func (b *bench) overload() error {
	ours, err := b.overloadUs()
	if err != nil {
		return err
	}
	var others []string
	for _, p := range b.otherRelays()[:2] { // spinning would take the CPU of the OCS
		theirs, err := b.overloadThrough(p.name, func(ocs string) (target, error) { return b.startPeer(p, ocs, 1) }, nil)
		if err != nil {
			return fmt.Errorf("%s: %w", p.name, err)
		}
		others = append(others, fmt.Sprintf("%s: %.1f%%", p.name, theirs.percentWhole()))
	}
	b.rows = append(b.rows, row{
		work: "3 times the OCS's capacity: sessions with no failure", ours: fmt.Sprintf("%d of %d", ours.whole, ours.sessions),
		other: strings.Join(others, "; "), value: ours.percentWhole(), unit: "%", goal: goal{least: 100},
	})
	useful, all := series{rounds: []measured{{rate: ours.served}}}, series{name: "its capacity", rounds: []measured{{rate: capacity}}}
	b.compare("  the OCS's useful work meanwhile", rate(), goal{least: 0.85, aim: 0.95}, useful, all)
	return nil
}

// overloadUs fails if the OCS's work was not all of use, since billing got some of it too.
func (b *bench) overloadUs() (overloaded, error) {
	var d *daemon
	start := func(ocs string) (to target, err error) {
		d, to, err = b.startRelay(b.binary, everythingOn(ocs), 1)
		return to, err
	}
	return b.overloadThrough("gyfallback", start, func() error {
		s, err := d.Status()
		if err == nil && s.Journal.LastRecord > 0 {
			err = fmt.Errorf("%d records went to billing, %d of them in doubt", s.Journal.LastRecord, s.Gy.InDoubt.Records)
		}
		return err
	})
}

// overloadThrough starts a relay in front of an OCS of its own. check may be nil.
func (b *bench) overloadThrough(name string, start func(ocs string) (target, error), check func() error) (o overloaded, err error) {
	err = b.alone(func() error {
		ocs, err := sim.ListenOCS("", nil)
		if err != nil {
			return err
		}
		b.later(ocs.Close)
		ocs.NeverFreeze()
		served := limit(ocs)
		to, err := start(ocs.Addr())
		if err != nil {
			return err
		}
		if o, err = b.offer(to.links[0], served); err != nil {
			return err
		}
		progress("  %s: %d of %d sessions had no failure, and the OCS served %.0f/s", name, o.whole, o.sessions, o.served)
		if check == nil {
			return nil
		}
		return check()
	})
	return o, err
}

// offer begins whole sessions at a fixed rate, whatever has become of the earlier ones.
func (b *bench) offer(l link, served func() int) (overloaded, error) {
	const beat = 4 * time.Millisecond
	perBeat := int(3*capacity*beat/time.Second) / len(wholeSession())
	g := &impatientGateway{PGW: sim.OverLink(l.Conn, diameter.Identity{Host: l.host, Realm: pgwRealm}), steps: wholeSession()}
	defer g.Close()
	beats, before, start := b.sized(int(time.Minute/beat)), served(), time.Now()
	for i := 1; i <= beats && b.ctx.Err() == nil; i++ {
		for range perBeat {
			g.ask(b.next, 0)
			b.next++
		}
		tasks.Sleep(b.ctx, time.Until(start.Add(time.Duration(i)*beat)))
	}
	o := overloaded{sessions: beats * perBeat, served: perSecond(served()-before, start)}
	if late := time.Since(start) - time.Duration(beats)*beat; late > time.Second {
		return o, fmt.Errorf("the gateway fell %v behind its rate; the machine is too busy", late)
	}
	err := b.await("the last sessions", func() bool {
		return int(g.whole.Load()) == o.sessions || time.Since(*g.lastAsked.Load()) > patience
	})
	o.whole = int(g.whole.Load())
	return o, err
}

// impatientGateway gives a session up at its first answer that is late, or no success.
type impatientGateway struct {
	*sim.PGW
	steps     []sim.CCR
	whole     atomic.Int64
	lastAsked atomic.Pointer[time.Time]
}

func (g *impatientGateway) ask(session uint64, step int) {
	request, sent := g.steps[step], time.Now()
	request.Subscriber, request.EndToEnd = session, uint32(session)*uint32(len(g.steps))+uint32(step)+1
	g.lastAsked.Store(&sent)
	// A link that is lost fails its sessions, which is what is counted.
	_ = g.Send(request.Message(), func(answer diameter.Message) {
		switch {
		case answer == nil || answer.Result() != diameter.ResultSuccess || time.Since(sent) > patience:
		case step == len(g.steps)-1:
			g.whole.Add(1)
		default:
			g.ask(session, step+1)
		}
	})
}
