package config

import (
	"fmt"
	"math"
	"reflect"
	"slices"

	"github.com/gyfallback/gyfallback/internal/sys/transport"
)

// maxSessionText keeps GET SESS RSP's 16-bit lengths, and metric labels, sane.
const maxSessionText = 255

func (c checker) checkCRANE() {
	crane := &c.CRANE
	if crane.Sessions == nil {
		crane.Sessions = []Session{{Name: "billing"}}
		c.decoder.setDefaults(field{value: reflect.ValueOf(&crane.Sessions[0]).Elem()})
	}
	if len(crane.Sessions) == 0 {
		crane.Listen, crane.Discovery = nil, Endpoint{}
		return
	}
	if !c.isSet("crane.discovery") && len(crane.Listen) > 0 && crane.Listen[0].Scheme != "" {
		crane.Discovery = Endpoint{true, crane.Listen[0].Hosts[0], crane.Listen[0].Port}
	}
	c.loadServerTLS("crane", crane.Listen, &crane.TLS)
	for i := range crane.Sessions {
		c.checkSession(i)
		c.checkServers(i)
	}
	if slices.ContainsFunc(crane.Sessions, Session.xacct) {
		for i, u := range crane.Listen {
			if u.Scheme != transport.SCTP && u.Port > math.MaxInt16 {
				c.warn(index("crane.listen", i), "an xacct collector misreads a port above 32767 in the version negotiation")
			}
		}
	}
}

func (s Session) xacct() bool { return s.Dialect == "xacct" }

func (c checker) checkSession(i int) {
	s, key := &c.CRANE.Sessions[i], index("crane.sessions", i)
	if s.Name == "" {
		s.Name = fmt.Sprintf("session-%d", s.ID)
	}
	if len(s.Name) > maxSessionText || len(s.Description) > maxSessionText {
		c.fail(key, "a name or a description is at most %d bytes", maxSessionText)
	}
	for j, earlier := range c.CRANE.Sessions[:i] {
		if earlier.ID == s.ID {
			c.fail(key+".id", "crane.sessions[%d] has id %d too; give each session its own", j, s.ID)
		} else if earlier.Name == s.Name {
			c.fail(key+".name", "crane.sessions[%d] has this name too", j)
		}
	}
}

func (c checker) checkServers(i int) {
	s := c.CRANE.Sessions[i]
	for j, server := range s.Servers {
		key, claim := index(index("crane.sessions", i)+".servers", j), server.Address
		if !claim.IsValid() {
			c.fail(key, "needs an address")
			continue
		}
		if slices.ContainsFunc(s.Servers[:j], func(o Server) bool { return o.Address == claim }) {
			c.fail(key, "is listed twice")
		}
		overlaps := func(o Server) bool {
			return o.Address.Addr() == claim.Addr() && (o.Address == claim || o.Address.Port() == 0 || claim.Port() == 0)
		}
		for _, earlier := range c.CRANE.Sessions[:i] {
			if (s.xacct() || earlier.xacct()) && slices.ContainsFunc(earlier.Servers, overlaps) {
				c.fail(key, "is also in session %d, and an xacct collector takes one session only", earlier.ID)
			}
		}
	}
}
