package exporter

import (
	"fmt"
	"time"

	"github.com/gyfallback/gyfallback/exporter/crane"
)

// phase is how far a member is through the negotiation of section 2.5.
type phase uint8

const (
	outside    phase = iota // it has asked for no templates
	joining                 // it sent START NEGOTIATE before START
	offered                 // it owes an answer to TMPL DATA
	owedFinal               // it is owed FINAL TMPL DATA
	finalizing              // it owes an answer to that
	agreed
)

func (m *member) owesAnswer() bool { return m.phase == offered || m.phase == finalizing }

func (s *session) offer(m *member) {
	m.phase, m.told, m.asked = offered, s.set, s.core.now
	m.send(s.set.message())
}

// proposal takes TMPL DATA ACK, a collector's one chance to change keys.
func (s *session) proposal(m *member, msg crane.TemplateDataAck) {
	if m.phase != offered || msg.Config != m.told.config {
		s.core.complain(m.link, s.ID, fmt.Sprintf("configuration %d is not open to changes; send START NEGOTIATE first", msg.Config))
		return
	}
	m.declined = disabledKeys(withChanges(withDisabled(m.told.templates, m.declined), msg.Changes))
	s.wish(m, withChanges(m.told.templates, msg.Changes))
	m.phase, m.stalled, m.awaited = owedFinal, time.Time{}, true
}

// acceptance takes FINAL TMPL DATA ACK. One that repeats or is stale means nothing.
func (s *session) acceptance(m *member, config uint8) {
	if !m.owesAnswer() || config != m.told.config {
		return
	}
	if m.phase == offered {
		s.wish(m, m.told.templates)
	}
	m.phase, m.stalled = agreed, time.Time{}
	if m.told != s.set {
		m.phase, m.awaited = owedFinal, true
	}
}

// changing reports whether records must wait for the templates to change.
func (s *session) changing() bool { return s.renegotiate || s.target != nil }

// negotiate sends what is due. No set is replaced, nor offered again to all,
// before the records sent under it are acknowledged or timed out.
func (s *session) negotiate() {
	if s.changing() && s.awaitsAck() {
		return
	}
	if s.renegotiate {
		s.renegotiate = false
		s.release(s.active)
		if s.target != nil {
			s.adopt()
		}
		for _, m := range s.members {
			if m.phase != outside && m.phase != offered {
				m.awaited = m.awaited || m.phase != joining
				s.offer(m)
			}
		}
	}
	for _, m := range s.members {
		if m.phase == offered && s.core.now.Sub(m.asked) < s.core.grace() {
			return // its answer may change the outcome
		}
	}
	if s.target != nil {
		s.adopt()
	}
	for _, m := range s.members {
		if m.phase == owedFinal {
			m.phase, m.told, m.asked, m.awaited = finalizing, s.set, s.core.now, true
			m.send(crane.FinalTemplateData(s.set.message()))
		}
	}
}

// adopt replaces the set. A member that still owes an answer about the old one
// is told when it gives it.
func (s *session) adopt() {
	s.release(s.active)
	s.set = &templateSet{config: s.set.config + 1, templates: s.target}
	s.target = nil
	for _, m := range s.members {
		if m.phase == agreed {
			m.phase = owedFinal
		}
	}
	signal(s.urgent)
	s.core.repeats.Burst(fmt.Sprint("templates", s.ID), s.log.Info()).Uint8("config_id", s.set.config).
		Int("disabled_keys", len(disabledKeys(s.set.templates))).Strs("without", s.set.disabledNames()).Msg("the CRANE templates changed")
	if s.set.empty() {
		s.core.repeats.Event(fmt.Sprint("empty", s.ID), s.log.Warn()).Msg("the CRANE collectors have disabled every key; records wait until one is enabled")
	}
}
