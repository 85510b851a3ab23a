package exporter

import (
	"fmt"
	"math"
	"slices"

	"github.com/gyfallback/gyfallback/exporter/crane"
)

// Problem is a setting that cannot work, or with Warning one that probably will not.
type Problem struct {
	// Setting is a path such as "sessions[1].servers[0]" or "listen[0]".
	Setting string
	Text    string
	Warning bool
}

// Check returns every problem in what an operator configures: the sessions' ids,
// names, dialects and servers, and the listeners' TCP ports, with 0 for a listener
// of another transport. New and SetServers refuse what it finds, except warnings.
func Check(sessions []Session, tcpPorts []uint16) []Problem {
	var found problems
	for i := range sessions {
		setting := fmt.Sprintf("sessions[%d]", i)
		found.checkSession(setting, &sessions[i], sessions[:i])
		found.checkServers(setting, &sessions[i], sessions[:i])
	}
	found.checkPorts(tcpPorts, sessions)
	return found
}

func (s Session) isXACCT() bool { return s.Dialect == crane.XACCT }

type problems []Problem

func (p *problems) fail(setting, format string, args ...any) {
	*p = append(*p, Problem{Setting: setting, Text: fmt.Sprintf(format, args...)})
}

func (p *problems) warn(setting, text string) {
	*p = append(*p, Problem{Setting: setting, Text: text, Warning: true})
}

func (p *problems) checkPorts(tcpPorts []uint16, sessions []Session) {
	for i, port := range tcpPorts {
		if port > math.MaxInt16 && slices.ContainsFunc(sessions, Session.isXACCT) {
			p.warn(fmt.Sprintf("listen[%d]", i), "an xacct collector misreads a port above 32767 in the version negotiation; listen on a lower one")
		}
	}
}

func (p *problems) checkSession(setting string, s *Session, earlier []Session) {
	if s.Name == "" {
		p.fail(setting, "needs a name")
	}
	for i, other := range earlier {
		if other.ID == s.ID {
			p.fail(setting+".id", "sessions[%d] has id %d too; give each session its own", i, s.ID)
		} else if other.Name == s.Name {
			p.fail(setting+".name", "sessions[%d] has this name too; no two may have the same id or name", i)
		}
	}
	if s.isXACCT() && s.ID > math.MaxInt8 {
		p.warn(setting+".id", "XACCT's collector cannot take a session id above 127; use a lower one")
	}
}

func (p *problems) checkServers(session string, s *Session, earlier []Session) {
	for i, server := range s.Servers {
		setting := fmt.Sprintf("%s.servers[%d]", session, i)
		sameAddress := func(other Server) bool { return other.Address == server.Address }
		switch {
		case !server.Address.IsValid():
			p.fail(setting, "needs an address")
			continue
		case !server.Address.Addr().Is4():
			p.fail(setting, "CONNECT can claim only an IPv4 address, not %v", server.Address)
		case slices.ContainsFunc(s.Servers[:i], sameAddress):
			p.fail(setting, "is listed twice")
		}
		for _, other := range earlier {
			if (s.isXACCT() || other.isXACCT()) && slices.ContainsFunc(other.Servers, server.overlaps) {
				p.fail(setting, "is also in session %d, and an xacct collector takes one session only", other.ID)
			}
		}
	}
}

// firstError returns the first of Check's problems that is no warning.
func firstError(sessions []Session) error {
	for _, p := range Check(sessions, nil) {
		if !p.Warning {
			return fmt.Errorf("%s: %s", p.Setting, p.Text)
		}
	}
	return nil
}
