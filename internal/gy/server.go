package gy

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"sync"
	"time"

	"github.com/gyfallback/gyfallback/internal/diameter"
)

const (
	firstBackoff = 100 * time.Millisecond
	dialTimeout  = 5 * time.Second
	// headStart is how long gateways wait at start for the OCS links to open, so
	// that a restart does not store requests that the OCS would have taken.
	headStart = time.Second
)

// server is a configured OCS, connected or not. The relay's mutex guards what
// changes in it.
type server struct {
	OCS
	index int
	host  string // its Origin-Host, as configured or last seen
	link  *link  // nil while it is down

	state   State
	since   time.Time
	lastErr error
}

// connectServers keeps every OCS connected until ctx ends. It returns when each
// has been tried once, or after headStart.
func (r *Relay) connectServers(ctx context.Context, links *sync.WaitGroup) {
	tried := make(chan struct{}, len(r.servers))
	for _, s := range r.servers {
		links.Go(func() { r.keepConnected(ctx, s, sync.OnceFunc(func() { tried <- struct{}{} })) })
	}
	limit := time.After(headStart)
	for range r.servers {
		select {
		case <-tried:
		case <-limit:
			return
		}
	}
}

func (r *Relay) keepConnected(ctx context.Context, s *server, tried func()) {
	log := r.log.With().Str("ocs", s.URL).Logger()
	wentSilent := false
	for backoff := firstBackoff; ; backoff *= 2 {
		conn, err := r.dial(ctx, s)
		r.mu.Lock()
		var l *link
		if s.lastErr = err; err == nil {
			l = newLink(conn, s)
			if wentSilent {
				l.health.toProve = reopenProbes
			}
			s.link, s.host = l, l.host
			s.enter(r.stateOf(s), l.since)
		}
		r.mu.Unlock()
		tried()

		if err == nil {
			log.Info().Str("origin_host", l.host).Msg("OCS connected")
			r.repeats.Reset(s.URL)
			err = r.serve(ctx, l, func(cause error) {
				s.link, s.lastErr = nil, cause
				s.enter(Down, time.Now())
			})
			wentSilent = errors.Is(err, diameter.ErrSilent)
			if time.Since(l.since) > r.opt.ReconnectMax {
				backoff = firstBackoff
			}
		}
		if ctx.Err() != nil {
			return
		}
		r.repeats.Event(s.URL, log.Warn()).Err(err).Msg("OCS is down; reconnecting")
		backoff = min(backoff, r.opt.ReconnectMax)
		select {
		case <-ctx.Done():
			return
		case <-time.After(backoff - rand.N(backoff/4+1)):
		}
	}
}

func (r *Relay) dial(ctx context.Context, s *server) (*diameter.Conn, error) {
	ctx, cancel := context.WithTimeout(ctx, dialTimeout)
	defer cancel()
	socket, err := s.Dial(ctx)
	if err != nil {
		return nil, err
	}
	return diameter.Connect(ctx, socket, r.linkOptions(socket, func(host string) error {
		if s.OriginHost != "" && !diameter.SameIdentity(host, s.OriginHost) {
			return fmt.Errorf("the peer calls itself %q, not %q as configured", host, s.OriginHost)
		}
		return nil
	}))
}

func (s *server) enter(state State, now time.Time) {
	if s.state != state {
		s.state, s.since = state, now
	}
}
