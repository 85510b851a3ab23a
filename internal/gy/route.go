package gy

import (
	"slices"
	"time"

	"github.com/gyfallback/gyfallback/internal/diameter"
)

// serverNamed returns an OCS with this Origin-Host, a usable one if there are
// several links to it.
func (r *Relay) serverNamed(host []byte, now time.Time) (named *server) {
	for _, s := range r.servers {
		if len(host) > 0 && diameter.SameIdentity(host, s.host) && (named == nil || !r.usable(named, now)) {
			named = s
		}
	}
	return named
}

// mayMove reports whether q may go to another OCS than the one it belongs to.
func (r *Relay) mayMove(q *request) bool {
	return q.kind == diameter.RequestInitial ||
		r.opt.SessionFailover && (q.kind == diameter.RequestUpdate || q.kind == diameter.RequestTermination)
}

// preferred returns the first usable OCS that q has not been sent to.
func (r *Relay) preferred(q *request, now time.Time) *server {
	for _, s := range r.servers {
		if q.tried&(1<<s.index) == 0 && r.usable(s, now) {
			return s
		}
	}
	return nil
}

// routeToServer returns the OCS for a gateway's request, or nil, and whether
// the request's session has left the OCS that it belonged to.
func (r *Relay) routeToServer(q *request, now time.Time) (s *server, moved bool) {
	home := r.serverNamed(q.destination, now)
	known, ok := r.sessions.get(q.session)
	if ok && (known.moved || home == nil && q.kind != diameter.RequestInitial) {
		home = r.servers[known.server]
	}
	switch {
	case home != nil && r.usable(home, now):
		return home, known.moved
	case home == nil || r.mayMove(q):
		return r.preferred(q, now), home != nil
	}
	return nil, false
}

// rewriteFor returns the Destination changes for a request going to s.
func (r *Relay) rewriteFor(q *request, s *server, now time.Time) diameter.Rewrite {
	change := diameter.Rewrite{DestinationRealm: s.DestinationRealm}
	if len(q.destination) == 0 || diameter.SameIdentity(q.destination, s.host) {
		return change
	}
	if diameter.SameIdentity(q.destination, r.opt.Identity.Host) || r.serverNamed(q.destination, now) != nil {
		// An agent would take its own name to mean that it must do the charging.
		change.DestinationHost, change.DropDestinationHost = s.host, s.link.conn.Peer().Agent
	}
	return change
}

// routeToGateway returns the link for a request from an OCS, or nil, and the
// Destination-Host to put in place of our own name.
func (r *Relay) routeToGateway(q *request) (l *link, destination string) {
	if len(q.destination) > 0 && !diameter.SameIdentity(q.destination, r.opt.Identity.Host) {
		if l := r.gatewayNamed(string(q.destination)); l != nil {
			return l, ""
		}
		if known, ok := r.origins.named(q.destination); ok {
			return r.gatewayNamed(known.via), ""
		}
		// After a restart nothing is known yet, but an agent can find the way.
		return r.newestGateway(func(l *link) bool { return l.conn.Peer().Agent }), ""
	}
	if known, _ := r.sessions.get(q.session); known.origin != 0 {
		gateway := r.origins.all[known.origin-1]
		return r.gatewayNamed(gateway.via), gateway.host
	}
	return nil, ""
}

func (r *Relay) gatewayNamed(host string) *link {
	return r.newestGateway(func(l *link) bool { return diameter.SameIdentity(host, l.host) })
}

// newestGateway prefers the newest link, since an older one may be dead.
func (r *Relay) newestGateway(match func(*link) bool) *link {
	for _, l := range slices.Backward(r.gateways) {
		if match(l) && !l.conn.Leaving() && l.conn.Backlog() <= maxUnread && !r.draining {
			return l
		}
	}
	return nil
}
