// Package transport listens and dials over tcp://, tls:// and sctp://.
//
// Every connection behaves as a TCP one does: deadlines work, and Close unblocks
// a Read, a Write or an Accept. TLS always verifies the server.
package transport

import (
	"context"
	"crypto/tls"
	"errors"
	"net"
	"net/netip"

	"github.com/gyfallback/gyfallback/internal/sys/netaddr"
)

// ErrNoSCTP means that the kernel cannot open an SCTP socket.
var ErrNoSCTP = errors.New(`this kernel has no SCTP; load it on the host with "modprobe sctp", or use tcp or tls`)

// Options hold what a scheme needs beyond its URL.
type Options struct {
	// TLS is called for each connection, so that certificates can be replaced.
	TLS func() *tls.Config
	// PPID is the SCTP payload protocol identifier.
	PPID uint32
	// FrameLen gives the length of the first message of a Write, which must hold
	// whole ones. SCTP sends each as a message of its own.
	FrameLen func([]byte) int
	// Bind are the local addresses to dial from. TCP and TLS use the first.
	Bind []netip.Addr
}

// Check reports whether this machine has the URL's transport. It binds nothing.
func Check(u URL) error {
	if u.Scheme == SCTP {
		return checkSCTP()
	}
	return nil
}

// Listen binds the URL.
func Listen(u URL, o Options) (net.Listener, error) {
	if u.Scheme == SCTP {
		return listenSCTP(u, o)
	}
	listener, err := net.Listen(Network("tcp", u.Hosts[0]), u.address())
	if err != nil || u.Scheme == TCP {
		return listener, err
	}
	current := func(*tls.ClientHelloInfo) (*tls.Config, error) { return o.TLS(), nil }
	return tlsListener{Listener: listener, config: &tls.Config{GetConfigForClient: current}}, nil
}

// Network narrows "tcp" or "udp" to IPv4 for an IPv4 host. Otherwise Go would
// take 0.0.0.0 to mean IPv6 as well.
func Network(network, host string) string {
	if ip, err := netip.ParseAddr(host); err == nil && ip.Is4() {
		return network + "4"
	}
	return network
}

// Dial connects to the URL, and completes a TLS handshake.
func Dial(ctx context.Context, u URL, o Options) (net.Conn, error) {
	if u.Scheme == SCTP {
		return dialSCTP(ctx, u, o)
	}
	var dialer net.Dialer
	if len(o.Bind) > 0 {
		dialer.LocalAddr = net.TCPAddrFromAddrPort(netip.AddrPortFrom(o.Bind[0], 0))
	}
	conn, err := dialer.DialContext(ctx, "tcp", u.address())
	if err != nil || u.Scheme == TCP {
		return conn, err
	}
	return startTLS(ctx, conn, u.Hosts[0], o.TLS())
}

// Bound returns u with the port that its listener got.
func Bound(u URL, listener net.Listener) URL {
	u.Port = netaddr.Of(listener.Addr()).Port()
	return u
}

// LocalIPs returns this end's addresses, of which SCTP may have several.
func LocalIPs(conn net.Conn) []netip.Addr {
	if addr, ok := conn.LocalAddr().(sctpAddr); ok {
		return addr.ips
	}
	return []netip.Addr{netaddr.Of(conn.LocalAddr()).Addr()}
}

// sctpAddr is one end of an association. Its primary address is first. A peer has
// only the address that the handshake proved, not any that it merely lists.
type sctpAddr struct {
	ips  []netip.Addr
	port uint16
}

func (sctpAddr) Network() string            { return "sctp" }
func (a sctpAddr) String() string           { return a.AddrPort().String() }
func (a sctpAddr) AddrPort() netip.AddrPort { return netip.AddrPortFrom(a.ips[0], a.port) }
