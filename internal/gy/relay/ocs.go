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
	url        string
	originHost string // as configured, or ""
	Dialer
	index int // in the core's options; -1 once a reload has removed it
	// stop ends its dialling. It is nil until that has begun.
	stop context.CancelFunc

	addresses  []netip.Addr
	claimed    bool  // a link is open, or is being accepted
	link       *link // that link, once it is open
	dial       *dial // our own attempt, while it lasts
	wentSilent bool
	restUntil  time.Time
	lastOpened time.Time // it belongs to whoever has the claim
}

func (o *ocsPeer) removed() bool { return o.index < 0 }

// mayBe reports whether a peer of this name may be the OCS that has this origin_host, or none.
func mayBe(host, originHost string) bool {
	return originHost == "" || diameter.SameIdentity(host, originHost)
}

// dial is an attempt to connect.
type dial struct {
	// These are the OCS's as the attempt began. A reload may change its own.
	Dialer
	originHost string
	index      int

	cancel    context.CancelFunc
	connected bool // our CER may have reached the peer
}

func (o *ocsPeer) isAt(source netip.Addr) bool { return slices.Contains(o.addresses, source) }

// elect decides, with the mutex held, whether a connection from an OCS becomes its
// link. Where both ends have dialled, the one with the higher name gives up its
// own attempt (RFC 6733 section 5.6.4).
func (r *Relay) elect(o *ocsPeer) bool {
	weWin := strings.ToLower(r.opt.Core.Identity.Host) > strings.ToLower(o.originHost)
	r.await(func() bool { return o.dial == nil || !o.dial.connected || weWin })
	if o.claimed {
		if o.link != nil {
			o.link.conn.Probe() // the OCS may have restarted, and left that link dead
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
	o.link = nil
}

// connectAll keeps every OCS connected until ctx ends. It returns when each has
// been tried once, or after headStart.
func (r *Relay) connectAll(ctx context.Context) {
	r.mu.Lock()
	r.linkCtx = ctx
	count := len(r.ocs)
	tried := make(chan struct{}, count)
	for _, o := range r.ocs {
		r.startDialling(o, sync.OnceFunc(func() { tried <- struct{}{} }))
	}
	r.mu.Unlock()
	limit := time.After(headStart)
	for range count {
		select {
		case <-tried:
		case <-limit:
			return
		}
	}
}

// startDialling is called with the mutex held. It calls tried after the first attempt.
func (r *Relay) startDialling(o *ocsPeer, tried func()) {
	if o.Dial == nil {
		r.core.OCSUnreachable(o.index, errNotDialledIn)
		tried()
		return
	}
	var ctx context.Context
	ctx, o.stop = context.WithCancel(r.linkCtx)
	r.linkTasks.Go(func() { r.keepConnected(ctx, o, tried) })
}

func (r *Relay) keepConnected(ctx context.Context, o *ocsPeer, tried func()) {
	backoff := firstBackoff
	for {
		if conn := r.connect(ctx, o); conn != nil {
			opened := time.Now()
			r.serveOCS(o, conn, false, tried)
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
	attempt.Dialer, attempt.originHost, attempt.index = o.Dialer, o.originHost, o.index
	r.mu.Unlock()

	r.resolve(attemptCtx, o, attempt)
	conn, err := r.handshake(attemptCtx, attempt)

	r.mu.Lock()
	o.dial = nil
	r.changed.Broadcast()
	overtaken := o.claimed || o.removed()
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
func (r *Relay) resolve(ctx context.Context, o *ocsPeer, attempt *dial) {
	if attempt.originHost == "" {
		return
	}
	var addresses []netip.Addr
	for _, host := range attempt.Hosts {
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

func (r *Relay) handshake(ctx context.Context, attempt *dial) (*diameter.Conn, error) {
	socket, err := attempt.Dial(ctx)
	if err != nil {
		return nil, err
	}
	r.mu.Lock()
	attempt.connected = true
	r.mu.Unlock()
	conn, err := diameter.Connect(ctx, socket, r.linkOptions(socket, func(host string) error {
		if !mayBe(host, attempt.originHost) {
			return fmt.Errorf("the peer calls itself %q, not %q as configured", host, attempt.originHost)
		}
		return nil
	}))
	if errors.Is(err, diameter.ErrElectionLost) && attempt.originHost == "" {
		err = fmt.Errorf("%w; if this OCS dials us too, set gy.ocs[%d].origin_host to its name", err, attempt.index)
	}
	return conn, err
}

// serveOCS serves a connection that has the claim, and calls opened once the core has it.
// It returns when the link has ended, or has been given up and is only read.
func (r *Relay) serveOCS(o *ocsPeer, conn *diameter.Conn, inbound bool, opened func()) {
	silent := conn.KeepWhenSilent()
	if !inbound {
		time.Sleep(diameter.NewLinkRest)
	}
	ctx, l := r.open(conn, o, inbound)
	if l == nil {
		conn.Close()
		r.releaseClaim(o)
		return
	}
	opened()
	r.repeats.Burst("connected "+o.url, r.log.Info()).Str("ocs", o.url).Str("origin_host", conn.Peer().Host).Bool("inbound", inbound).Msg("OCS connected")
	if time.Since(o.lastOpened) > r.opt.ReconnectMax {
		r.repeats.Reset(o.url)
	}
	o.lastOpened = time.Now()

	ended := make(chan error, 1)
	r.linkTasks.Go(func() { ended <- r.serve(ctx, l) })
	var err error
	select {
	case err = <-ended:
	case <-silent:
		err = diameter.ErrSilent
		r.change(func(now time.Time) { r.core.GiveUp(l.core, err, now) })
	}

	r.mu.Lock()
	o.wentSilent = errors.Is(err, diameter.ErrSilent)
	o.restUntil = time.Now().Add(restAfter(conn.DisconnectCause()))
	wanted := !o.removed() && r.linkCtx.Err() == nil
	r.mu.Unlock()
	r.releaseClaim(o)
	if wanted {
		r.logDown(o, err)
	}
}

func (r *Relay) logDown(o *ocsPeer, err error) {
	r.repeats.Event(o.url, r.log.Warn()).Str("ocs", o.url).Err(err).Msg("OCS is down; reconnecting")
}
