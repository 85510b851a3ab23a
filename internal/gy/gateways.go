package gy

import (
	"slices"

	"github.com/gyfallback/gyfallback/internal/diameter"
)

// originID is a position in origins, from 1.
type originID = nameID

// origins are the gateways, each with the peer through which it was last heard:
// itself, or an agent in front of us.
type origins struct {
	names
	via []string // by originID - 1
}

// learn returns the id of the gateway that sent q, or 0 if there are too many.
func (o *origins) learn(q *request) originID {
	l := q.from
	var id originID
	if l != nil && l.origin != 0 && o.name(l.origin) == string(q.OriginHost) {
		id = l.origin
	} else if id = o.intern(q.OriginHost); id == 0 {
		return 0
	}
	if int(id) > len(o.via) {
		o.via = append(o.via, o.name(id))
	}
	if l != nil {
		l.origin = id
		o.via[id-1] = l.Host
	}
	return id
}

// routeToGateway returns the link for a request from an OCS, or nil, and the
// Destination-Host to put in place of our own name.
func (c *Core) routeToGateway(q *request) (l *Link, destination string) {
	if len(q.DestinationHost) > 0 && !c.namesUs(q) {
		return c.linkTowards(string(q.DestinationHost)), ""
	}
	known, ok := c.sessions.get(q.session)
	if !ok {
		known = c.held.routeOf(q.session)
	}
	if known.origin == 0 {
		return nil, ""
	}
	gateway := c.origins.name(known.origin)
	return c.linkTowards(gateway), gateway
}

func (c *Core) linkTowards(gateway string) *Link {
	if l := c.gatewayNamed(gateway); l != nil {
		return l
	}
	for i, host := range c.origins.all {
		if via := c.origins.via[i]; diameter.SameIdentity(host, gateway) && via != host {
			return c.gatewayNamed(via)
		}
	}
	// After a restart nothing is known yet, but an agent can find the way.
	return c.newestGateway(func(l *Link) bool { return l.Agent })
}

func (c *Core) gatewayNamed(host string) *Link {
	return c.newestGateway(func(l *Link) bool { return diameter.SameIdentity(host, l.Host) })
}

// newestGateway prefers the newest link, since an older one may be dead.
func (c *Core) newestGateway(match func(*Link) bool) *Link {
	for _, l := range slices.Backward(c.gateways) {
		if match(l) && !l.report.Leaving && l.backlog() <= MaxUnread && !c.draining {
			return l
		}
	}
	return nil
}
