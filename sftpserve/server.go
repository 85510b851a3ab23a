// Package sftpserve offers a folder of CCR files to billing over SFTP.
//
// A client sees only complete files, whoever wrote them, and nothing outside
// the folder. It can list and download, and with the delete right also delete
// a file or mark it as collected by renaming it. No request writes to a file
// or replaces one, and a delete or rename is on disk before it is answered.
package sftpserve

import (
	"context"
	"errors"
	"fmt"
	"net"
	"sync"
	"sync/atomic"
	"time"

	"github.com/rs/zerolog"
	"golang.org/x/crypto/ssh"

	"github.com/gyfallback/gyfallback/internal/sys/logs"
	"github.com/gyfallback/gyfallback/internal/sys/sshkey"
)

// acceptPause lets a shortage of file descriptors pass.
const acceptPause = 100 * time.Millisecond

// Server is an SFTP server for one folder. Its methods are safe for concurrent use.
type Server struct {
	opts     Options
	log      zerolog.Logger
	repeats  logs.Repeats
	folder   *folder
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
	s := &Server{opts: opts, log: opts.Logger, gate: newGate(opts.Limits), hashing: make(chan struct{}, 1)}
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
	if s.folder, err = newFolder(opts.Dir); err != nil {
		return nil, err
	}
	return s, nil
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
// addresses. A user that is gone can only finish the downloads under way.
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
// returns. It can be called once. With a nil ln it only keeps up Status and
// Retention, for a folder that billing reads in some other way.
func (s *Server) Serve(ctx context.Context, ln net.Listener) error {
	if ln != nil {
		defer ln.Close()
	}
	if s.served.Swap(true) {
		return errors.New("the SFTP server has been started before")
	}
	if ln == nil {
		s.watch(ctx)
		return nil
	}
	var running sync.WaitGroup
	defer running.Wait()
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	running.Go(func() { s.watch(ctx) })
	running.Go(func() {
		<-ctx.Done()
		ln.Close()
	})
	for {
		conn, err := ln.Accept()
		switch {
		case err == nil:
			s.admit(ctx, conn, &running)
		case ctx.Err() != nil:
			return nil
		case errors.Is(err, net.ErrClosed):
			return fmt.Errorf("accept SFTP connections: %w", err)
		default:
			s.repeats.Event("accept", s.log.Error()).Err(err).Msg("cannot accept an SFTP connection")
			select {
			case <-ctx.Done():
			case <-time.After(acceptPause):
			}
		}
	}
}

func (s *Server) admit(ctx context.Context, conn net.Conn, running *sync.WaitGroup) {
	source := sourceOf(conn.RemoteAddr())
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
