// Package billing is the SFTP server of a billing system that files are pushed
// to. It keeps them in memory, notes each arrival, and fails on request.
//
// It is as careless as a real one may be: its rename replaces a file.
package billing

import (
	"bytes"
	"context"
	"crypto/ed25519"
	"errors"
	"net"
	"sync"

	"github.com/pkg/sftp"
	"golang.org/x/crypto/ssh"
	"golang.org/x/crypto/ssh/knownhosts"

	"github.com/gyfallback/gyfallback/internal/lab/port"
)

// The one account, and the folder that exists from the start.
const (
	User     = "billing"
	Password = "correct horse"
	Folder   = "/incoming"
)

// Step is a request, such as "Put", "Write", "Close", "Stat" or "Rename".
type Step struct{ Method, Path string }

// Fault is what happens to a step.
type Fault int

// The faults. The last three end the connection.
const (
	NoFault     Fault = iota
	Refuse            // it is answered with a failure
	Deny              // it is answered with "permission denied"
	Belie             // it is carried out, and answered with "no such file"
	LoseRequest       // it is not carried out
	LoseReply         // it is carried out, and not answered
	Hang              // nothing happens until the client hangs up
)

// Server is safe for concurrent use.
type Server struct {
	*store
	port *port.Port

	mu        sync.Mutex
	hostKey   ssh.Signer
	intercept func(Step) Fault
}

// Listen starts a server on loopback. It admits User with Password, or with key
// if that is not nil.
func Listen(key ssh.PublicKey) (*Server, error) {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		return nil, err
	}
	s := &Server{store: newStore(), port: port.New(listener)}
	s.NewHostKey()
	s.port.Serve(func(ctx context.Context, conn net.Conn) { s.serve(ctx, conn, key) })
	return s, nil
}

// Close ends every connection, and waits for them.
func (s *Server) Close() { s.port.Close() }

// Address returns the host and port.
func (s *Server) Address() string { return s.port.Addr() }

// URL returns the entry for push.to.
func (s *Server) URL() string { return "sftp://" + User + "@" + s.Address() + Folder }

// KnownHost returns the line for push.known_hosts.
func (s *Server) KnownHost() string {
	s.mu.Lock()
	defer s.mu.Unlock()
	return knownhosts.Line([]string{s.Address()}, s.hostKey.PublicKey()) + "\n"
}

// NewHostKey makes the server look like another machine.
func (s *Server) NewHostKey() {
	_, key, _ := ed25519.GenerateKey(nil) // these cannot fail
	signer, _ := ssh.NewSignerFromKey(key)
	s.mu.Lock()
	defer s.mu.Unlock()
	s.hostKey = signer
}

// SetDown has the server close each new connection at once, or stop doing so.
func (s *Server) SetDown(down bool) { s.port.SetDown(down) }

// Intercept has f, which may be nil, decide each step. Calls of f may overlap.
func (s *Server) Intercept(f func(Step) Fault) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.intercept = f
}

func (s *Server) faultAt(step Step) Fault {
	s.mu.Lock()
	intercept := s.intercept
	s.mu.Unlock()
	if intercept == nil {
		return NoFault
	}
	return intercept(step)
}

func (s *Server) serve(ctx context.Context, conn net.Conn, key ssh.PublicKey) {
	var running sync.WaitGroup
	defer running.Wait()
	ctx, hangUp := context.WithCancel(ctx)
	defer hangUp()
	context.AfterFunc(ctx, func() { conn.Close() })

	config := loginConfig(key)
	s.mu.Lock()
	config.AddHostKey(s.hostKey)
	s.mu.Unlock()
	_, channels, requests, err := ssh.NewServerConn(conn, config)
	if err != nil {
		return
	}
	running.Go(func() { ssh.DiscardRequests(requests) })
	for offer := range channels {
		channel, requests, err := offer.Accept()
		if err != nil {
			return
		}
		running.Go(func() {
			for request := range requests {
				_ = request.Reply(request.Type == "subsystem", nil)
			}
		})
		running.Go(func() {
			defer channel.Close()
			h := &session{server: s, conn: conn, ended: ctx.Done()}
			_ = sftp.NewRequestServer(channel, sftp.Handlers{FileGet: h, FilePut: h, FileCmd: h, FileList: h}).Serve()
		})
	}
}

func loginConfig(key ssh.PublicKey) *ssh.ServerConfig {
	admit := func(meta ssh.ConnMetadata, proved bool) (*ssh.Permissions, error) {
		if meta.User() != User || !proved {
			return nil, errors.New("wrong user, key or password")
		}
		return &ssh.Permissions{}, nil
	}
	return &ssh.ServerConfig{
		PublicKeyCallback: func(meta ssh.ConnMetadata, offered ssh.PublicKey) (*ssh.Permissions, error) {
			return admit(meta, key != nil && bytes.Equal(offered.Marshal(), key.Marshal()))
		},
		PasswordCallback: func(meta ssh.ConnMetadata, password []byte) (*ssh.Permissions, error) {
			return admit(meta, string(password) == Password)
		},
	}
}
