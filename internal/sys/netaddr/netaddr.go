// Package netaddr reads a socket's address in the form that prefixes match.
package netaddr

import (
	"net"
	"net/netip"
)

// Of returns the IP address and port of a TCP, UDP or SCTP address, unmapped and
// with no zone, or the zero value.
func Of(a net.Addr) netip.AddrPort {
	ip, ok := a.(interface{ AddrPort() netip.AddrPort })
	if !ok {
		return netip.AddrPort{}
	}
	return netip.AddrPortFrom(ip.AddrPort().Addr().Unmap().WithZone(""), ip.AddrPort().Port())
}
