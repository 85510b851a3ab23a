package sftpserve

import (
	"bytes"
	"encoding/binary"
	"io"
	"net"
	"slices"
	"time"

	"golang.org/x/crypto/ssh"
)

const (
	versionLine = serverVersion + "\r\n"
	// greetingTime is how long our offer waits for the client's. RFC 4253 lets a
	// client wait for ours, so one that is silent for longer gets the usual offer.
	greetingTime = time.Second
	// maxGreeting is several times OpenSSH's version line and offer.
	maxGreeting = 8 << 10
)

// greet exchanges version lines ahead of the ssh package, to see an OpenSSH
// client's offer before making ours. It returns the connection for that package
// to start afresh on, and which of ciphers to offer.
//
// The client's order decides the cipher, and OpenSSH puts AES-CTR before AES-GCM.
// The HMAC that CTR needs more than halves the speed of a download. Both offers
// are signed in the key exchange, so nobody in between can steer the choice.
func greet(l *link, ciphers []string) (net.Conn, []string) {
	// A link that fails here fails again for the ssh package, which reports it.
	_, _ = io.WriteString(l, versionLine)
	_ = l.SetReadDeadline(time.Now().Add(min(greetingTime, l.idle)))
	var heard bytes.Buffer
	theirs := readOpenSSHCiphers(io.TeeReader(io.LimitReader(l.Conn, maxGreeting), &heard))
	if heard.Len() > 0 {
		l.spoke.Store(true)
	}
	return &greeted{Conn: l, heard: heard.Bytes(), sent: len(versionLine)}, preferGCM(ciphers, theirs)
}

// preferGCM narrows our ciphers to one AES-GCM, if the client offers it and would
// otherwise take AES-CTR with a key that is no longer.
func preferGCM(ours, theirs []string) []string {
	choice := slices.IndexFunc(theirs, func(cipher string) bool { return slices.Contains(ours, cipher) })
	if choice < 0 {
		return ours
	}
	var gcm string
	switch theirs[choice] {
	case ssh.CipherAES128CTR:
		gcm = ssh.CipherAES128GCM
	case ssh.CipherAES192CTR, ssh.CipherAES256CTR:
		gcm = ssh.CipherAES256GCM
	default:
		return ours
	}
	if !slices.Contains(theirs, gcm) {
		return ours
	}
	return []string{gcm}
}

// readOpenSSHCiphers reads a version line and an SSH_MSG_KEXINIT (RFC 4253 sections
// 4.2, 6 and 7.1). It returns nil for any other client or input, and for an offer
// that differs by direction.
func readOpenSSHCiphers(r io.Reader) []string {
	const openSSH = "SSH-2.0-OpenSSH_"
	// Byte by byte, so as not to wait for more from a client that has said all it will.
	var b [1]byte
	for i := 0; b[0] != '\n'; i++ {
		if _, err := io.ReadFull(r, b[:]); err != nil || i < len(openSSH) && b[0] != openSSH[i] {
			return nil
		}
	}
	var length uint32
	if err := binary.Read(r, binary.BigEndian, &length); err != nil || length == 0 || length > maxGreeting {
		return nil
	}
	packet := make([]byte, length)
	if _, err := io.ReadFull(r, packet); err != nil {
		return nil
	}
	var offer struct {
		Cookie                 [16]byte `sshtype:"20"`
		KeyExchanges, HostKeys []string
		ToServer, ToClient     []string
		Rest                   []byte `ssh:"rest"`
	}
	// The first byte is the length of the padding, which goes into Rest.
	if ssh.Unmarshal(packet[1:], &offer) != nil || !slices.Equal(offer.ToServer, offer.ToClient) {
		return nil
	}
	return offer.ToClient
}

// greeted is a connection as it was before greet.
type greeted struct {
	net.Conn
	heard []byte // input to be read again
	sent  int    // bytes of output that have gone already
}

func (g *greeted) Read(p []byte) (int, error) {
	if len(g.heard) == 0 {
		return g.Conn.Read(p)
	}
	n := copy(p, g.heard)
	g.heard = g.heard[n:]
	return n, nil
}

func (g *greeted) Write(p []byte) (int, error) {
	if g.sent == 0 {
		return g.Conn.Write(p)
	}
	skipped := min(g.sent, len(p))
	g.sent -= skipped
	n, err := g.Conn.Write(p[skipped:])
	return skipped + n, err
}
