package sftpserve

import (
	"bytes"
	"io"
	"net"
	"net/netip"
	"testing"
	"time"

	"github.com/pkg/sftp"
	"golang.org/x/crypto/ssh"

	"github.com/gyfallback/gyfallback/internal/test/testrig"
)

func (r *rig) silentPeer() net.Conn {
	conn := must(net.Dial("tcp", r.addr))
	r.t.Cleanup(func() { conn.Close() })
	return conn
}

func TestRefusalBytes(t *testing.T) {
	want := append([]byte("SSH-2.0-gyfallback\r\n"), testrig.Hex(t, `
		00 00 00 2c  0a    # packet length, padding length
		01  00 00 00 0c    # SSH_MSG_DISCONNECT, too many connections
		00 00 00 14  746f6f 20 6d616e79 20 636f6e6e656374696f6e73
		00 00 00 00        # language
		00 00 00 00 00 00 00 00 00 00`)...)
	if got := refusal(errConnections); !bytes.Equal(got, want) {
		t.Errorf("\n got %x\nwant %x", got, want)
	}
}

func TestConnectionLimit(t *testing.T) {
	r := start(t, func(o *Options) { o.Limits.Connections = 2 })
	c, second := r.login("billing"), r.connect("auditor")
	for range 3 {
		_, err := r.dial("billing")
		wantText(t, "a third connection", err, "too many connections")
	}
	if s, lines := r.Status(), r.book.with("connection refused"); s.Refused != 3 || len(lines) != 1 {
		t.Errorf("%+v, logged %q", s, lines)
	}
	wantListing(t, c, ".")
	second.Close()
	r.awaitConnections(1)
	wantListing(t, r.login("auditor"), ".")
}

func TestHandshakeLimit(t *testing.T) {
	r := start(t, func(o *Options) { o.Limits.Handshakes = 2 })
	c := r.login("billing")
	first := r.silentPeer()
	r.silentPeer()
	r.awaitConnections(3)
	_, err := r.dial("billing")
	wantText(t, "a third handshake", err, "yet to log in")
	wantListing(t, c, ".")

	other := netip.MustParseAddr("192.0.2.1")
	check(t, r.gate.enter(other))
	r.gate.endHandshake(other)
	r.gate.leave()

	first.Close()
	r.awaitConnections(2)
	r.connect("billing")
}

func TestUnexpectedAddressTakesNoPlace(t *testing.T) {
	r := start(t, func(o *Options) { o.Users[0].Allow, o.Users[1].Allow = only("192.0.2.0/24"), only("::1/128") })
	_, err := r.dial("billing")
	wantText(t, "dial", err, "no user may connect from this address")
	if s := r.Status(); s.Refused != 1 || s.Connections != 0 {
		t.Errorf("%+v", s)
	}
}

func TestHandshakeTimeout(t *testing.T) {
	r := start(t, func(o *Options) { o.Limits.HandshakeTimeout = 50 * time.Millisecond })
	_, _ = io.ReadAll(r.silentPeer())
	r.awaitLog("no login within the time limit")
	r.awaitConnections(0)
}

func TestOtherProtocolIsTurnedAway(t *testing.T) {
	r := start(t)
	peer := r.silentPeer()
	must(io.WriteString(peer, "SSH-2.0-x\r\n\xff\xff\xff\xff\x00\x00\x00\x00"))
	_, _ = io.ReadAll(peer)
	r.awaitLog("SFTP handshake failed")
	wantListing(t, r.login("billing"), ".")
}

func TestIdleTimeout(t *testing.T) {
	t.Parallel()
	r := start(t, func(o *Options) { o.Limits.IdleTimeout = time.Second })
	_ = r.connect("billing").Wait()
	r.awaitLog("idle SFTP connection closed")
	r.awaitConnections(0)
}

