package gy

import "github.com/gyfallback/gyfallback/internal/diameter"

// generations is a map of at most limit entries. When the newer half is full,
// the entries that nobody has put again since the last time are forgotten.
type generations[K comparable, V any] struct {
	limit      int
	newer, old map[K]V
}

func (g *generations[K, V]) get(key K) (V, bool) {
	if v, ok := g.newer[key]; ok {
		return v, true
	}
	v, ok := g.old[key]
	return v, ok
}

func (g *generations[K, V]) put(key K, v V) {
	if _, there := g.newer[key]; !there && (g.newer == nil || len(g.newer) >= max(1, g.limit/2)) {
		g.newer, g.old = map[K]V{}, g.newer
	}
	g.newer[key] = v
}

func (g *generations[K, V]) delete(key K) {
	delete(g.newer, key)
	delete(g.old, key)
}

// session is where the two ends of a credit-control session are. It holds no
// pointer, so that a million of them cost the garbage collector nothing.
type session struct {
	server uint16
	origin originID
	moved  bool // it failed over, so its Destination-Host may be out of date
}

// originID is a position in origins, from 1.
type originID uint16

const (
	maxOrigins   = 4096
	maxOriginLen = 255
)

// origin is a gateway, and the peer through which it was last heard: itself,
// or an agent in front of us.
type origin struct{ host, via string }

type origins struct {
	all    []origin
	byHost map[string]originID
}

// learn returns the id of the gateway that sent q, or 0 if there are too many.
func (o *origins) learn(q *request) originID {
	l := q.from
	if l.origin == 0 || o.all[l.origin-1].host != string(q.origin) {
		l.origin = o.byHost[string(q.origin)]
	}
	if l.origin == 0 {
		if len(o.all) >= maxOrigins || len(q.origin) > maxOriginLen {
			return 0
		}
		if o.byHost == nil {
			o.byHost = map[string]originID{}
		}
		o.all = append(o.all, origin{host: string(q.origin)})
		l.origin = originID(len(o.all))
		o.byHost[string(q.origin)] = l.origin
	}
	o.all[l.origin-1].via = l.host
	return l.origin
}

func (o *origins) named(host []byte) (origin, bool) {
	for _, known := range o.all {
		if diameter.SameIdentity(host, known.host) {
			return known, true
		}
	}
	return origin{}, false
}
