package sftpserve

import (
	"bufio"
	"bytes"
	"encoding/binary"
	"io"
	"net"
	"slices"
	"strings"
	"testing"

	"github.com/pkg/sftp"
	"golang.org/x/crypto/ssh"
)

const (
	openSSHLine = "SSH-2.0-OpenSSH_9.2p1 Debian-2\r\n"
	// openSSHCiphers is the default offer of that release.
	openSSHCiphers = "chacha20-poly1305@openssh.com,aes128-ctr,aes192-ctr,aes256-ctr,aes128-gcm@openssh.com,aes256-gcm@openssh.com"
)

// offerPacket is an SSH_MSG_KEXINIT with these ciphers for each direction.
func offerPacket(toServer, toClient string) string {
	payload := append([]byte{20}, "a 16-byte cookie"...)
	for _, list := range []string{"curve25519-sha256", "ssh-ed25519", toServer, toClient, "hmac-sha2-256", "hmac-sha2-256", "none", "none", "", ""} {
		payload = binary.BigEndian.AppendUint32(payload, uint32(len(list)))
		payload = append(payload, list...)
	}
	payload = append(payload, 0, 0, 0, 0, 0) // no guessed packet follows; reserved
	const padding = 4
	packet := binary.BigEndian.AppendUint32(nil, uint32(1+len(payload)+padding))
	return string(slices.Concat(packet, []byte{padding}, payload, make([]byte, padding)))
}

func TestOnlyOpenSSHIsLedToGCM(t *testing.T) {
	r := start(t)
	name, data := r.publish(1, 300_000)
	for _, c := range []struct{ client, offers, gets string }{
		{client: "OpenSSH_9.2", offers: openSSHCiphers, gets: ssh.CipherAES128GCM},
		{client: "OpenSSH_9.2", offers: "aes256-ctr,aes128-gcm@openssh.com,aes256-gcm@openssh.com", gets: ssh.CipherAES256GCM},
		{client: "OpenSSH_9.2", offers: "aes192-ctr,aes128-gcm@openssh.com", gets: ssh.CipherAES192CTR}, // never a shorter key
		{client: "OpenSSH_9.2", offers: "aes256-gcm@openssh.com,aes128-ctr,aes128-gcm@openssh.com", gets: ssh.CipherAES256GCM},
		{client: "OpenSSH_5.3", offers: "aes128-ctr,aes256-ctr", gets: ssh.CipherAES128CTR},
		{client: "JSCH_0.2.7", offers: openSSHCiphers, gets: ssh.CipherAES128CTR},
	} {
		config := r.clientConfig("billing")
		config.ClientVersion = "SSH-2.0-" + c.client
		config.Ciphers = strings.Split(c.offers, ",")
		config.RekeyThreshold = 64 << 10
		conn, err := ssh.Dial("tcp", r.addr, config)
		check(t, err)
		if got := conn.Conn.(ssh.AlgorithmsConnMetadata).Algorithms().Read.Cipher; got != c.gets {
			t.Errorf("%s that offers %s gets %s, want %s", c.client, c.offers, got, c.gets)
		}
		wantFile(t, must(sftp.NewClient(conn)), name, data)
		conn.Close()
	}
}

func TestAClientMayWaitForOurOffer(t *testing.T) {
	t.Parallel()
	conn := must(net.Dial("tcp", start(t).addr))
	defer conn.Close()
	in := bufio.NewReader(conn)
	if line := must(in.ReadString('\n')); line != "SSH-2.0-gyfallback\r\n" {
		t.Fatalf("the server begins with %q", line)
	}
	must(io.WriteString(conn, openSSHLine))
	offered := readOpenSSHCiphers(io.MultiReader(strings.NewReader(openSSHLine), in))
	if !slices.Contains(offered, ssh.CipherAES128CTR) {
		t.Errorf("the server offers %q", offered)
	}
}

func TestAnOfferThatDiffersByDirectionIsLeftAlone(t *testing.T) {
	if got := readOpenSSHCiphers(strings.NewReader(openSSHLine + offerPacket("a,b", "a,b"))); !slices.Equal(got, []string{"a", "b"}) {
		t.Errorf("the same both ways: %q", got)
	}
	if got := readOpenSSHCiphers(strings.NewReader(openSSHLine + offerPacket("aes128-ctr", openSSHCiphers))); got != nil {
		t.Errorf("GCM one way only: %q", got)
	}
}

// FuzzGreeting checks that no offer loses the cipher that it had in common with ours.
func FuzzGreeting(f *testing.F) {
	f.Add([]byte(openSSHLine + offerPacket(openSSHCiphers, openSSHCiphers)))
	f.Add([]byte(openSSHLine + "\x00\x00\x00\x01\x00"))
	ours := must(baseConfig(Options{})).Ciphers
	f.Fuzz(func(t *testing.T, input []byte) {
		theirs := readOpenSSHCiphers(bytes.NewReader(input))
		offered := preferGCM(ours, theirs)
		inCommon := slices.Contains(theirs, offered[0]) && slices.Contains(ours, offered[0])
		if !inCommon && !slices.Equal(offered, ours) {
			t.Errorf("%q is answered with %q", theirs, offered)
		}
	})
}
