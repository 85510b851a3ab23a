package gy

import "github.com/gyfallback/gyfallback/internal/diameter"

// session is where the two ends of a credit-control session are. It holds no
// pointer, so that a million of them cost the garbage collector nothing.
type session struct {
	origin originID
	target nameID // the OCS's own name, where the server is a peer in front of it
	server uint8
	moved  bool // it failed over, so its Destination-Host may be out of date
}

func (c *Core) rememberSession(q *request, s *server, moved bool) {
	next := session{origin: c.origins.learn(q), server: uint8(s.index), moved: moved}
	if c.namesUs(q) || len(q.DestinationHost) == 0 {
		if known, ok := c.sessions.get(q.session); ok && known.server == next.server {
			next.target = known.target
		}
	} else if c.serverNamed(q, q.DestinationHost) == nil {
		next.target = c.targets.intern(q.DestinationHost)
	}
	c.sessions.put(q.session, next)
}

// rememberTarget notes which host behind l has taken q's session.
func (c *Core) rememberTarget(q *request, l *Link, answer *diameter.Verdict) {
	if !q.opensOrContinues() || answer.Result/1000 != 2 || l.server.isNamed(answer.OriginHost) {
		return
	}
	if known, ok := c.sessions.get(q.session); ok {
		known.target = c.targets.intern(answer.OriginHost)
		c.sessions.put(q.session, known)
	}
}

// endSessionIfOver forgets a session that has ended, or was never opened. One
// whose CCR-I is unanswered may be open, so its CCR-T must still find that OCS.
func (c *Core) endSessionIfOver(q *request, result uint32) {
	ended := q.Kind == diameter.RequestTermination && result != diameter.ResultTooBusy
	refused := q.Kind == diameter.RequestInitial && q.tried != 0 && result/1000 != 2 && (!q.inDoubt() || q.sibling == nil)
	if ended || refused {
		c.sessions.delete(q.session)
	}
}

// generations is a map of at most limit entries. When the newer half is full,
// the entries that nobody has put again since the last time are forgotten.
type generations[K comparable, V any] struct {
	limit        int
	newer, older map[K]V
}

func (g *generations[K, V]) get(key K) (V, bool) {
	if v, ok := g.newer[key]; ok {
		return v, true
	}
	v, ok := g.older[key]
	return v, ok
}

func (g *generations[K, V]) put(key K, v V) {
	if g.newer == nil || len(g.newer) >= max(1, g.limit/2) {
		if _, there := g.newer[key]; !there {
			g.older = g.newer
			g.newer = map[K]V{}
		}
	}
	g.newer[key] = v
}

func (g *generations[K, V]) delete(key K) {
	delete(g.newer, key)
	delete(g.older, key)
}

// nameID is a position in names, from 1.
type nameID uint16

const (
	maxNames   = 4096
	maxNameLen = 255
)

// names numbers the hosts that sessions refer to.
type names struct {
	all []string
	ids map[string]nameID
}

// intern returns 0 if the name is unusable, or there are too many.
func (n *names) intern(name []byte) nameID {
	if id, ok := n.ids[string(name)]; ok {
		return id
	}
	if len(name) == 0 || len(name) > maxNameLen || len(n.all) >= maxNames {
		return 0
	}
	if n.ids == nil {
		n.ids = map[string]nameID{}
	}
	n.all = append(n.all, string(name))
	n.ids[string(name)] = nameID(len(n.all))
	return nameID(len(n.all))
}

func (n *names) name(id nameID) string { return n.all[id-1] }
