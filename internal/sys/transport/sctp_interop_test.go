//go:build interop && linux

package transport_test

import (
	"context"
	"errors"
	"net"
	"net/netip"
	"slices"
	"syscall"
	"testing"

	"github.com/ishidawataru/sctp"

	"github.com/gyfallback/gyfallback/internal/sys/transport"
	"github.com/gyfallback/gyfallback/internal/test/testrig/guest"
)

func TestSCTP(t *testing.T) {
	if !guest.WithSCTP(t) {
		return
	}
	whole := transport.Options{FrameLen: func(b []byte) int { return len(b) }}
	t.Run("IPv4", func(t *testing.T) { behavesLikeTCP(t, "sctp://127.0.0.1:0", whole) })
	t.Run("IPv6", func(t *testing.T) { behavesLikeTCP(t, "sctp://[::1]:0", whole) })
	t.Run("messages and homes", messagesAndHomes)

	t.Run("homes of both families", func(t *testing.T) {
		listener, u := listen(t, "sctp://[::1],127.0.0.1:0", whole)
		o := whole
		o.Bind = []netip.Addr{netip.MustParseAddr("127.0.0.1"), netip.MustParseAddr("::1")}
		conn, err := transport.Dial(t.Context(), u, o)
		must(t, err)
		defer conn.Close()
		homes := slices.SortedFunc(slices.Values(transport.LocalIPs(conn)), netip.Addr.Compare)
		if !slices.Equal(homes, o.Bind) {
			t.Errorf("dialled %v from %v", listener.Addr(), homes)
		}
	})

	t.Run("failed dials", func(t *testing.T) {
		listener, u := listen(t, "sctp://127.0.0.1:0", whole)
		ended, cancel := context.WithCancel(t.Context())
		cancel()
		if _, err := transport.Dial(ended, u, whole); !errors.Is(err, context.Canceled) {
			t.Errorf("with its context ended: %v", err)
		}
		listener.Close()
		if _, err := transport.Dial(t.Context(), u, whole); !errors.Is(err, syscall.ECONNREFUSED) {
			t.Errorf("with nobody there: %v", err)
		}
	})
}

// The peer is the library's own blocking connection, which shows what is on the wire.
func messagesAndHomes(t *testing.T) {
	o := transport.Options{PPID: 46, FrameLen: func(b []byte) int { return int(b[0]) }, Bind: []netip.Addr{netip.MustParseAddr("127.0.0.2"), netip.MustParseAddr("127.0.0.1")}}
	check := func(ours net.Conn, theirs *sctp.SCTPConn) {
		defer ours.Close()
		defer theirs.Close()
		must(t, theirs.SubscribeEvents(sctp.SCTP_EVENT_DATA_IO))
		_, err := ours.Write([]byte("\x03ab\x02c"))
		must(t, err)
		for _, want := range []string{"\x03ab", "\x02c"} {
			buf := make([]byte, 64)
			if n, info, err := theirs.SCTPRead(buf); err != nil || string(buf[:n]) != want || info.PPID != 46 {
				t.Errorf("got %q with %+v and %v, want %q", buf[:n], info, err, want)
			}
		}
		if homes, err := theirs.SCTPRemoteAddr(0); err != nil || len(homes.IPAddrs) != 2 || len(transport.LocalIPs(ours)) != 2 {
			t.Errorf("the peer knows us as %v (%v), and we know %v", homes, err, transport.LocalIPs(ours))
		}
	}

	listener, u := listen(t, "sctp://127.0.0.1,127.0.0.2:0", o)
	theirs, err := sctp.DialSCTP("sctp4", nil, &sctp.SCTPAddr{IPAddrs: []net.IPAddr{{IP: net.IPv4(127, 0, 0, 2)}}, Port: int(u.Port)})
	must(t, err)
	ours, err := listener.Accept()
	must(t, err)
	check(ours, theirs)

	other, err := sctp.ListenSCTP("sctp4", &sctp.SCTPAddr{IPAddrs: []net.IPAddr{{IP: net.IPv4(127, 0, 0, 1)}, {IP: net.IPv4(127, 0, 0, 2)}}})
	must(t, err)
	defer other.Close()
	u.Port = uint16(other.Addr().(*sctp.SCTPAddr).Port)
	ours, err = transport.Dial(t.Context(), u, o)
	must(t, err)
	theirs, err = other.AcceptSCTP()
	must(t, err)
	check(ours, theirs)
}
