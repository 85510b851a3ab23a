package exporter

import (
	"maps"
	"net/netip"
	"slices"

	"github.com/gyfallback/gyfallback/exporter/crane"
)

// A key is disabled only while no collector wants it and a connected one has
// declined it. A wish for a key may outlast its link. A refusal never does, or
// one visit would take the key from the collectors that accept any offer.

// wish records the keys that a collector wants, and works out the set in which
// a key is enabled if any collector wants it.
func (s *session) wish(m *member, wanted []crane.Template) {
	if s.isXACCT() {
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
	s.setTarget(s.enableUndeclined(union))
	signal(s.urgent)
}

func (s *session) setTarget(templates []crane.Template) {
	s.target = templates
	if sameKeys(templates, s.set.templates) {
		s.target = nil
	}
}

// enableUndeclined returns a copy in which a key stays disabled only if a member
// has declined it, or it is off by default.
func (s *session) enableUndeclined(templates []crane.Template) []crane.Template {
	declined := disabledKeys(s.Templates)
	for _, m := range s.members {
		declined = append(declined, m.declined...)
	}
	undeclined := func(key keyRef) bool { return !slices.Contains(declined, key) }
	return withDisabled(templates, slices.DeleteFunc(disabledKeys(templates), undeclined))
}

// restoreKeys brings back the keys that only a departed member had declined. The
// others get a new offer, in which they may decline those keys themselves.
func (s *session) restoreKeys() {
	planned := s.target
	if planned == nil {
		planned = s.set.templates
	}
	if restored := s.enableUndeclined(planned); !sameKeys(restored, planned) {
		s.setTarget(restored)
		s.renegotiate = true
	}
}

// configured reports whether a claim is that of a server listed with its port.
// Such a server's wish holds while it is away, or the others could take its keys
// during an outage. One admitted on any port may never come back.
func (s *session) configured(claim netip.AddrPort) bool {
	return slices.ContainsFunc(s.Servers, func(server Server) bool { return server.Address == claim })
}

func (s *session) forgetWishes() {
	maps.DeleteFunc(s.wishes, func(claim netip.AddrPort, _ []crane.Template) bool {
		connected := slices.ContainsFunc(s.members, func(m *member) bool { return m.link.claim == claim })
		return !connected && !s.configured(claim)
	})
}
