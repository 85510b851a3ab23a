// Package rules checks what an operator configures of CRANE. The configuration
// reports all that it finds, and package exporter refuses the same.
package rules

import (
	"fmt"
	"math"
	"net"
	"net/netip"
	"slices"
)

// Session is as much of a CRANE session as the rules look at.
type Session struct {
	ID    uint8
	Name  string
	XACCT bool
	// Servers are the addresses that its collectors claim. Port 0 is any port.
	Servers []netip.AddrPort
}

// Problem is a setting that cannot work, or with Warning one that probably will not.
type Problem struct {
	// Setting is a path such as "sessions[1].servers[0]" or "listen[0]".
	Setting string
	Text    string
	Warning bool
}

// Check returns every problem of the sessions, and then those of CheckPorts.
func Check(sessions []Session, tcpPorts []uint16) []Problem {
	var found problems
	for i, s := range sessions {
		setting := fmt.Sprintf("sessions[%d]", i)
		found.checkSession(setting, s, sessions[:i])
		found.checkServers(setting, s, sessions[:i])
	}
	return append(found, CheckPorts(sessions, tcpPorts)...)
}

// CheckPorts takes each listener's TCP port, or 0 where there is none to check.
func CheckPorts(sessions []Session, tcpPorts []uint16) []Problem {
	var found problems
	hasXACCT := slices.ContainsFunc(sessions, func(s Session) bool { return s.XACCT })
	for i, port := range tcpPorts {
		if hasXACCT && port > math.MaxInt16 {
			found.warn(fmt.Sprintf("listen[%d]", i), "an xacct collector misreads a port above 32767 in the version negotiation; listen on a lower one")
		}
	}
	return found
}

// CheckedListener marks a listener whose port has been through CheckPorts, so
// that the exporter does not warn of it a second time.
type CheckedListener struct{ net.Listener }

// Covers reports whether a server's address admits a collector's claim.
func Covers(server, claim netip.AddrPort) bool {
	return server == claim || server == netip.AddrPortFrom(claim.Addr(), 0)
}

type problems []Problem

func (p *problems) fail(setting, format string, args ...any) {
	*p = append(*p, Problem{Setting: setting, Text: fmt.Sprintf(format, args...)})
}

func (p *problems) warn(setting, text string) {
	*p = append(*p, Problem{Setting: setting, Text: text, Warning: true})
}

func (p *problems) checkSession(setting string, s Session, earlier []Session) {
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
	if s.XACCT && s.ID > math.MaxInt8 {
		p.warn(setting+".id", "XACCT's collector cannot take a session id above 127; use a lower one")
	}
}

func (p *problems) checkServers(session string, s Session, earlier []Session) {
	for i, server := range s.Servers {
		setting := fmt.Sprintf("%s.servers[%d]", session, i)
		switch {
		case !server.IsValid():
			p.fail(setting, "needs an address")
			continue
		case !server.Addr().Is4():
			p.fail(setting, "CONNECT can claim only an IPv4 address, not %v", server)
		case slices.Contains(s.Servers[:i], server):
			p.fail(setting, "is listed twice")
		}
		overlaps := func(other netip.AddrPort) bool { return Covers(server, other) || Covers(other, server) }
		for _, other := range earlier {
			if (s.XACCT || other.XACCT) && slices.ContainsFunc(other.Servers, overlaps) {
				p.fail(setting, "is also in session %d, and an xacct collector takes one session only", other.ID)
			}
		}
	}
}
