package gy

import (
	"slices"
	"strings"

	"github.com/gyfallback/gyfallback/internal/diameter"
)

// maxVia bounds the gateways behind agents whose way is remembered.
const maxVia = 4096

// noteGateway learns through which peer a request's gateway is reached.
func (ls *links) noteGateway(q *request) {
	l := q.from
	if l.gateway == string(q.OriginHost) {
		return
	}
	l.gateway = string(q.OriginHost)
	name := strings.ToLower(l.gateway)
	if diameter.SameIdentity(name, l.Host) {
		delete(ls.via, name)
	} else if len(ls.via) < maxVia || ls.via[name] != "" {
		ls.via[name] = l.Host
	}
}

// peerBefore returns the peer from which a gateway's requests come, for the Route-Record of a late one.
func (ls *links) peerBefore(gateway []byte) string {
	if len(ls.via) > 0 {
		if agent := ls.via[strings.ToLower(string(gateway))]; agent != "" {
			return agent
		}
	}
	for _, l := range ls.gateways {
		if l.gateway == string(gateway) {
			return l.gateway
		}
	}
	return string(gateway)
}

// towardsGateway returns the link for a request from an OCS, or nil, and the
// Destination-Host to put in place of our own name.
func (ls *links) towardsGateway(q *request) (l *Link, destination string) {
	if len(q.DestinationHost) > 0 && !ls.routes.IsOwnName(q.DestinationHost) {
		return ls.towards(string(q.DestinationHost)), ""
	}
	gateway := ls.routes.GatewayOf(q.session)
	if gateway == "" {
		return nil, ""
	}
	return ls.towards(gateway), gateway
}

func (ls *links) towards(gateway string) *Link {
	if l := ls.gatewayNamed(gateway); l != nil {
		return l
	}
	if agent := ls.via[strings.ToLower(gateway)]; agent != "" {
		return ls.gatewayNamed(agent)
	}
	// After a restart nothing is known yet, but an agent can find the way.
	return ls.newestGateway(func(l *Link) bool { return l.Agent })
}

func (ls *links) gatewayNamed(host string) *Link {
	return ls.newestGateway(func(l *Link) bool { return diameter.SameIdentity(host, l.Host) })
}

// newestGateway prefers the newest link, since an older one may be dead.
func (ls *links) newestGateway(match func(*Link) bool) *Link {
	for _, l := range slices.Backward(ls.gateways) {
		if match(l) && !l.report.Leaving && l.backlog() <= MaxUnread && !ls.draining {
			return l
		}
	}
	return nil
}
