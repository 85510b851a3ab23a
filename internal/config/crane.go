package config

import (
	"fmt"
	"reflect"

	"github.com/gyfallback/gyfallback/exporter"
	"github.com/gyfallback/gyfallback/exporter/crane"
	"github.com/gyfallback/gyfallback/internal/deliver/stream/rules"
	"github.com/gyfallback/gyfallback/internal/sys/transport"
)

// maxSessionText keeps GET SESS RSP's 16-bit lengths, and metric labels, sane.
const maxSessionText = 255

func (c checker) checkCRANE() {
	section := &c.CRANE
	if section.Sessions == nil {
		section.Sessions = []Session{{Name: "billing"}}
		c.decoder.setDefaults(field{value: reflect.ValueOf(&section.Sessions[0]).Elem()})
	}
	if len(section.Sessions) == 0 {
		section.Listen, section.Discovery = nil, Endpoint{}
		return
	}
	if !c.isSet("crane.discovery") && len(section.Listen) > 0 && section.Listen[0].Scheme != "" {
		section.Discovery = Endpoint{On: true, Host: section.Listen[0].Hosts[0], Port: section.Listen[0].Port}
	}
	c.loadServerTLS("crane", section.Listen, &section.TLS)
	c.checkSessions()
}

func (c checker) checkSessions() {
	var sessions []rules.Session
	for i := range c.CRANE.Sessions {
		s := &c.CRANE.Sessions[i]
		if s.Name == "" {
			s.Name = fmt.Sprintf("session-%d", s.ID)
		}
		if len(s.Name) > maxSessionText || len(s.Description) > maxSessionText {
			c.fail(index("crane.sessions", i), "a name or a description is at most %d bytes", maxSessionText)
		}
		sessions = append(sessions, s.forRules())
	}
	tcpPorts := make([]uint16, len(c.CRANE.Listen))
	for i, u := range c.CRANE.Listen {
		if u.Scheme != transport.SCTP {
			tcpPorts[i] = u.Port
		}
	}
	for _, p := range rules.Check(sessions, tcpPorts) {
		if p.Warning {
			c.warn("crane."+p.Setting, "%s", p.Text)
		} else {
			c.fail("crane."+p.Setting, "%s", p.Text)
		}
	}
}

func (s Session) forRules() rules.Session {
	session := rules.Session{ID: uint8(s.ID), Name: s.Name, XACCT: s.Dialect == crane.XACCT.String()}
	for _, server := range s.Servers {
		session.Servers = append(session.Servers, server.Address.AddrPort)
	}
	return session
}

// ForExporter returns the session's settings, without templates or a source.
func (s Session) ForExporter() exporter.Session {
	dialect, _ := crane.ParseDialect(s.Dialect) // the decoder reports an unknown one
	session := exporter.Session{ID: uint8(s.ID), Name: s.Name, Description: s.Description, Dialect: dialect}
	for _, server := range s.Servers {
		session.Servers = append(session.Servers, exporter.Server{
			Address:  server.Address.AddrPort,
			Priority: server.Priority,
			Sources:  Prefixes(server.Source),
		})
	}
	return session
}
