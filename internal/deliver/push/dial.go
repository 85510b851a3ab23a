package push

import (
	"bytes"
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"net"
	"slices"
	"strings"
	"time"

	"github.com/pkg/sftp"
	"golang.org/x/crypto/ssh"

	"github.com/gyfallback/gyfallback/internal/sys/sshkey"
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
	offered := algorithms(settings.LegacyAlgorithms)
	secured, channels, requests, err := ssh.NewClientConn(conn, server.Address, &ssh.ClientConfig{
		Config:            ssh.Config{KeyExchanges: offered.KeyExchanges, Ciphers: offered.Ciphers, MACs: offered.MACs},
		User:              server.User,
		Auth:              authMethods(settings),
		ClientVersion:     "SSH-2.0-gyfallback",
		HostKeyAlgorithms: settings.HostKeys.Prefer(server.Address, offered.HostKeys),
		HostKeyCallback:   r.verifier(settings.HostKeys),
	})
	if err != nil {
		return explainLogin(err, settings)
	}
	if r.client, err = sftp.NewClient(ssh.NewClient(secured, channels, requests)); err != nil {
		return err
	}
	if _, ok := r.client.HasExtension("limits@openssh.com"); ok && bytes.Contains(secured.ServerVersion(), []byte("OpenSSH")) {
		_ = sftp.MaxPacketUnchecked(largePacket)(r.client) // fails only below 1
	}
	return nil
}

// checkFolder does not make a missing folder: it is mistyped or not mounted, and
// billing would not look there.
func (r *remote) checkFolder(dir string) error {
	r.progress()
	info, err := r.client.Stat(dir)
	if isPlainRefusal(err) {
		info, err = r.client.Lstat(dir + "/")
	}
	if err == nil && !info.IsDir() {
		err = errors.New("is not a folder")
	}
	return needed(failed("look at", dir, err))
}

func (r *remote) verifier(known *sshkey.KnownHosts) ssh.HostKeyCallback {
	return func(address string, _ net.Addr, key ssh.PublicKey) error {
		err := known.Verify(address, key)
		if cert, ok := key.(*ssh.Certificate); ok {
			key = cert.Key // which outlasts its certificates
		}
		if err != nil {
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
	if len(settings.Signers) > 0 {
		methods = append(methods, ssh.PublicKeys(settings.Signers...))
	}
	if settings.Password == "" {
		return methods
	}
	answer := func(_, _ string, questions []string, _ []bool) ([]string, error) {
		return slices.Repeat([]string{settings.Password}, len(questions)), nil
	}
	return append(methods, ssh.Password(settings.Password), ssh.KeyboardInteractive(answer))
}

// algorithms returns what is offered. The library's defaults leave out sound key
// exchanges, and have two weak algorithms on which a working site may depend.
func algorithms(legacy bool) ssh.Algorithms {
	a := ssh.SupportedAlgorithms()
	a.KeyExchanges = append(a.KeyExchanges, ssh.InsecureKeyExchangeDH14SHA1)
	a.MACs = append(a.MACs, ssh.InsecureHMACSHA196)
	if legacy {
		a.KeyExchanges = append(a.KeyExchanges, ssh.InsecureKeyExchangeDHGEXSHA1, ssh.InsecureKeyExchangeDH1SHA1)
		a.Ciphers = append(a.Ciphers, ssh.InsecureCipherAES128CBC, ssh.InsecureCipherTripleDESCBC)
		a.HostKeys = append(a.HostKeys, ssh.InsecureAlgorithms().HostKeys...)
	}
	return a
}

// explainLogin names the setting that a failed login needs, where that can be told.
func explainLogin(err error, settings Settings) error {
	if mismatch, ok := errors.AsType[*ssh.AlgorithmNegotiationError](err); ok {
		all := algorithms(true)
		known := slices.Concat(all.KeyExchanges, all.Ciphers, all.HostKeys)
		remedy := "have billing allow one of " + strings.Join(mismatch.SupportedAlgorithms, ", ")
		if slices.ContainsFunc(mismatch.RequestedAlgorithms, func(name string) bool { return slices.Contains(known, name) }) {
			remedy = "set push.legacy_algorithms: true"
		}
		return fmt.Errorf("for the %s the server offers only %s; %s", mismatch.What, strings.Join(mismatch.RequestedAlgorithms, ", "), remedy)
	}
	// The library has no type for this error.
	if strings.Contains(err.Error(), "unable to authenticate") {
		if settings.Password != strings.TrimSpace(settings.Password) {
			return fmt.Errorf("%w; the password in push.password_file begins or ends with a space or a tab", err)
		}
		return fmt.Errorf("%w; check the user in push.to, and push.key or push.password_file", err)
	}
	return err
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
