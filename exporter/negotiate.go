package exporter

import (
	"fmt"
	"maps"
	"net/netip"
	"slices"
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

// wish records the keys that a collector wants, and works out the set in which
// a key is enabled if any collector wants it.
func (s *session) wish(m *member, wanted []crane.Template) {
	if s.Dialect == crane.XACCT {
		return // it ignores K, and drops the link when the configuration changes
	}
	s.wishes[m.link.claim] = wanted
	union := cloneTemplates(wanted)
	for _, other := range s.wishes {
		for t := range other {
			for k, key := range other[t].Keys {
				union[t].Keys[k].Disabled = union[t].Keys[k].Disabled && key.Disabled
			}
		}
	}
	s.target = union
	if slices.Equal(disabledKeys(union), disabledKeys(s.set.templates)) {
		s.target = nil
	}
	signal(s.urgent)
}

// configured reports whether a claim is that of a server listed with its port.
// Such a server's wish holds while it is away, or the others could take its keys
// during an outage. One admitted on any port may never come back.
func (s *session) configured(claim netip.AddrPort) bool {
	return slices.ContainsFunc(s.Servers, func(server Server) bool { return server.Address == claim })
}

func (s *session) forgetWishes() {
	maps.DeleteFunc(s.wishes, func(claim netip.AddrPort, _ []crane.Template) bool {
		return !s.configured(claim) && !slices.ContainsFunc(s.members, func(m *member) bool { return m.link.claim == claim })
	})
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
		for _, m := range s.members {
			if m.phase != outside && m.phase != offered {
				m.awaited = m.awaited || m.phase == agreed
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
	s.set, s.target = &templateSet{s.set.config + 1, s.target}, nil
	for _, m := range s.members {
		if m.phase == agreed {
			m.phase = owedFinal
		}
	}
	signal(s.urgent)
	s.log.Info().Uint8("config_id", s.set.config).Int("disabled_keys", len(disabledKeys(s.set.templates))).Msg("the CRANE templates changed")
	if s.set.empty() {
		s.log.Warn().Msg("the CRANE collectors have disabled every key; records wait until one is enabled")
	}
}
