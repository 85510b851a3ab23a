// Package sftpserve offers a folder of CCR files to billing over SFTP.
//
// A client sees only complete files, whoever wrote them, and nothing outside
// the folder. It can list and download, and with the delete right also delete
// a file or mark it as collected by renaming or moving it. No request writes to
// a file or replaces one, and a delete or rename is on disk before it is answered.
package sftpserve

import (
	"context"
	"errors"
	"fmt"
	"net"
	"sync"
	"sync/atomic"

	"github.com/rs/zerolog"
	"golang.org/x/crypto/ssh"
	"golang.org/x/sync/semaphore"

	"github.com/gyfallback/gyfallback/internal/deliver/spool"
	"github.com/gyfallback/gyfallback/internal/sys/accept"
	"github.com/gyfallback/gyfallback/internal/sys/disk"
	"github.com/gyfallback/gyfallback/internal/sys/logs"
	"github.com/gyfallback/gyfallback/internal/sys/netaddr"
	"github.com/gyfallback/gyfallback/internal/sys/sshkey"
	"github.com/gyfallback/gyfallback/internal/sys/tasks"
)

// Server is an SFTP server for one folder. Its methods are safe for concurrent use.
type Server struct {
	opts     Options
	log      zerolog.Logger
	repeats  logs.Repeats
	spool    *spool.Spool
	handles  *semaphore.Weighted
	gate     *gate
	base     ssh.ServerConfig
	accounts atomic.Pointer[accounts]
	// hashing admits one password check at a time, so that guessing cannot take
	// every core from the rest of the process.
	hashing chan struct{}
	served  atomic.Bool
	count   counters
}

// New checks the options and loads or makes the host keys. It leaves reading
// the folder to Serve, so it takes no longer with many files.
func New(opts Options) (*Server, error) {
	opts, err := opts.withDefaults()
	if err != nil {
		return nil, err
	}
	s := &Server{
		opts:    opts,
		log:     opts.Logger,
		spool:   spool.Lent(opts.daemonSpool),
		handles: semaphore.NewWeighted(sharedHandles),
		gate:    newGate(opts.Limits),
		hashing: make(chan struct{}, 1),
	}
	if err := s.SetUsers(opts.Users); err != nil {
		return nil, err
	}
	if len(opts.HostKeys) == 0 {
		if s.opts.HostKeys, err = sshkey.Host(opts.HostKeyDir); err != nil {
			return nil, err
		}
	}
	if s.base, err = baseConfig(s.opts); err != nil {
		return nil, err
	}
	if s.spool == nil {
		if s.spool, err = ownSpool(opts); err != nil {
			return nil, err
		}
	}
	return s, nil
}

func ownSpool(opts Options) (*spool.Spool, error) {
	if err := (disk.FS{}).MkdirAll(opts.Dir); err != nil {
		return nil, fmt.Errorf("make the folder to serve: %w", err)
	}
	return spool.New(spool.Options{Dir: opts.Dir, Retention: opts.Retention, Rescan: opts.Rescan, Log: opts.Logger})
}

// HostKeys returns the keys that clients can expect, for a known_hosts file.
func (s *Server) HostKeys() []ssh.PublicKey {
	keys := make([]ssh.PublicKey, len(s.opts.HostKeys))
	for i, key := range s.opts.HostKeys {
		keys[i] = key.PublicKey()
	}
	return keys
}

// SetUsers replaces the users, or on an error changes nothing. No connection is
// dropped, but each new request is judged by its user's new rights and
// addresses. A connection whose user, key or password is gone can only finish
// the downloads under way.
func (s *Server) SetUsers(users []User) error {
	a, err := newAccounts(users)
	if err != nil {
		return err
	}
	s.accounts.Store(a)
	return nil
}

// Serve watches the folder and serves clients until ctx ends, and then returns
// nil. It closes ln and every connection, and waits for them, before it
// returns, unless the folder's volume hangs. It can be called once. With a nil
// ln it only keeps up Status and Retention, for a folder that billing reads in
// some other way.
func (s *Server) Serve(ctx context.Context, ln net.Listener) error {
	if ln != nil {
		defer ln.Close()
	}
	if s.served.Swap(true) {
		return errors.New("the SFTP server has been started before")
	}
	var following sync.WaitGroup
	defer following.Wait()
	life, stop := context.WithCancel(ctx)
	defer stop()
	if spool.Lent(s.opts.daemonSpool) == nil {
		following.Go(func() { s.spool.Run(life) })
	}
	if ln == nil {
		<-ctx.Done()
		return nil
	}
	var clients sync.WaitGroup
	err := accept.Loop(life, ln, "SFTP", s.log, func(conn net.Conn) { s.admit(life, conn, &clients) })
	stop()
	if !tasks.RunWithGrace(life, clients.Wait) {
		s.log.Warn().Msg("an SFTP request is waiting for the disk; stopping without it")
	}
	return err
}

func (s *Server) admit(ctx context.Context, conn net.Conn, running *sync.WaitGroup) {
	source := netaddr.Of(conn.RemoteAddr()).Addr()
	err := errSource
	if s.accounts.Load().expects(source) {
		err = s.gate.enter(source)
	}
	if err != nil {
		s.count.refused.Add(1)
		s.repeats.Event(err.Error()+source.String(), s.log.Warn()).
			Stringer("remote", conn.RemoteAddr()).Str("reason", err.Error()).Msg("SFTP connection refused")
		s.gate.refuse(conn, err, running)
		return
	}
	running.Go(func() {
		defer s.gate.leave()
		s.serveConn(ctx, conn, source)
	})
}
