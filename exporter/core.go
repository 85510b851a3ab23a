package exporter

import (
	"cmp"
	"fmt"
	"net/netip"
	"slices"
	"time"

	"github.com/rs/zerolog"

	"github.com/gyfallback/gyfallback/exporter/crane"
	"github.com/gyfallback/gyfallback/exporter/internal/wire"
	"github.com/gyfallback/gyfallback/internal/sys/logs"
)

// core is the protocol, without sockets, clocks, disks or goroutines. Messages
// and ticks go in. Work comes out as the links' outboxes, as grants to send
// records, and as states to save.
type core struct {
	opt      Options
	now      time.Time // set by the caller before each input
	boot     uint32
	sessions []*session
	links    []*link // oldest first
	stopping bool
	repeats  logs.Repeats
}

func newCore(o Options, now time.Time) (*core, error) {
	if err := o.validate(); err != nil {
		return nil, err
	}
	o.AckTimeout = cmp.Or(o.AckTimeout, DefaultAckTimeout)
	o.Window = cmp.Or(o.Window, DefaultWindow)
	o.MaxConnections = cmp.Or(o.MaxConnections, DefaultMaxConnections)
	c := &core{opt: o, now: now, boot: uint32(now.Unix())}
	for _, config := range o.Sessions {
		s := newSession(c, config)
		if err := s.restore(); err != nil {
			return nil, fmt.Errorf("session %d: %w", s.ID, err)
		}
		c.sessions = append(c.sessions, s)
	}
	return c, nil
}

// receive takes one whole message from a link.
func (c *core) receive(l *link, b []byte) {
	if l.closed {
		return
	}
	id, msg, err := l.dialect.Parse(b)
	connect, isConnect := msg.(crane.Connect)
	switch {
	case isConnect:
		c.connect(l, connect.Address)
	case !l.admitted() && err != nil:
		c.refuse(l, err.Error())
	case !l.admitted():
		c.refuse(l, fmt.Sprintf("the first message must be CONNECT, not %v", msg.ID()))
	case l.speaksOtherDialect(id, b):
		c.wrongDialect(l, id)
	case err != nil:
		c.complain(l, id, err.Error())
	default:
		c.dispatch(l, id, msg)
	}
	if len(l.outbox) > maxOutbox {
		c.refuse(l, "the collector does not read its answers")
	}
}

func (c *core) dispatch(l *link, id uint8, msg crane.Message) {
	switch msg := msg.(type) {
	case crane.Error:
		c.warn("error", l).Uint8("session", id).Uint16("code", msg.Code).Str("description", wire.Excerpt(msg.Description)).
			Msg("a CRANE collector reports an error")
		return
	case crane.GetSessions:
		answer := crane.GetSessionsResponse{Request: msg.Request, Vendor: c.opt.Vendor}
		for _, m := range l.members {
			answer.Sessions = append(answer.Sessions, crane.Session{ID: m.session.ID, Name: m.session.Name, Description: m.session.Description})
		}
		l.send(id, answer)
		return
	case crane.StatusRequest:
		if l.dialect == crane.XACCT {
			return // it drops the link on any answer
		}
	}
	if m := l.member(id); m != nil {
		m.session.receive(m, msg)
		m.session.advance()
		return
	}
	c.complain(l, id, fmt.Sprintf("%v is not a server of session %d (read in the %v dialect)", l.claim, id, l.dialect))
}

// tick lets time pass.
func (c *core) tick() {
	for _, l := range slices.Clone(c.links) {
		if !l.admitted() && c.now.Sub(l.opened) >= handshakeTime {
			c.refuse(l, fmt.Sprintf("no CONNECT within %v", handshakeTime))
		}
	}
	for _, s := range c.sessions {
		s.watchTimers()
		s.advance()
	}
}

// stop ends the sending of records, and reports whether none awaits an acknowledgement.
func (c *core) stop() (drained bool) {
	c.stopping = true
	return !slices.ContainsFunc(c.sessions, (*session).awaitsAck)
}

// complain answers a message with ERROR, and keeps the link.
func (c *core) complain(l *link, session uint8, why string) {
	c.warn("complaint", l).Uint8("session", session).Str("why", why).Msg("answered a CRANE collector with ERROR")
	c.sendError(l, session, why)
}

func (c *core) sendError(l *link, session uint8, why string) {
	l.send(session, crane.Error{Time: uint32(c.now.Unix()), Description: why})
}

// wrongDialect is a complaint that names the remedy.
func (c *core) wrongDialect(l *link, session uint8) {
	why := fmt.Sprintf("the collector seems to speak the %v dialect, and session %d is %v; set `dialect: %[1]v`",
		l.otherDialect(), l.members[0].session.ID, l.dialect)
	c.warn("dialect", l).Msg(why)
	c.sendError(l, session, why)
}

// refuse ends a link with ERROR.
func (c *core) refuse(l *link, why string) {
	if l.closed {
		return
	}
	c.warn("refusal", l).Str("why", why).Msg("closed a CRANE connection")
	c.sendError(l, 0, why)
	c.close(l)
}

func (c *core) warn(kind string, l *link) *zerolog.Event {
	e := c.repeats.Event(kind+l.source.String()+l.claim.String(), c.opt.Log.Warn()).Stringer("from", l.source)
	if l.admitted() {
		e = e.Stringer("collector", l.claim)
	}
	return e
}

// info is for the normal events of an admitted link, which a collector may cause in a loop.
func (c *core) info(kind string, l *link) *zerolog.Event {
	return c.repeats.Burst(kind+l.source.String()+l.claim.String(), c.opt.Log.Info()).Stringer("collector", l.claim)
}

// knows reports whether any server may connect from an address.
func (c *core) knows(source netip.Addr) bool {
	return slices.ContainsFunc(c.sessions, func(s *session) bool { return s.knows(source) })
}
