package exporter

import (
	"errors"
	"fmt"
	"net/netip"
	"slices"

	"github.com/gyfallback/gyfallback/exporter/crane"
)

func (o *Options) validate() error {
	if o.AckTimeout < 0 || o.MaxConnections < 0 || o.Window < 0 || o.Window > maxWindow {
		return fmt.Errorf("no limit may be negative, nor the window above %d", maxWindow)
	}
	for i, s := range o.Sessions {
		if err := errors.Join(s.validate(o.Sessions[:i]), s.validateServers(o.Sessions[:i])); err != nil {
			return fmt.Errorf("session %d: %w", s.ID, err)
		}
	}
	return nil
}

func (s *Session) validate(earlier []Session) error {
	switch {
	case s.Name == "":
		return errors.New("it needs a name")
	case s.Source == nil:
		return errors.New("it needs a source")
	case slices.ContainsFunc(earlier, func(o Session) bool { return o.ID == s.ID || o.Name == s.Name }):
		return errors.New("another session has the same id or name")
	}
	statuses := 0
	for i, t := range s.Templates {
		if slices.ContainsFunc(s.Templates[:i], func(o crane.Template) bool { return o.ID == t.ID }) {
			return fmt.Errorf("there are two templates with id %d", t.ID)
		}
		if err := validateKeys(t.Keys, s.Dialect); err != nil {
			return fmt.Errorf("template %d: %w", t.ID, err)
		}
		if t.Status {
			statuses++
		}
	}
	switch {
	case statuses == len(s.Templates):
		return errors.New("it needs a data template")
	case statuses > 1:
		return errors.New("it has more than one status template")
	case statuses == 1 && s.StatusRecord == nil:
		return errors.New("its status template needs StatusRecord")
	}
	return nil
}

func validateKeys(keys []crane.Key, dialect crane.Dialect) error {
	if len(keys) == 0 {
		return errors.New("it has no keys")
	}
	for i, k := range keys {
		switch {
		case k.Name == "":
			return fmt.Errorf("key %d needs a name", k.ID)
		case !dialect.Carries(k.Type):
			return fmt.Errorf("key %d: the %v dialect cannot carry %v", k.ID, dialect, k.Type)
		case slices.ContainsFunc(keys[:i], func(o crane.Key) bool { return o.ID == k.ID || o.Name == k.Name }):
			return fmt.Errorf("key %d: another key has the same id or name", k.ID)
		}
	}
	return nil
}

func (s *Session) validateServers(earlier []Session) error {
	for i, server := range s.Servers {
		if !server.Address.Addr().Is4() {
			return fmt.Errorf("server %v: CONNECT can claim only an IPv4 address", server.Address)
		}
		if slices.ContainsFunc(s.Servers[:i], func(o Server) bool { return o.Address == server.Address }) {
			return fmt.Errorf("server %s is listed twice", server.name())
		}
		for _, other := range earlier {
			if (s.Dialect == crane.XACCT || other.Dialect == crane.XACCT) && slices.ContainsFunc(other.Servers, server.overlaps) {
				return fmt.Errorf("server %s is also in session %d, and an xacct collector takes one session only", server.name(), other.ID)
			}
		}
	}
	return nil
}

func (s Server) name() string {
	if s.Address.Port() == 0 {
		return s.Address.Addr().String()
	}
	return s.Address.String()
}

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
