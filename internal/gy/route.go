package gy

import (
	"bytes"
	"math"

	"github.com/gyfallback/gyfallback/internal/diameter"
)

// mayMove reports whether q may go to another OCS than the one it belongs to.
func (c *Core) mayMove(q *request) bool {
	switch q.Kind {
	case diameter.RequestInitial:
		return true
	case diameter.RequestUpdate, diameter.RequestTermination:
		return c.opt.SessionFailover
	}
	return false
}

// fitnessFor is fitnessOf, for an OCS that serves q's realm and has not had q yet.
func (c *Core) fitnessFor(q *request, s *server) fitness {
	if q.tried&s.bit() != 0 || !s.serves(q.DestinationRealm) {
		return unfit
	}
	return c.fitnessOf(s, q.Kind, q.billable)
}

// serverNamed returns an OCS with this Origin-Host: the fittest, if there are several links to it.
func (c *Core) serverNamed(q *request, host []byte) (named *server) {
	for _, s := range c.servers {
		if s.isNamed(host) && (named == nil || c.fitnessFor(q, s) > c.fitnessFor(q, named)) {
			named = s
		}
	}
	return named
}

// homeOf returns the OCS that q belongs to, or nil, and whether its session has
// moved there from another.
func (c *Core) homeOf(q *request) (home *server, moved bool) {
	home = c.serverNamed(q, q.DestinationHost)
	known, ok := c.sessions.get(q.session)
	if ok && (known.moved || home == nil && q.Kind != diameter.RequestInitial) {
		return c.servers[known.server], known.moved
	}
	return home, false
}

// route returns the OCS for a gateway's request, or nil, and whether the
// request's session has left the OCS that it belonged to.
func (c *Core) route(q *request) (s *server, moved bool) {
	home, moved := c.homeOf(q)
	if home == nil {
		return c.chooseServer(q), false
	}
	atHome := c.fitnessFor(q, home)
	if atHome != fit && c.mayMove(q) {
		if other := c.chooseServer(q); other != nil && c.fitnessFor(q, other) > atHome {
			return other, true
		}
	}
	if atHome == unfit {
		return nil, false
	}
	return home, moved
}

// candidates returns a bit for each OCS that could take q, were it open.
func (c *Core) candidates(q *request) (bits uint64) {
	home, _ := c.homeOf(q)
	for _, s := range c.servers {
		var belongs bool
		if home == nil {
			belongs = s.link == nil || c.mayBeNamed(q, s)
		} else {
			belongs = s == home || s.isNamed(q.DestinationHost) && home.isNamed(q.DestinationHost)
		}
		if s.serves(q.DestinationRealm) && (belongs || c.mayMove(q)) {
			bits |= s.bit()
		}
	}
	return bits
}

// chooseServer returns the first of the fittest OCSs for q, or one of its neighbours by weight.
func (c *Core) chooseServer(q *request) (best *server) {
	bestFitness := unfit
	neighbour := false // every OCS from best to this one has a weight
	for _, s := range c.servers {
		neighbour = neighbour && s.Weight > 0
		f := c.fitnessFor(q, s)
		if f == unfit || !c.mayBeNamed(q, s) {
			continue
		}
		if f > bestFitness || f == bestFitness && neighbour && s.score(q.session) > best.score(q.session) {
			best = s
			bestFitness = f
			neighbour = s.Weight > 0
		}
	}
	return best
}

// score is rendezvous hashing: a session goes to the highest, so each OCS gets its
// weight's share, and a session finds the same one after a restart.
func (s *server) score(session uint64) float64 {
	x := session ^ uint64(s.label)*0x9e3779b97f4a7c15
	x = (x ^ x>>30) * 0xbf58476d1ce4e5b9
	x = (x ^ x>>27) * 0x94d049bb133111eb
	uniform := (float64(x>>11) + 0.5) / (1 << 53)
	return -float64(s.Weight) / math.Log(uniform)
}

// mayBeNamed reports whether s can stand for the host that q names, where no OCS
// is known by that name. An agent can. Any other peer may be a proxy in front of
// that host, unless the name could be that of an OCS which we have not met yet.
func (c *Core) mayBeNamed(q *request, s *server) bool {
	if len(q.DestinationHost) == 0 || c.namesUs(q) || c.mayMove(q) || s.link.Agent {
		return true
	}
	for _, other := range c.servers {
		if other.host == "" && other.serves(q.DestinationRealm) {
			return false
		}
	}
	return true
}

func (c *Core) namesUs(q *request) bool {
	return diameter.SameIdentity(q.DestinationHost, c.opt.Identity.Host)
}

// forwardToServer sends m, which is q or is made from it, and remembers where its session is.
func (c *Core) forwardToServer(q *request, s *server, moved bool, m diameter.Message) {
	change := c.rewriteFor(q, s)
	if len(q.SessionID) > 0 && q.opensOrContinues() {
		c.rememberSession(q, s, moved)
	}
	c.noteSent(s, q)
	q.tried |= s.bit()
	c.forward(q, s.link, m, change)
}

// rewriteFor returns the Destination changes for a request going to s.
func (c *Core) rewriteFor(q *request, s *server) diameter.Rewrite {
	change := diameter.Rewrite{DestinationRealm: s.DestinationRealm}
	if len(q.DestinationHost) == 0 || s.isNamed(q.DestinationHost) {
		return change
	}
	known, ok := c.sessions.get(q.session)
	switch {
	case c.namesUs(q) && ok && known.target != 0 && int(known.server) == s.index:
		change.DestinationHost = c.targets.name(known.target)
	case c.namesUs(q) || c.serverNamed(q, q.DestinationHost) != nil:
		change.DestinationHost = s.host
		// An agent would take its own name to mean that it must do the charging.
		change.DropDestinationHost = s.link.Agent
	}
	return change
}

// failOver sends a request that one OCS has not taken to the next, if it may move
// and there is one.
func (c *Core) failOver(q *request) bool {
	if q.last.link.server == nil || !c.mayMove(q) {
		return false
	}
	return c.moveTo(q, c.chooseServer(q))
}

// followRedirect sends a request to the configured OCS that a 3006 names.
func (c *Core) followRedirect(q *request, answer *diameter.Verdict) bool {
	if answer.Result != diameter.ResultRedirect {
		return false
	}
	return c.moveTo(q, c.redirectTarget(q, answer.Message()))
}

func (c *Core) redirectTarget(q *request, answer diameter.Message) *server {
	var a diameter.AVP
	rest := answer.AVPs()
	for rest.Next(&a) {
		if a.Code != diameter.AVPRedirectHost || a.Vendor != 0 {
			continue
		}
		if s := c.serverNamed(q, hostOfURI(a.Data)); s != nil && c.fitnessFor(q, s) != unfit {
			return s
		}
	}
	return nil
}

// hostOfURI returns the host of a DiameterURI (RFC 6733 section 4.3.1).
func hostOfURI(uri []byte) []byte {
	if _, rest, ok := bytes.Cut(uri, []byte("://")); ok {
		uri = rest
	}
	if end := bytes.IndexAny(uri, ":;"); end >= 0 {
		return uri[:end]
	}
	return uri
}

func (c *Core) moveTo(q *request, s *server) bool {
	if s == nil {
		return false
	}
	if q.awaited(q.last) {
		q.earlier = append(q.earlier, q.last)
	}
	q.refusal = q.refusal[:0]
	c.counters.Failovers++
	c.forwardToServer(q, s, true, q.msg)
	return true
}
