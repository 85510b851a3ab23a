package exporter

import (
	"net/netip"
	"slices"
)

func (s Server) covers(claim netip.AddrPort) bool {
	return s.Address == claim || s.Address == netip.AddrPortFrom(claim.Addr(), 0)
}

func (s Server) overlaps(o Server) bool { return s.covers(o.Address) || o.covers(s.Address) }

func (s Server) comesFrom(source netip.Addr) bool {
	return source == s.Address.Addr() || slices.ContainsFunc(s.Sources, func(p netip.Prefix) bool { return p.Contains(source) })
}

// admit returns the server that a collector is. An entry with its port outranks
// one for any port, and then that entry's sources decide.
func (s *Session) admit(claim netip.AddrPort, source netip.Addr) (Server, bool) {
	var found Server
	for _, server := range s.Servers {
		if server.covers(claim) && found.Address.Port() == 0 {
			found = server
		}
	}
	return found, found.Address.IsValid() && found.comesFrom(source)
}

// knows reports whether one of the session's servers may connect from an address.
func (s *Session) knows(source netip.Addr) bool {
	return slices.ContainsFunc(s.Servers, func(server Server) bool { return server.comesFrom(source) })
}
