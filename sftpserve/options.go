package sftpserve

import (
	"cmp"
	"errors"
	"fmt"
	"net/netip"
	"time"

	"github.com/rs/zerolog"
	"golang.org/x/crypto/ssh"

	"github.com/gyfallback/gyfallback/internal/deliver/spool"
)

// Options configures a Server. Only Dir and a source of host keys are required.
type Options struct {
	// Dir is the folder to serve. It is made if it is missing.
	Dir string
	// HostKeyDir is where ed25519, ECDSA and RSA host keys are made once and
	// kept. It is not used if HostKeys is set.
	HostKeyDir string
	// HostKeys are the server's keys, at most one of each type.
	HostKeys []ssh.Signer
	// Users may log in. Server.SetUsers replaces them.
	Users []User
	// LegacyAlgorithms also admits clients that need SHA-1 or a CBC cipher.
	LegacyAlgorithms bool
	// Retention removes a file this long after it was last written, collected
	// or not. Zero keeps files until a user deletes them.
	Retention time.Duration
	// Rescan is how often the folder is checked for changes that raised no
	// event, and Retention is applied. The default is 15 seconds.
	Rescan time.Duration
	Limits Limits
	// Logger takes the audit lines and faults. The zero value discards them.
	Logger zerolog.Logger

	daemonSpool
}

// daemonSpool is set by the gyfallback daemon alone, which shares the folder among
// its parts and runs it itself. It replaces Dir, Retention and Rescan.
type daemonSpool = spool.Loan

// Limits bounds what clients can take from the server. A zero field means its default.
type Limits struct {
	// Connections is the number of open connections in all. Default 64.
	Connections int
	// Handshakes is the number of connections from one address that have yet
	// to log in. Default 16.
	Handshakes int
	// HandshakeTimeout is the time to log in. Default 30 seconds.
	HandshakeTimeout time.Duration
	// IdleTimeout ends a connection whose client has sent nothing, or taken
	// nothing, for this long. Default 15 minutes.
	IdleTimeout time.Duration
	// AuthTries is the number of failed attempts on one connection. Default 6.
	AuthTries int
	// Sessions is the number of sessions on one connection. Default 10.
	Sessions int
	// Handles is the number of files and listings open on one connection.
	// Default 1024. Beyond 64 each, all connections share 8192.
	Handles int
}

// User is an account. It needs Keys, PasswordHash or both.
type User struct {
	Name string
	// Keys are the public keys that may log in.
	Keys []ssh.PublicKey
	// PasswordHash is a bcrypt hash, for password and keyboard-interactive logins.
	PasswordHash string
	// Allow lists the addresses that the user may come from. Empty means any.
	Allow []netip.Prefix
	// Delete grants deleting and renaming files, and making folders for them.
	Delete bool
}

func (o Options) withDefaults() (Options, error) {
	l := &o.Limits
	switch {
	case o.Dir == "" && spool.Lent(o.daemonSpool) == nil:
		return o, errors.New("no folder to serve: set Dir")
	case o.HostKeyDir == "" && len(o.HostKeys) == 0:
		return o, errors.New("no host keys: set HostKeyDir or HostKeys")
	case min(o.Retention, o.Rescan) < 0:
		return o, fmt.Errorf("retention (%v) and rescan (%v) cannot be negative", o.Retention, o.Rescan)
	case min(l.Connections, l.Handshakes, l.AuthTries, l.Sessions, l.Handles) < 0, min(l.HandshakeTimeout, l.IdleTimeout) < 0:
		return o, fmt.Errorf("a limit cannot be negative: %+v", *l)
	}
	l.Connections = cmp.Or(l.Connections, 64)
	l.Handshakes = cmp.Or(l.Handshakes, 16)
	l.HandshakeTimeout = cmp.Or(l.HandshakeTimeout, 30*time.Second)
	l.IdleTimeout = cmp.Or(l.IdleTimeout, 15*time.Minute)
	l.AuthTries = cmp.Or(l.AuthTries, 6)
	l.Sessions = cmp.Or(l.Sessions, 10)
	l.Handles = cmp.Or(l.Handles, 1024)
	return o, nil
}