func TestLinkGivesUpOnAPeerThatTakesNothing(t *testing.T) {
	ours, theirs := net.Pipe()
	defer theirs.Close()
	l := newLink(ours, 10*time.Millisecond)
	go l.send()
	written := 0
	for chunk := make([]byte, 1024); ; written += len(chunk) {
		if _, err := l.Write(chunk); err != nil {
			break
		}
	}
	if written > 2*linkBuffer || !l.idled.Load() {
		t.Errorf("took %d bytes, idled %v", written, l.idled.Load())
	}
}

func TestAuthTries(t *testing.T) {
	r := start(t, func(o *Options) { o.Limits.AuthTries = 3 })
	tries := 0
	_, err := r.dial("billing", ssh.RetryableAuthMethod(ssh.PasswordCallback(func() (string, error) {
		tries++
		return "guess", nil
	}), 10))
	if wantText(t, "guessing", err, "too many authentication failures"); tries != 3 {
		t.Errorf("%d tries", tries)
	}
	r.connect("billing")
}

func TestSessionLimit(t *testing.T) {
	r := start(t, func(o *Options) { o.Limits.Sessions = 2 })
	conn := r.connect("billing")
	first, second := must(sftp.NewClient(conn)), must(sftp.NewClient(conn))
	_, err := sftp.NewClient(conn)
	wantText(t, "a third session", err, "too many sessions")
	wantListing(t, first, ".")
	wantListing(t, r.login("billing"), ".")
	second.Close()
	testrig.Eventually(t, "a free session", func() bool { _, err := conn.NewSession(); return err == nil })
}

func TestHandleLimit(t *testing.T) {
	r := start(t, func(o *Options) { o.Limits.Handles = 2 })
	name, data := r.publish(1, 100)
	r.awaitWaiting(1)
	conn := r.connect("billing")
	first, second := must(sftp.NewClient(conn)), must(sftp.NewClient(conn))
	for range 3 { // none of these may keep a handle
		wantListing(t, first, ".", name)
		wantFile(t, first, name, data)
		_, _ = first.Open("missing")
	}
	must(first.Open(name))
	must(second.Open(name))
	_, err := first.Open(name)
	wantText(t, "a third file", err, "too many open files")
	_, err = first.ReadDir(".")
	wantText(t, "a listing", err, "too many open files")
	wantFile(t, r.login("billing"), name, data)

	second.Close()
	testrig.Eventually(t, "the handles of an ended session", func() bool { _, err := first.Open(name); return err == nil })
}

func TestHundredsOfFilesCanBeOpenAtOnce(t *testing.T) {
	r := start(t)
	name, _ := r.publish(1, 100)
	r.awaitWaiting(1)
	conn := r.connect("billing")
	c := must(sftp.NewClient(conn))
	for range 300 {
		_, err := c.Open(name)
		check(t, err)
	}

	// With the shared handles gone, a connection still has its own.
	rest := int64(sharedHandles - (300 - ownHandles))
	if !r.handles.TryAcquire(rest) {
		t.Fatal("too many shared handles are taken")
	}
	_, err := c.Open(name)
	wantText(t, "one more", err, "too many open files")
	wantListing(t, r.login("auditor"), ".", name)
	conn.Close()
	testrig.Eventually(t, "the shared handles", func() bool { return r.handles.TryAcquire(300 - ownHandles) })
}

func TestStalledClientHoldsUpNobody(t *testing.T) {
	r := start(t)
	name, data := r.publish(1, maxRead)
	stalled := r.rawSession()
	requests := append(initRequest(), request(3, name, uint32(1), uint32(0))...)
	must(stalled.Write(requests))
	stalled.answer()
	stalled.answer()
	must(stalled.Write(bytes.Repeat(request(5, "1", uint64(0), uint32(maxRead)), 1000)))
	testrig.Eventually(t, "the window to fill", func() bool { return r.Status().BytesSent >= 2<<20 })

	wantFile(t, r.login("billing"), name, data)
	r.silentPeer()
	r.stop()
	if s := r.Status(); s.Connections != 0 || s.BytesSent > 100*maxRead {
		t.Errorf("after Serve returned: %+v", s)
	}
}
