package transport_test

import (
	"bytes"
	"context"
	"crypto/tls"
	"errors"
	"io"
	"net"
	"os"
	"path/filepath"
	"slices"
	"testing"
	"time"

	"github.com/gyfallback/gyfallback/internal/sys/netaddr"
	"github.com/gyfallback/gyfallback/internal/sys/transport"
	"github.com/gyfallback/gyfallback/internal/test/testrig/certs"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func TestURLs(t *testing.T) {
	for text, hosts := range map[string][]string{
		"tcp://192.0.2.1:3868": {"192.0.2.1"}, "tls://ocs.example:3868": {"ocs.example"}, "tcp://:3868": {""},
		"tcp://[2001:db8::1]:3868": {"2001:db8::1"}, "sctp://[2001:db8::1],192.0.2.2:3868": {"2001:db8::1", "192.0.2.2"},
	} {
		if u, err := transport.Parse(text); err != nil || !slices.Equal(u.Hosts, hosts) || u.Port != 3868 || u.String() != text {
			t.Errorf("%s read as %#v, %v", text, u, err)
		}
	}
	for _, text := range []string{"", "a:1", "udp://a:1", "tcp://a", "tcp://a:b", "tcp://a,b:1", "tcp://a:1/x", "tcp://u@a:1", "sctp://,a:1", "sctp://a,:1", "sctp://a:1,b:1"} {
		if u, err := transport.Parse(text); err == nil {
			t.Errorf("%q read as %v", text, u)
		}
	}
}

func listen(t *testing.T, url string, o transport.Options) (net.Listener, transport.URL) {
	t.Helper()
	u, err := transport.Parse(url)
	must(t, err)
	listener, err := transport.Listen(u, o)
	must(t, err)
	t.Cleanup(func() { listener.Close() })
	return listener, transport.Bound(u, listener)
}

// echo sends a message to the listener and back.
func echo(t *testing.T, listener net.Listener, u transport.URL, o transport.Options, message []byte) error {
	t.Helper()
	ctx, cancel := context.WithTimeout(t.Context(), 30*time.Second)
	defer cancel()
	go func() {
		if conn, err := listener.Accept(); err == nil {
			defer conn.Close()
			got := make([]byte, len(message))
			if _, err := io.ReadFull(conn, got); err == nil {
				_, _ = conn.Write(got)
			}
		}
	}()
	conn, err := transport.Dial(ctx, u, o)
	if err != nil {
		return err
	}
	defer conn.Close()
	if _, err := conn.Write(message); err != nil {
		return err
	}
	got, err := io.ReadAll(conn)
	if err == nil && !bytes.Equal(got, message) {
		err = errors.New("other bytes came back")
	}
	return err
}

func TestTLSVerifiesBothEnds(t *testing.T) {
	dir := t.TempDir()
	files := func(name, trusts string) transport.Files {
		return transport.Files{CA: filepath.Join(dir, trusts+".crt"), Cert: filepath.Join(dir, name+".crt"), Key: filepath.Join(dir, name+".key")}
	}
	for _, name := range []string{"ocs", "pgw", "stranger"} {
		must(t, certs.Write(files(name, "").Cert, files(name, "").Key, name))
	}
	mutual := files("ocs", "pgw")
	oneWay, anonymous := transport.Files{Cert: mutual.Cert, Key: mutual.Key}, transport.Files{CA: mutual.Cert}
	for name, c := range map[string]struct {
		server, client transport.Files
		serverName     string
		works          bool
	}{
		"one way":               {oneWay, anonymous, "", true},
		"mutual":                {mutual, files("pgw", "ocs"), "ocs", true},
		"an unknown server":     {oneWay, files("pgw", "stranger"), "", false},
		"the system's roots":    {oneWay, transport.Files{}, "", false},
		"another name":          {oneWay, anonymous, "other", false},
		"no client certificate": {mutual, anonymous, "", false},
		"an unknown client":     {mutual, files("stranger", "ocs"), "", false},
	} {
		server, err := transport.ServerTLS(c.server)
		must(t, err)
		client, err := transport.ClientTLS(c.client, c.serverName)
		must(t, err)
		listener, u := listen(t, "tls://127.0.0.1:0", transport.Options{TLS: func() *tls.Config { return server }})
		if err := echo(t, listener, u, transport.Options{TLS: func() *tls.Config { return client }}, []byte("hello")); (err == nil) != c.works {
			t.Errorf("%s: %v", name, err)
		}
	}
}

// behavesLikeTCP checks what the other packages rely on.
func behavesLikeTCP(t *testing.T, url string, o transport.Options) {
	listener, u := listen(t, url, o)
	must(t, echo(t, listener, u, o, bytes.Repeat([]byte("0123456789abcdef"), 1<<16)))

	conn, err := transport.Dial(t.Context(), u, o)
	must(t, err)
	peer, err := listener.Accept()
	must(t, err)
	defer peer.Close()
	if from := netaddr.Of(peer.RemoteAddr()).Addr(); !from.IsLoopback() || !slices.Contains(transport.LocalIPs(conn), from) {
		t.Errorf("a connection from %v came from %v", transport.LocalIPs(conn), from)
	}
	must(t, conn.SetReadDeadline(time.Now().Add(time.Millisecond)))
	if _, err := conn.Read(make([]byte, 1)); !errors.Is(err, os.ErrDeadlineExceeded) {
		t.Errorf("past its deadline a read gave %v", err)
	}

	must(t, conn.SetReadDeadline(time.Time{}))
	blocked := make(chan error)
	go func() { _, err := conn.Read(make([]byte, 1)); blocked <- err }()
	go func() { _, err := conn.Write(make([]byte, 64<<20)); blocked <- err }()
	go func() { _, err := listener.Accept(); blocked <- err }()
	_, err = peer.Read(make([]byte, 1))
	must(t, errors.Join(err, conn.Close(), listener.Close()))
	for range 3 {
		if err := <-blocked; !errors.Is(err, net.ErrClosed) {
			t.Errorf("Close ended a call with %v", err)
		}
	}
	if listener.Close() == nil || conn.RemoteAddr() == nil {
		t.Error("a second Close succeeded, or the address is gone")
	}
}

func TestTCP(t *testing.T) { behavesLikeTCP(t, "tcp://127.0.0.1:0", transport.Options{}) }

func TestAKernelWithoutSCTPGivesAClearError(t *testing.T) {
	u := transport.URL{Scheme: transport.SCTP, Hosts: []string{"127.0.0.1"}}
	listener, err := transport.Listen(u, transport.Options{})
	if err == nil {
		listener.Close()
		t.Skip("this kernel has SCTP")
	}
	if !errors.Is(err, transport.ErrNoSCTP) || !errors.Is(transport.Check(u), transport.ErrNoSCTP) {
		t.Error(err)
	}
}
