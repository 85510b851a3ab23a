package sftpserve

import (
	"context"
	"errors"
	"net/netip"
	"slices"
	"strings"

	"github.com/rs/zerolog"
	"golang.org/x/crypto/bcrypt"
	"golang.org/x/crypto/ssh"
)

// maxPeerText is how much of a client's own text goes into one log field.
const maxPeerText = 256

// login is one connection's attempt to get in.
type login struct {
	server *Server
	source netip.Addr

	// What the client has tried, for the audit line. The last key and method
	// are those that succeeded, if any did.
	asked                     bool
	user, client, method, key string
	failures                  []string
}

func (l *login) config(ctx context.Context) *ssh.ServerConfig {
	config := l.server.base
	config.AuthLogCallback = l.note
	config.PublicKeyCallback = func(meta ssh.ConnMetadata, key ssh.PublicKey) (*ssh.Permissions, error) {
		l.key = ssh.FingerprintSHA256(key)
		return permit(credential{key: key}), l.server.accounts.Load().checkKey(meta.User(), l.source, key)
	}
	if l.server.accounts.Load().cost == 0 {
		return &config
	}
	config.PasswordCallback = func(meta ssh.ConnMetadata, password []byte) (*ssh.Permissions, error) {
		return l.checkPassword(ctx, meta.User(), password)
	}
	config.KeyboardInteractiveCallback = func(meta ssh.ConnMetadata, ask ssh.KeyboardInteractiveChallenge) (*ssh.Permissions, error) {
		answers, err := ask("", "", []string{"Password: "}, []bool{false})
		if err != nil {
			return nil, err
		}
		return l.checkPassword(ctx, meta.User(), []byte(answers[0]))
	}
	return &config
}

func (l *login) checkPassword(ctx context.Context, user string, password []byte) (*ssh.Permissions, error) {
	select {
	case l.server.hashing <- struct{}{}:
		defer func() { <-l.server.hashing }()
	case <-ctx.Done():
		return nil, context.Cause(ctx)
	}
	accounts := l.server.accounts.Load()
	err := accounts.checkPassword(user, l.source, password, bcrypt.CompareHashAndPassword)
	return permit(credential{passwordHash: accounts.users[user].PasswordHash}), err
}

// permit has the ssh package carry a credential. Of all that a client offers, it
// keeps the one that the client has proved to hold.
func permit(c credential) *ssh.Permissions {
	return &ssh.Permissions{ExtraData: map[any]any{credential{}: c}}
}

func credentialOf(conn *ssh.ServerConn) credential {
	c, _ := conn.Permissions.ExtraData[credential{}].(credential)
	return c
}

func (l *login) note(meta ssh.ConnMetadata, method string, err error) {
	l.asked, l.user, l.client, l.method = true, clip(meta.User()), clip(string(meta.ClientVersion())), method
	if err == nil || method == "none" {
		return
	}
	if failure := clip(method + ": " + err.Error()); !slices.Contains(l.failures, failure) {
		l.failures = append(l.failures, failure)
	}
}

func (l *login) succeeded(log zerolog.Logger) {
	l.server.count.logins.Add(1)
	e := l.server.repeats.Burst("login"+l.user+l.key+l.source.String(), log.Info()).
		Str("audit", "login").Str("user", l.user).Str("method", l.method)
	if l.method == "publickey" {
		e = e.Str("key", l.key)
	}
	e.Str("client", l.client).Msg("SFTP login")
}

// failed reports a handshake that ended in err. spoke is false for a peer that
// sent nothing at all, such as a port probe.
func (l *login) failed(log zerolog.Logger, err error, spoke bool) {
	s := l.server
	var mismatch *ssh.AlgorithmNegotiationError
	switch {
	case l.asked:
		s.count.failedLogins.Add(1)
		e := s.repeats.Burst("login_failed"+l.source.String(), log.Warn()).Str("audit", "login_failed").Str("user", l.user)
		if l.key != "" {
			e = e.Str("key", l.key)
		}
		if len(l.failures) == 0 {
			l.failures = []string{"offered no usable key or password"}
		}
		reason := strings.Join(l.failures, "; ")
		if !s.opts.LegacyAlgorithms && strings.Contains(reason, `"ssh-rsa" not accepted`) {
			e = e.Str("hint", "the client signs with RSA and SHA-1; give it an ed25519 or ECDSA key, or set sftp.legacy_algorithms: true")
		}
		e.Str("reason", reason).Str("client", l.client).Msg("SFTP login failed")
	case errors.As(err, &mismatch):
		e := s.repeats.Event(mismatch.What+l.source.String(), log.Warn()).
			Str("kind", mismatch.What).
			Str("client_offered", clipTo(strings.Join(mismatch.RequestedAlgorithms, ","), 8*maxPeerText)).
			Str("server_offered", strings.Join(mismatch.SupportedAlgorithms, ","))
		if !s.opts.LegacyAlgorithms {
			e = e.Str("hint", "an old client may need sftp.legacy_algorithms: true")
		}
		e.Msg("SFTP client has no algorithm in common")
	case !spoke && !errors.Is(err, errHandshakeTimeout):
		s.repeats.Burst("probe"+l.source.String(), log.Debug()).Msg("SFTP port probed")
	default:
		s.repeats.Event("handshake"+l.source.String(), log.Warn()).Str("reason", clip(err.Error())).Msg("SFTP handshake failed")
	}
}

func clip(text string) string { return clipTo(text, maxPeerText) }

func clipTo(text string, limit int) string {
	if len(text) > limit {
		return text[:limit] + "..."
	}
	return text
}
