package exporter

import (
	"fmt"
	"net/netip"
	"slices"

	"github.com/gyfallback/gyfallback/internal/deliver/stream/rules"
)

func (s Server) comesFrom(source netip.Addr) bool {
	return source == s.Address.Addr() || slices.ContainsFunc(s.Sources, func(p netip.Prefix) bool { return p.Contains(source) })
}

// admit returns the server that a collector is. An entry with its port outranks
// one for any port, and then that entry's sources decide.
func (s *Session) admit(claim netip.AddrPort, source netip.Addr) (Server, bool) {
	var found Server
	for _, server := range s.Servers {
		if rules.Covers(server.Address, claim) && found.Address.Port() == 0 {
			found = server
		}
	}
	return found, found.Address.IsValid() && found.comesFrom(source)
}

// knows reports whether one of the session's servers may connect from an address.
func (s *Session) knows(source netip.Addr) bool {
	return slices.ContainsFunc(s.Servers, func(server Server) bool { return server.comesFrom(source) })
}

// setServers replaces the servers of the sessions named, all or none.
func (c *core) setServers(servers map[uint8][]Server) error {
	configs := make([]Session, len(c.sessions))
	named := 0
	for i, s := range c.sessions {
		configs[i] = s.Session
		if list, ok := servers[s.ID]; ok {
			configs[i].Servers = slices.Clone(list)
			named++
		}
	}
	if err := checkSettings(configs); err != nil {
		return err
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
