// Package exporter delivers records over CRANE (RFC 3423). It is the RFC's
// client: it listens, and collectors dial in.
//
// Every record of a session's Source is sent, in order, until one of the
// session's collectors acknowledges it or the caller skips it. A record that may
// have been sent before carries the D flag, also after a crash. Records are read
// again rather than held, so memory does not depend on the backlog, and a
// collector that stalls holds up no other link or session.
package exporter

import (
	"context"
	"errors"
	"fmt"
	"net"
	"sync"
	"time"
)

// Exporter serves CRANE sessions. It is safe for concurrent use.
type Exporter struct {
	mu   sync.Mutex
	core *core
	now  func() time.Time
}

// New checks the options and loads each session's state. It writes nothing.
// Call it before the sources grow: after a crash, whatever they hold by then is
// marked as possibly sent.
func New(o Options) (*Exporter, error) {
	c, err := newCore(o, time.Now())
	if err != nil {
		return nil, fmt.Errorf("CRANE: %w", err)
	}
	return &Exporter{core: c, now: time.Now}, nil
}

// with gives f the core to itself, at the present time.
func (e *Exporter) with(f func(*core)) {
	e.mu.Lock()
	defer e.mu.Unlock()
	e.core.now = e.now()
	f(e.core)
}

// Run serves until ctx ends, and may be called once. Then it waits briefly for
// the acknowledgements that are due, closes the listeners, the links and
// discovery, and saves each session's state. It returns an error if that last
// save failed, or a listener was closed under it.
//
// The listeners' connections need addresses with an AddrPort method as
// *net.TCPAddr has. If discovery is not nil, version requests are answered on it
// with the listeners' ports, those of TCP first. A collector of an XACCT session
// is told the first alone.
func (e *Exporter) Run(ctx context.Context, listeners []net.Listener, discovery net.PacketConn) error {
	ctx, fail := context.WithCancel(ctx)
	defer fail()
	e.warnOfPorts(listeners)
	var acceptors, workers sync.WaitGroup
	quit := make(chan struct{})
	errs := make([]error, len(listeners))
	for i, listener := range listeners {
		acceptors.Go(func() {
			if errs[i] = e.accept(ctx, i, listener, &workers); errs[i] != nil {
				fail()
			}
		})
	}
	if discovery != nil {
		acceptors.Go(func() { e.answerVersions(ctx, discovery, listeners) })
	}
	workers.Go(func() { e.keepTime(quit) })
	for _, s := range e.core.sessions {
		workers.Go(func() { e.watch(s, quit) })
		workers.Go(func() { e.keepSaved(s, quit) })
	}

	<-ctx.Done()
	for _, listener := range listeners {
		listener.Close()
	}
	if discovery != nil {
		discovery.Close()
	}
	acceptors.Wait()
	e.drain()
	close(quit)
	workers.Wait()
	return errors.Join(append(errs, e.saveStopped())...)
}

// saveStopped records a clean stop, once nothing more can be sent.
func (e *Exporter) saveStopped() error {
	var errs []error
	for _, s := range e.core.sessions {
		e.with(func(*core) { s.running = false })
		if err := e.save(s); err != nil {
			errs = append(errs, fmt.Errorf("save CRANE session %d: %w", s.ID, err))
		}
	}
	return errors.Join(errs...)
}

// drain closes the links once the records in flight are acknowledged, which
// spares the collectors their duplicates after the restart.
func (e *Exporter) drain() {
	deadline := e.now().Add(e.core.grace())
	for {
		var drained bool
		e.with(func(c *core) { drained = c.stop() })
		if drained || !e.now().Before(deadline) {
			break
		}
		time.Sleep(5 * time.Millisecond)
	}
	e.with(func(c *core) {
		for len(c.links) > 0 {
			c.close(c.links[0])
		}
	})
}

// Status returns the state of each session, in the order of Options.Sessions.
func (e *Exporter) Status() []SessionStatus {
	var all []SessionStatus
	e.with(func(c *core) {
		for _, s := range c.sessions {
			all = append(all, s.status())
		}
	})
	return all
}

// Skip moves a session's cursor up to a record id, so that the Source may drop
// the records up to it. Those that no collector acknowledges are counted,
// logged and given to Session.Progress.
func (e *Exporter) Skip(session uint8, through uint64) {
	e.with(func(c *core) {
		for _, s := range c.sessions {
			if s.ID == session {
				s.skip(through)
			}
		}
	})
}

// SetServers replaces the servers of the sessions with these ids, or on an error
// changes nothing. Only a link that a session no longer admits is closed.
func (e *Exporter) SetServers(servers map[uint8][]Server) (err error) {
	e.with(func(c *core) { err = c.setServers(servers) })
	return err
}
