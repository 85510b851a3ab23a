package exporter

import (
	"fmt"
	"net/netip"
	"slices"
	"time"

	"github.com/rs/zerolog"

	"github.com/gyfallback/gyfallback/exporter/crane"
)

// session is a Session's protocol state.
type session struct {
	Session
	core    *core
	log     zerolog.Logger
	window  uint64
	members []*member // oldest first

	active   *member   // the one that records go to, or nil
	handover time.Time // when a better member began to wait for active to finish
	// epoch rises whenever a grant that is being filled must not be sent.
	epoch uint64

	set         *templateSet
	target      []crane.Template // what set must become, or nil
	renegotiate bool             // every member is due a new TMPL DATA
	wishes      map[netip.AddrPort][]crane.Template

	progress
	saving
	sourceErr error
}

// member is one collector's part in one session.
type member struct {
	session *session
	link    *link
	server  Server
	started bool

	phase phase
	told  *templateSet // what it was sent last
	asked time.Time    // when
	// awaited is set if records should wait for its negotiation to end, because
	// the session began that negotiation, or only its final answer is missing.
	awaited bool
	// declined are the keys that it has asked to do without, on this link.
	declined []keyRef

	window  window
	stalled time.Time // zero unless it has let the acknowledgement timeout pass
}

func newSession(c *core, config Session) *session {
	s := &session{
		Session: config, core: c, window: uint64(c.opt.Window),
		log:    c.opt.Log.With().Uint8("session", config.ID).Logger(),
		wishes: map[netip.AddrPort][]crane.Template{},
		saving: saving{running: true, urgent: make(chan struct{}, 1)},
	}
	s.Servers, s.Templates = slices.Clone(s.Servers), cloneTemplates(s.Templates)
	if s.isXACCT() {
		s.window = max(s.window, DefaultWindow)
		s.Templates = withDisabled(slices.DeleteFunc(s.Templates, isStatus), nil)
	}
	return s
}

func (m *member) send(msg crane.Message) { m.link.send(m.session.ID, msg) }

func (m *member) healthy() bool { return m.stalled.IsZero() }

func (m *member) ready() bool { return m.started && m.phase == agreed }

func (s *session) receive(m *member, msg crane.Message) {
	switch msg := msg.(type) {
	case crane.Start:
		s.release(m)
		m.started, m.stalled, m.awaited = true, time.Time{}, false
		m.send(crane.StartAck{BootTime: s.core.boot})
		s.offer(m)
	case crane.Stop: // condition C of section 2.3
		s.release(m)
		m.started, m.stalled = false, time.Time{}
		m.send(crane.StopAck{})
	case crane.DataAck:
		s.acknowledge(m, msg.DSN)
	case crane.TemplateDataAck:
		s.proposal(m, msg)
	case crane.FinalTemplateDataAck:
		s.acceptance(m, msg.Config)
	case crane.StartNegotiate:
		m.send(crane.StartNegotiateAck{})
		m.phase, s.renegotiate = max(m.phase, joining), true
	case crane.GetTemplates:
		m.send(crane.GetTemplatesResponse{Request: msg.Request, Templates: s.set.templates})
	case crane.StatusRequest:
		s.reportStatus(m)
	default:
		s.core.complain(m.link, s.ID, fmt.Sprintf("an exporter does not take %v", msg.ID()))
	}
}

// advance does whatever the last input has made possible.
func (s *session) advance() {
	s.negotiate()
	s.choose()
	if s.active == nil || s.active.window.caughtUp() {
		s.countSkipped(s.cursor)
	}
	if _, ok := s.grant(); ok {
		signal(s.active.link.work)
	}
}

func (s *session) leave(m *member) {
	s.release(m)
	s.members = slices.DeleteFunc(s.members, func(other *member) bool { return other == m })
	s.forgetWishes()
	s.restoreKeys()
	s.advance()
}

// reportStatus answers under the templates that the collector has, which are
// not the session's while it is in the middle of a negotiation.
func (s *session) reportStatus(m *member) {
	set := s.set
	if m.told != nil {
		set = m.told
	}
	i := slices.IndexFunc(set.templates, isStatus)
	if i < 0 {
		s.core.complain(m.link, s.ID, "this session has no status template")
		return
	}
	record, err := set.templates[i].AppendRecord(nil, crane.BigEndian, s.StatusRecord(s.status()))
	if err != nil {
		s.core.complain(m.link, s.ID, err.Error())
		return
	}
	m.send(crane.StatusResponse{Template: set.templates[i].ID, Config: set.config, Record: record})
}
