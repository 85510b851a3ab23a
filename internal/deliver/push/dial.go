package push

import (
	"bytes"
	"context"
	"crypto/ed25519"
	"crypto/sha256"
	"errors"
	"fmt"
	"net"
	"slices"
	"time"

	"github.com/pkg/sftp"
	"golang.org/x/crypto/ssh"
	"golang.org/x/crypto/ssh/knownhosts"
)

// largePacket is what OpenSSH takes from 8.6, which is also when it began to
// announce its limits. Any server takes the default of 32 KiB.
const largePacket = 255 << 10

// remote is a login on a server.
type remote struct {
	client *sftp.Client
	// hostKey is a short fingerprint.
	hostKey string

	// life ends when we hang up, or when the watchdog does for want of an answer.
	life     context.Context
	hangUp   context.CancelCauseFunc
	watchdog *time.Timer
	timeout  time.Duration
}

// dial logs in, and checks that the server's folder exists. It is not made: one
// that is missing is mistyped or not mounted, and billing would not look there.
func dial(links context.Context, server Server, settings Settings, timeout time.Duration) (*remote, error) {
	r := &remote{timeout: timeout / 4}
	r.life, r.hangUp = context.WithCancelCause(links)
	r.watchdog = time.AfterFunc(timeout, func() { r.hangUp(errors.New("the server does not answer")) })
	if err := r.watched(func() error { return r.login(server, settings) }); err != nil {
		r.close()
		return nil, err
	}
	r.timeout = timeout
	return r, nil
}

func (r *remote) login(server Server, settings Settings) error {
	conn, err := new(net.Dialer).DialContext(r.life, "tcp", server.Address)
	if err != nil {
		return err
	}
	context.AfterFunc(r.life, func() { conn.Close() })
	secured, channels, requests, err := ssh.NewClientConn(conn, server.Address, &ssh.ClientConfig{
		User:              server.User,
		Auth:              authMethods(settings),
		ClientVersion:     "SSH-2.0-gyfallback",
		HostKeyAlgorithms: hostKeyAlgorithms(settings.HostKeys, server.Address),
		HostKeyCallback:   r.verifier(settings.HostKeys),
	})
	if err != nil {
		return err
	}
	if r.client, err = sftp.NewClient(ssh.NewClient(secured, channels, requests)); err != nil {
		return err
	}
	if _, ok := r.client.HasExtension("limits@openssh.com"); ok && bytes.Contains(secured.ServerVersion(), []byte("OpenSSH")) {
		_ = sftp.MaxPacketUnchecked(largePacket)(r.client) // fails only below 1
	}
	info, err := r.client.Stat(server.Dir)
	if err == nil && !info.IsDir() {
		err = errors.New("is not a folder")
	}
	return failed("look at", server.Dir, err)
}

func (r *remote) verifier(known ssh.HostKeyCallback) ssh.HostKeyCallback {
	return func(address string, at net.Addr, key ssh.PublicKey) error {
		if err := known(address, at, key); err != nil {
			return fmt.Errorf("push.known_hosts does not vouch for the server's key %s: %w", ssh.FingerprintSHA256(key), err)
		}
		// This is called again at each new key exchange.
		if r.hostKey == "" {
			r.hostKey = fmt.Sprintf("%.4x", sha256.Sum256(key.Marshal()))
		}
		return nil
	}
}

func authMethods(settings Settings) (methods []ssh.AuthMethod) {
	if settings.Signer != nil {
		methods = append(methods, ssh.PublicKeys(settings.Signer))
	}
	if settings.Password == "" {
		return methods
	}
	answer := func(_, _ string, questions []string, _ []bool) ([]string, error) {
		return slices.Repeat([]string{settings.Password}, len(questions)), nil
	}
	return append(methods, ssh.Password(settings.Password), ssh.KeyboardInteractive(answer))
}

// hostKeyAlgorithms puts the kinds of key that known_hosts has for a server
// first. Otherwise the server might show a good key that is not listed.
func hostKeyAlgorithms(known ssh.HostKeyCallback, address string) []string {
	// The library has no look-up, but its refusal of a wrong key lists the right ones.
	wrongKey, _ := ssh.NewPublicKey(make(ed25519.PublicKey, ed25519.PublicKeySize))
	var listed []string
	if refusal, ok := errors.AsType[*knownhosts.KeyError](known(address, &net.TCPAddr{}, wrongKey)); ok {
		for _, want := range refusal.Want {
			if kind := want.Key.Type(); kind == ssh.KeyAlgoRSA {
				listed = append(listed, ssh.KeyAlgoRSASHA512, ssh.KeyAlgoRSASHA256)
			} else {
				listed = append(listed, kind)
			}
		}
	}
	return append(listed, ssh.SupportedAlgorithms().HostKeys...)
}

// watched runs work, and hangs up if the server keeps it waiting. It goes by
// answers to our requests: a server with a hung disk still sends keep-alives.
func (r *remote) watched(work func() error) error {
	r.progress()
	defer r.watchdog.Stop()
	err := work()
	if cause := context.Cause(r.life); err != nil && cause != nil && !isLocal(err) {
		return fmt.Errorf("%w: %w", cause, err)
	}
	return err
}

func (r *remote) progress() { r.watchdog.Reset(r.timeout) }

func (r *remote) close() {
	r.hangUp(nil)
	if r.client != nil {
		r.client.Close()
	}
}
