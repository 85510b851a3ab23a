package exporter

import (
	"fmt"
	"net"

	"github.com/gyfallback/gyfallback/exporter/crane"
	"github.com/gyfallback/gyfallback/internal/deliver/stream/rules"
	"github.com/gyfallback/gyfallback/internal/sys/netaddr"
)

func (s Session) isXACCT() bool { return s.Dialect == crane.XACCT }

func forRules(sessions []Session) []rules.Session {
	all := make([]rules.Session, len(sessions))
	for i, s := range sessions {
		all[i] = rules.Session{ID: s.ID, Name: s.Name, XACCT: s.isXACCT()}
		for _, server := range s.Servers {
			all[i].Servers = append(all[i].Servers, server.Address)
		}
	}
	return all
}

// checkSettings returns the first fault in what an operator gives the sessions.
func checkSettings(sessions []Session) error {
	for _, p := range rules.Check(forRules(sessions), nil) {
		if !p.Warning {
			return fmt.Errorf("%s: %s", p.Setting, p.Text)
		}
	}
	return nil
}

// warnOfPorts logs the ports that a collector may misread.
func (e *Exporter) warnOfPorts(listeners []net.Listener) {
	ports := make([]uint16, len(listeners))
	for i, l := range listeners {
		if _, checked := l.(rules.CheckedListener); !checked && transportOf(l) == crane.TCP {
			ports[i] = netaddr.Of(l.Addr()).Port()
		}
	}
	for _, p := range rules.CheckPorts(forRules(e.core.opt.Sessions), ports) {
		e.core.opt.Log.Warn().Str("setting", p.Setting).Msg(p.Text)
	}
}
