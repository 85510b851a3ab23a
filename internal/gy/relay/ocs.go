package relay

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"net"
	"net/netip"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/gyfallback/gyfallback/internal/diameter"
	"github.com/gyfallback/gyfallback/internal/gy"
)

const (
	firstBackoff = 100 * time.Millisecond
	dialTimeout  = 5 * time.Second
	// headStart is how long gateways wait at start for the OCS links to open, so
	// that a restart does not store requests that the OCS would have taken.
	headStart = time.Second
)

var errNotDialledIn = errors.New("it has not dialled in")

// restAfter is how long an OCS that has disconnected for a cause is left alone
// (RFC 6733 section 5.4.3). It may dial in meanwhile.
func restAfter(cause uint32) time.Duration {
	switch cause {
	case diameter.Busy:
		return 30 * time.Second
	case diameter.DoNotWantToTalk:
		return 5 * time.Minute
	}
	return 0
}

// ocsPeer is a configured OCS. It has one link at most, whichever end has dialled.
// The relay's mutex guards what changes in it.
type ocsPeer struct {
	gy.OCS
	Dialer
	index int

	addresses  []netip.Addr
	claimed    bool           // a link is open, or is being accepted
	conn       *diameter.Conn // that link, once it is open
	dial       *dial          // our own attempt, while it lasts
	wentSilent bool
	restUntil  time.Time
	lastOpened time.Time // it belongs to whoever has the claim
}

// dial is an attempt to connect.
type dial struct {
	cancel    context.CancelFunc
	connected bool // our CER may have reached the peer
}

func (o *ocsPeer) isAt(source netip.Addr) bool { return slices.Contains(o.addresses, source) }

// elect decides, with the mutex held, whether a connection from an OCS becomes its
// link. Where both ends have dialled, the one with the higher name gives up its
// own attempt (RFC 6733 section 5.6.4).
func (r *Relay) elect(o *ocsPeer) bool {
	weWin := strings.ToLower(r.opt.Core.Identity.Host) > strings.ToLower(o.OriginHost)
	r.await(func() bool { return o.dial == nil || !o.dial.connected || weWin })
	if o.claimed {
		if o.conn != nil {
			o.conn.Probe() // the OCS may have restarted, and left that link dead
		}
		return false
	}
	o.claimed = true
	if o.dial != nil {
		o.dial.cancel()
	}
	return true
}

func (r *Relay) releaseClaim(o *ocsPeer) {
	r.mu.Lock()
	defer r.mu.Unlock()
	o.claimed = false
	o.conn = nil
}

// connectAll keeps every OCS connected until ctx ends. It returns when each has
// been tried once, or after headStart.
func (r *Relay) connectAll(ctx context.Context, links *sync.WaitGroup) {
	tried := make(chan struct{}, len(r.ocs))
	for _, o := range r.ocs {
		report := sync.OnceFunc(func() { tried <- struct{}{} })
		if o.Dial != nil {
			links.Go(func() { r.keepConnected(ctx, o, report) })
			continue
		}
		r.mu.Lock()
		r.core.OCSUnreachable(o.index, errNotDialledIn)
		r.mu.Unlock()
		report()
	}
	limit := time.After(headStart)
	for range r.ocs {
		select {
		case <-tried:
		case <-limit:
			return
		}
	}
}

func (r *Relay) keepConnected(ctx context.Context, o *ocsPeer, tried func()) {
	backoff := firstBackoff
	for {
		if conn := r.connect(ctx, o); conn != nil {
			opened := time.Now()
			r.serveOCS(ctx, o, conn, false, tried)
			if time.Since(opened) > r.opt.ReconnectMax {
				backoff = firstBackoff
			}
		}
		tried()
		backoff = min(backoff, r.opt.ReconnectMax)
		select {
		case <-ctx.Done():
			return
		case <-time.After(backoff - rand.N(backoff/4+1)):
		}
		backoff *= 2
	}
}

// connect returns a connection that has the OCS's claim, or nil.
func (r *Relay) connect(ctx context.Context, o *ocsPeer) *diameter.Conn {
	attemptCtx, cancel := context.WithTimeout(ctx, dialTimeout)
	defer cancel()
	attempt := &dial{cancel: cancel}
	r.mu.Lock()
	if o.claimed || time.Now().Before(o.restUntil) {
		r.mu.Unlock()
		return nil
	}
	o.dial = attempt
	r.mu.Unlock()

	r.resolve(attemptCtx, o)
	conn, err := r.handshake(attemptCtx, o, attempt)

	r.mu.Lock()
	o.dial = nil
	r.changed.Broadcast()
	overtaken := o.claimed
	if !overtaken {
		o.claimed = err == nil
		r.core.OCSUnreachable(o.index, err)
	}
	r.mu.Unlock()

	switch {
	case err == nil && !overtaken:
		return conn
	case err == nil:
		conn.Close()
	case !overtaken && ctx.Err() == nil:
		r.logDown(o, err)
	}
	return nil
}

// resolve finds the addresses from which a named OCS may dial in. Those that it
// had stay if the lookup fails.
func (r *Relay) resolve(ctx context.Context, o *ocsPeer) {
	if o.OriginHost == "" {
		return
	}
	var addresses []netip.Addr
	for _, host := range o.Hosts {
		found, _ := net.DefaultResolver.LookupNetIP(ctx, "ip", host)
		for _, address := range found {
			addresses = append(addresses, address.Unmap().WithZone(""))
		}
	}
	if len(addresses) > 0 {
		r.mu.Lock()
		defer r.mu.Unlock()
		o.addresses = addresses
	}
}

func (r *Relay) handshake(ctx context.Context, o *ocsPeer, attempt *dial) (*diameter.Conn, error) {
	socket, err := o.Dial(ctx)
	if err != nil {
		return nil, err
	}
	r.mu.Lock()
	attempt.connected = true
	r.mu.Unlock()
	conn, err := diameter.Connect(ctx, socket, r.linkOptions(socket, func(host string) error {
		if o.OriginHost != "" && !diameter.SameIdentity(host, o.OriginHost) {
			return fmt.Errorf("the peer calls itself %q, not %q as configured", host, o.OriginHost)
		}
		return nil
	}))
	if errors.Is(err, diameter.ErrElectionLost) && o.OriginHost == "" {
		err = fmt.Errorf("%w; if this OCS dials us too, set gy.ocs[%d].origin_host to its name", err, o.index)
	}
	return conn, err
}

// serveOCS serves a connection that has the claim, and calls opened once the core has it.
func (r *Relay) serveOCS(ctx context.Context, o *ocsPeer, conn *diameter.Conn, inbound bool, opened func()) {
	linkCtx, l := r.open(ctx, conn, o, inbound)
	opened()
	r.repeats.Burst("connected "+o.URL, r.log.Info()).Str("ocs", o.URL).Str("origin_host", conn.Peer().Host).Bool("inbound", inbound).Msg("OCS connected")
	if time.Since(o.lastOpened) > r.opt.ReconnectMax {
		r.repeats.Reset(o.URL)
	}
	o.lastOpened = time.Now()
	err := r.serve(linkCtx, l)

	r.mu.Lock()
	o.wentSilent = errors.Is(err, diameter.ErrSilent)
	o.restUntil = time.Now().Add(restAfter(conn.DisconnectCause()))
	r.mu.Unlock()
	r.releaseClaim(o)
	if ctx.Err() == nil {
		r.logDown(o, err)
	}
}

func (r *Relay) logDown(o *ocsPeer, err error) {
	r.repeats.Event(o.URL, r.log.Warn()).Str("ocs", o.URL).Err(err).Msg("OCS is down; reconnecting")
}
