package gy

import (
	"context"
	"errors"
	"fmt"
	"net"
	"slices"
	"sync"
	"time"

	"github.com/gyfallback/gyfallback/internal/diameter"
	"github.com/gyfallback/gyfallback/internal/sys/transport"
)

// accept takes gateways' connections until the listener is closed.
func (r *Relay) accept(ctx context.Context, listener net.Listener, slots chan struct{}, links *sync.WaitGroup) {
	for {
		conn, err := listener.Accept()
		if errors.Is(err, net.ErrClosed) || err != nil && ctx.Err() != nil {
			return
		}
		if err != nil {
			r.repeats.Event("accept", r.log.Error()).Err(err).Msg("cannot accept a Gy connection")
			time.Sleep(50 * time.Millisecond)
			continue
		}
		rules := r.rulesFor(conn.RemoteAddr())
		if len(rules) == 0 {
			r.refuseConnection(conn, errors.New("its address is not in gy.allow"))
			continue
		}
		select {
		case slots <- struct{}{}:
			links.Go(func() {
				r.serveGateway(ctx, conn, rules)
				<-slots
			})
		default:
			r.refuseConnection(conn, fmt.Errorf("gy.max_connections (%d) are open", cap(slots)))
		}
	}
}

func (r *Relay) rulesFor(addr net.Addr) []Rule {
	ip := transport.SourceIP(addr)
	return slices.DeleteFunc(slices.Clone(*r.allow.Load()), func(rule Rule) bool { return !rule.Prefix.Contains(ip) })
}

func (r *Relay) refuseConnection(conn net.Conn, why error) {
	from := conn.RemoteAddr()
	r.mu.Lock()
	r.counters.RefusedConnections++
	r.mu.Unlock()
	conn.Close()
	r.repeats.Event("refused "+transport.SourceIP(from).String(), r.log.Warn()).Stringer("address", from).Err(why).Msg("refused a Gy connection")
}

func (r *Relay) serveGateway(ctx context.Context, socket net.Conn, rules []Rule) {
	conn, err := diameter.Accept(ctx, socket, r.linkOptions(socket, func(host string) error {
		for _, rule := range rules {
			if rule.OriginHost == "" || diameter.SameIdentity(host, rule.OriginHost) {
				return nil
			}
		}
		return fmt.Errorf("%q is not in gy.allow for this address", host)
	}))
	if err != nil {
		r.refuseConnection(socket, err)
		return
	}

	// An older link of the same name stays until its watchdog gives up: it may be
	// a second connection rather than a dead one.
	l := newLink(conn, nil)
	r.mu.Lock()
	r.gateways = append(r.gateways, l)
	r.mu.Unlock()
	log := r.log.With().Str("origin_host", l.host).Stringer("address", conn.RemoteAddr()).Logger()
	log.Info().Msg("PGW connected")
	err = r.serve(ctx, l, func(error) {
		r.gateways = slices.DeleteFunc(r.gateways, func(other *link) bool { return other == l })
	})
	log.Info().Str("cause", err.Error()).Msg("PGW disconnected")
}
