package route

import (
	"github.com/gyfallback/gyfallback/internal/diameter"
)

// session is where the two ends of a credit-control session are. It holds no
// pointer, so that a million of them cost the garbage collector nothing.
type session struct {
	gateway nameID
	target  nameID // the OCS's own name, where our peer stands in front of it
	slot    uint8
	moved   bool // it failed over, so its Destination-Host may be out of date
	pinned  bool // its OCS has said that it must not fail over
}

// Remember notes that a CCR-I or CCR-U of a session has gone to a destination.
func (t *Table) Remember(id uint64, gateway []byte, a Address, to Choice) {
	o := to.Destination.ocs
	next := session{gateway: t.names.id(gateway), slot: o.slot, moved: to.Moved, pinned: a.pinned}
	switch {
	case a.Host == "" && a.home == o:
		next.target = t.names.idOf(a.target)
	case a.Host != "" && t.named(a.Host) == nil:
		next.target = t.names.idOf(a.Host)
	}
	t.sessions.Put(id, next)
}

// Accepted notes that the host behind an OCS has taken a CCR-I or CCR-U of a session.
// pinned says that it has forbidden the session to fail over (RFC 8506 section 8.4).
func (t *Table) Accepted(id uint64, o *OCS, host []byte, pinned bool) {
	direct := len(host) == 0 || diameter.SameIdentity(host, o.host)
	o.inFront = o.inFront || !direct
	s, known := t.sessions.Get(id)
	if !known || o.removed || direct && !pinned && s.slot == o.slot {
		return
	}
	if s.slot != o.slot { // an OCS that the request had left has taken it after all
		s = session{gateway: s.gateway, slot: o.slot, moved: true}
	}
	if !direct {
		s.target = t.names.id(host)
	}
	s.pinned = s.pinned || pinned
	t.sessions.Put(id, s)
}

// Recall puts a session back on the OCS that an address has for it, unless the
// session is known. The hold and the accounts remember that for longer than the table.
func (t *Table) Recall(id uint64, gateway []byte, a Address) {
	if _, known := t.sessions.Get(id); !known && a.home != nil && !a.home.removed {
		t.sessions.Put(id, session{gateway: t.names.id(gateway), target: t.names.idOf(a.target), slot: a.home.slot, moved: a.moved, pinned: a.pinned})
	}
}

// Forget ends a session.
func (t *Table) Forget(id uint64) { t.sessions.Delete(id) }

// GatewayOf returns the Origin-Host of a session's gateway, or "".
func (t *Table) GatewayOf(id uint64) string {
	s, _ := t.sessions.Get(id)
	return t.names.name(s.gateway)
}

// ServerOf returns the Origin-Host of the OCS that has a session, or "" if the session is not known.
func (t *Table) ServerOf(id uint64) string {
	switch s, known := t.sessions.Get(id); {
	case !known:
		return ""
	case s.target != 0:
		return t.names.name(s.target)
	default:
		return t.slots[s.slot].host
	}
}

// nameID is a position in names, from 1. 0 is no name.
type nameID uint16

const (
	maxNames   = 4096
	maxNameLen = 255
)

// names numbers the hosts and realms that requests refer to. Each keeps its letter
// case, since some stacks compare them byte by byte.
type names struct {
	all []string
	ids map[string]nameID
}

// id returns 0 if the name is unusable, or there are too many.
func (n *names) id(name []byte) nameID {
	if len(name) == 0 {
		return 0
	}
	if id, ok := n.ids[string(name)]; ok {
		return id
	}
	return n.idOf(string(name))
}

func (n *names) idOf(name string) nameID {
	if name == "" || len(name) > maxNameLen {
		return 0
	}
	if id, ok := n.ids[name]; ok || len(n.all) >= maxNames {
		return id
	}
	if n.ids == nil {
		n.ids = map[string]nameID{}
	}
	n.all = append(n.all, name)
	n.ids[name] = nameID(len(n.all))
	return n.ids[name]
}

func (n *names) name(id nameID) string {
	if id == 0 {
		return ""
	}
	return n.all[id-1]
}

// text allocates only for a name that has no id.
func (n *names) text(name []byte) string {
	if id := n.id(name); id != 0 {
		return n.name(id)
	}
	return string(name[:min(len(name), maxNameLen+1)])
}
