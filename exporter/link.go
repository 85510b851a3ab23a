package exporter

import (
	"fmt"
	"net/netip"
	"slices"
	"time"

	"github.com/gyfallback/gyfallback/exporter/crane"
)

// link is the core's view of a connection.
type link struct {
	listener int
	source   netip.Addr
	opened   time.Time
	claim    netip.AddrPort // valid once admitted
	dialect  crane.Dialect
	members  []*member // one for each session that admits it

	outbox  []byte
	writing bool // its writer has taken work, and not come back for more
	closed  bool

	work chan struct{} // has a value when there may be something to write
	done chan struct{} // closed with the link
}

func (l *link) admitted() bool { return l.claim.IsValid() }

func (l *link) send(session uint8, msg crane.Message) {
	l.outbox = l.dialect.Append(l.outbox, session, msg)
	signal(l.work)
}

func signal(ch chan struct{}) {
	select {
	case ch <- struct{}{}:
	default:
	}
}

// open takes a new connection. The link is closed already if the listener is full.
func (c *core) open(listener int, source netip.Addr) *link {
	l := &link{listener: listener, source: source, opened: c.now, work: make(chan struct{}, 1), done: make(chan struct{})}
	var count int
	var idler *link // the oldest that has not sent CONNECT; a stranger, if there is one
	for _, other := range c.links {
		if other.listener != listener {
			continue
		}
		count++
		if !other.admitted() && (idler == nil || c.knows(idler.source) && !c.knows(other.source)) {
			idler = other
		}
	}
	c.links = append(c.links, l)
	if count >= c.opt.MaxConnections {
		// Connections that say nothing must not keep a real collector out.
		loser := l
		if idler != nil && c.knows(source) {
			loser = idler
		}
		c.refuse(loser, fmt.Sprintf("this port is at its limit of %d connections", c.opt.MaxConnections))
	}
	return l
}

func (c *core) connect(l *link, claim netip.AddrPort) {
	if l.admitted() {
		if claim != l.claim {
			c.refuse(l, fmt.Sprintf("this connection is %v, and cannot become %v", l.claim, claim))
		}
		return
	}
	c.enrol(l, claim)
	if len(l.members) == 0 {
		c.refuse(l, fmt.Sprintf("no session admits a server that claims %v and connects from %v", claim, l.source))
		return
	}
	for _, old := range slices.Clone(c.links) {
		if old.claim == claim {
			c.refuse(old, fmt.Sprintf("replaced by a new connection that also claims %v", claim))
		}
	}
	l.claim = claim
	c.opt.Log.Info().Stringer("collector", claim).Stringer("from", l.source).Msg("a CRANE collector connected")
}

// enrol makes a link a member of each session that admits it.
func (c *core) enrol(l *link, claim netip.AddrPort) {
	for _, s := range c.sessions {
		server, ok := s.admit(claim, l.source)
		if ok && !slices.ContainsFunc(l.members, func(m *member) bool { return m.session == s }) {
			m := &member{session: s, link: l, server: server}
			l.dialect, l.members, s.members = s.Dialect, append(l.members, m), append(s.members, m)
		}
	}
}

// lost takes the end of a link's transport: condition A of section 2.3.
func (c *core) lost(l *link, err error) {
	switch {
	case l.closed:
	case l.admitted():
		c.opt.Log.Info().Stringer("collector", l.claim).AnErr("cause", err).Msg("a CRANE collector disconnected")
	case c.knows(l.source):
		c.warn("handshake", l).Err(err).Msg("a CRANE connection ended before CONNECT")
	}
	c.close(l)
}

func (c *core) close(l *link) {
	if l.closed {
		return
	}
	l.closed = true
	close(l.done)
	c.links = slices.DeleteFunc(c.links, func(other *link) bool { return other == l })
	for _, m := range l.members {
		m.session.leave(m)
	}
	l.members = nil
}

// setServers replaces the servers of the sessions named, all or none.
func (c *core) setServers(servers map[uint8][]Server) error {
	configs, named := make([]Session, len(c.sessions)), 0
	for i, s := range c.sessions {
		configs[i] = s.Session
		if list, ok := servers[s.ID]; ok {
			configs[i].Servers = slices.Clone(list)
			named++
		}
		if err := configs[i].validateServers(configs[:i]); err != nil {
			return fmt.Errorf("session %d: %w", s.ID, err)
		}
	}
	if named != len(servers) {
		return fmt.Errorf("%d of the sessions named do not exist", len(servers)-named)
	}
	for i, s := range c.sessions {
		s.Servers = configs[i].Servers
		s.forgetWishes()
	}
	for _, l := range slices.Clone(c.links) {
		c.readmit(l)
	}
	for _, s := range c.sessions {
		s.advance()
	}
	return nil
}

func (c *core) readmit(l *link) {
	for _, m := range l.members {
		var ok bool
		if m.server, ok = m.session.admit(l.claim, l.source); !ok {
			c.refuse(l, fmt.Sprintf("%v is no longer a server of session %d", l.claim, m.session.ID))
			return
		}
	}
	if l.admitted() {
		c.enrol(l, l.claim)
	}
}
