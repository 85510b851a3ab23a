package relay

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"slices"

	"github.com/gyfallback/gyfallback/internal/diameter"
	"github.com/gyfallback/gyfallback/internal/sys/accept"
	"github.com/gyfallback/gyfallback/internal/sys/netaddr"
)

// SetAllow replaces the rules, and disconnects the peers that they no longer admit.
func (r *Relay) SetAllow(rules []Rule) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.allow = rules
	for _, l := range r.links {
		if l.source.IsValid() {
			r.dismissIfNotAllowed(l)
		}
	}
}

func (r *Relay) dismissIfNotAllowed(l *link) {
	if !r.allows(l.source, l.core.Host) && (l.ocs == nil || !l.ocs.isAt(l.source)) {
		l.dismiss()
	}
}

// allows is called with the mutex held.
func (r *Relay) allows(source netip.Addr, host string) bool {
	return slices.ContainsFunc(r.allow, func(rule Rule) bool {
		return rule.Prefix.Contains(source) && (rule.OriginHost == "" || diameter.SameIdentity(host, rule.OriginHost))
	})
}

// expects reports whether any peer may connect from an address.
func (r *Relay) expects(source netip.Addr) bool {
	r.mu.Lock()
	defer r.mu.Unlock()
	return slices.ContainsFunc(r.allow, func(rule Rule) bool { return rule.Prefix.Contains(source) }) ||
		slices.ContainsFunc(r.ocs, func(o *ocsPeer) bool { return o.isAt(source) })
}

// accept takes connections until ctx ends. Their links outlast it.
func (r *Relay) accept(ctx context.Context, listener net.Listener, slots chan struct{}) {
	err := accept.Loop(ctx, listener, "Gy", r.log, func(conn net.Conn) {
		if !r.expects(netaddr.Of(conn.RemoteAddr()).Addr()) {
			r.refuse(conn, errors.New("its address is not in gy.allow"))
			return
		}
		select {
		case slots <- struct{}{}:
			r.linkTasks.Go(func() {
				r.serveInbound(conn)
				<-slots
			})
		default:
			r.refuse(conn, fmt.Errorf("gy.max_connections (%d) are open", cap(slots)))
		}
	})
	if err != nil {
		r.log.Error().Err(err).Msg("no longer accepting Gy connections")
	}
}

func (r *Relay) refuse(conn net.Conn, why error) {
	from := conn.RemoteAddr()
	r.mu.Lock()
	r.refused++
	r.mu.Unlock()
	conn.Close()
	r.repeats.Event("refused "+netaddr.Of(from).Addr().String(), r.log.Warn()).Stringer("address", from).Err(why).Msg("refused a Gy connection")
}

// serveInbound serves a gateway, or an OCS that has dialled us.
func (r *Relay) serveInbound(socket net.Conn) {
	source := netaddr.Of(socket.RemoteAddr()).Addr()
	var ocs *ocsPeer
	conn, err := diameter.Accept(r.linkCtx, socket, r.linkOptions(socket, func(host string) (err error) {
		ocs, err = r.admit(source, host)
		return err
	}))
	switch {
	case err != nil:
		if ocs != nil {
			r.releaseClaim(ocs)
		}
		r.refuse(socket, err)
	case ocs != nil:
		r.serveOCS(ocs, conn, true, func() {})
	default:
		log := r.log.With().Str("origin_host", conn.Peer().Host).Stringer("address", conn.RemoteAddr()).Logger()
		ctx, l := r.open(conn, nil, true)
		r.repeats.Burst("connected "+source.String(), log.Info()).Msg("PGW connected")
		err = r.serve(ctx, l)
		r.repeats.Burst("disconnected "+source.String(), log.Info()).Str("cause", err.Error()).Msg("PGW disconnected")
	}
}

// admit returns the OCS that a peer is, with its one link claimed, or nil for a gateway.
func (r *Relay) admit(source netip.Addr, host string) (*ocsPeer, error) {
	r.mu.Lock()
	defer r.mu.Unlock()
	allowed := r.allows(source, host)
	var named *ocsPeer
	for _, o := range r.ocs {
		// Of several entries with one name, the one at this address is meant.
		if diameter.SameIdentity(host, o.originHost) && (o.isAt(source) || allowed && named == nil) {
			named = o
		}
	}
	switch {
	case named == nil && allowed:
		return nil, nil
	case named == nil:
		return nil, fmt.Errorf("%q is not in gy.allow for this address", host)
	case !r.elect(named):
		return nil, diameter.ErrElectionLost
	}
	return named, nil
}
