package exporter

import (
	"fmt"
	"net/netip"
	"slices"
	"time"

	"github.com/gyfallback/gyfallback/exporter/crane"
	"github.com/gyfallback/gyfallback/exporter/internal/wire"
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
	writing bool // its writer is busy with the last work that it took
	closed  bool

	work chan struct{} // has a value when there may be something to write
	done chan struct{} // closed with the link
}

func (l *link) admitted() bool { return l.claim.IsValid() }

func (l *link) send(session uint8, msg crane.Message) {
	l.outbox = l.dialect.Append(l.outbox, session, msg)
	signal(l.work)
}

func (l *link) otherDialect() crane.Dialect {
	if l.dialect == crane.XACCT {
		return crane.RFC3423
	}
	return crane.XACCT
}

// speaksOtherDialect reports whether a message that names none of the link's
// sessions would name one with header bytes 2 and 3 swapped.
func (l *link) speaksOtherDialect(session uint8, message []byte) bool {
	swapped, err := l.otherDialect().ParseHeader(message)
	return err == nil && session == 0 && l.member(session) == nil && l.member(swapped.Session) != nil
}

func (l *link) member(session uint8) *member {
	for _, m := range l.members {
		if m.session.ID == session {
			return m
		}
	}
	return nil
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
	var silent *link // the oldest that has not sent CONNECT; a stranger, if there is one
	for _, other := range c.links {
		if other.listener != listener {
			continue
		}
		count++
		if !other.admitted() && (silent == nil || c.knows(silent.source) && !c.knows(other.source)) {
			silent = other
		}
	}
	c.links = append(c.links, l)
	if count >= c.opt.MaxConnections {
		// Connections that say nothing must not keep a real collector out.
		refused := l
		if silent != nil && c.knows(source) {
			refused = silent
		}
		c.refuse(refused, fmt.Sprintf("this port is at its limit of %d connections", c.opt.MaxConnections))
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
			c.refuse(old, fmt.Sprintf("%s that also claims %v", wire.Replaced, claim))
		}
	}
	l.claim = claim
	c.info("connect", l).Stringer("from", l.source).Msg("a CRANE collector connected")
}

// enrol makes a link a member of each session that admits it.
func (c *core) enrol(l *link, claim netip.AddrPort) {
	for _, s := range c.sessions {
		server, ok := s.admit(claim, l.source)
		if ok && l.member(s.ID) == nil {
			m := &member{session: s, link: l, server: server}
			l.dialect = s.Dialect
			l.members = append(l.members, m)
			s.members = append(s.members, m)
		}
	}
}

// lost takes the end of a link's transport: condition A of section 2.3.
func (c *core) lost(l *link, err error) {
	switch {
	case l.closed:
	case l.admitted():
		c.info("disconnect", l).AnErr("cause", err).Msg("a CRANE collector disconnected")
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
