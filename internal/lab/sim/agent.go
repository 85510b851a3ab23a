package sim

import (
	"maps"
	"slices"
	"time"

	"github.com/gyfallback/gyfallback/internal/diameter"
)

// Agent is a relay in front of Servers. It picks one by Destination-Host, or else the
// first of the Destination-Realm, and says 3002 where it has no link to that.
type Agent struct {
	identity diameter.Identity
	latency  time.Duration
	routes   []*route
	own      timeline // its own answers
	passed   uint64   // the requests so far
}

// route is an agent's link to one server.
type route struct {
	server  *Server
	cut     bool
	pending map[uint64]job // by their place among the agent's requests
}

// NewAgent returns one whose own answers take latency. Each server has the host and realm of its books.
func NewAgent(host string, latency time.Duration, servers ...*Server) *Agent {
	a := &Agent{identity: diameter.Identity{Host: host, Realm: Realm}, latency: latency}
	for _, server := range servers {
		a.routes = append(a.routes, &route{server: server, pending: map[uint64]job{}})
	}
	return a
}

// SetCut breaks the link to a server, or mends it. What was under way gets 3002, as
// from freeDiameter, although the server has charged it or still will.
func (a *Agent) SetCut(now time.Time, server *Server, cut bool) {
	r := a.routes[slices.IndexFunc(a.routes, func(r *route) bool { return r.server == server })]
	if r.cut = cut; cut {
		for _, place := range slices.Sorted(maps.Keys(r.pending)) {
			a.cannotDeliver(now, r.pending[place])
		}
		clear(r.pending)
	}
}

// Take is that of a Node.
func (a *Agent) Take(now time.Time, request diameter.Message, reply func(diameter.Message)) {
	j, r := job{request: request, reply: reply}, a.routeOf(request)
	if r == nil || r.cut {
		a.cannotDeliver(now, j)
		return
	}
	a.passed++
	place := a.passed
	r.pending[place] = j
	r.server.Take(now, request, func(answer diameter.Message) {
		if _, awaited := r.pending[place]; awaited {
			delete(r.pending, place)
			reply(answer)
		}
	})
}

// routeOf takes a Destination-Host that names the agent itself as none.
func (a *Agent) routeOf(request diameter.Message) *route {
	host, realm := request.Text(diameter.AVPDestinationHost), request.Text(diameter.AVPDestinationRealm)
	byRealm := host == nil || diameter.SameIdentity(host, a.identity.Host)
	for _, r := range a.routes {
		if id := r.server.books.identity; diameter.SameIdentity(host, id.Host) || byRealm && diameter.SameIdentity(realm, id.Realm) {
			return r
		}
	}
	return nil
}

func (a *Agent) cannotDeliver(now time.Time, j job) {
	a.own.add(now.Add(a.latency), func() { j.reply(a.identity.AppendAnswer(nil, j.request, diameter.ResultUnableToDeliver)) })
}

// Advance is that of a Node.
func (a *Agent) Advance(now time.Time) (next time.Time) {
	for _, r := range a.routes {
		next = Sooner(next, r.server.Advance(now))
	}
	a.own.run(now)
	return Sooner(next, a.own.next())
}
