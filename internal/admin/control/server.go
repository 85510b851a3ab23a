package control

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"net"
	"os"
	"path/filepath"
	"sync"
	"syscall"
	"time"

	"github.com/rs/zerolog"

	"github.com/gyfallback/gyfallback/internal/sys/accept"
)

const (
	socketMode     = 0o600
	maxRequest     = 4 << 10
	maxConnections = 16
	// ioTimeout is the time to send a request, and to take the reply.
	ioTimeout = 5 * time.Second
)

// Handler carries out a command. Its context ends when the daemon stops.
type Handler func(context.Context, *Call) Reply

// Call is a request that is being answered.
type Call struct {
	conn net.Conn
	args json.RawMessage
	gone chan struct{}
}

// send waits for a slow client until ctx ends. The connection is then closed,
// since half a line may have been written.
func (c *Call) send(ctx context.Context, reply Reply) error {
	disarm := context.AfterFunc(ctx, func() { c.conn.Close() })
	defer disarm()
	return json.NewEncoder(c.conn).Encode(reply)
}

// Server is a bound socket.
type Server struct {
	path     string
	listener net.Listener
}

// Listen makes the socket in dir, in place of one that a killed daemon has
// left. The caller must hold the folder's lock.
func Listen(dir string) (*Server, error) {
	s := &Server{path: filepath.Join(dir, SocketName)}
	if info, err := os.Lstat(s.path); err == nil && info.Mode().Type() != fs.ModeSocket {
		return nil, fmt.Errorf("%s is not a socket; move it away", s.path)
	}
	if err := os.Remove(s.path); err != nil && !errors.Is(err, fs.ErrNotExist) {
		return nil, err
	}
	config := net.ListenConfig{Control: restrict}
	err := withAddress(dir, func(address string) (err error) {
		s.listener, err = config.Listen(context.Background(), "unix", address)
		return err
	})
	if err != nil {
		return nil, err
	}
	s.listener.(*net.UnixListener).SetUnlinkOnClose(false) // its address may not last
	if err := os.Chmod(s.path, socketMode); err != nil {
		s.Close()
		return nil, err
	}
	return s, nil
}

// restrict leaves no moment in which others could connect: Linux gives the file
// the mode that the socket had before it was bound.
func restrict(_, _ string, raw syscall.RawConn) error {
	return raw.Control(func(fd uintptr) {
		_ = syscall.Fchmod(int(fd), socketMode) // where this fails, the Chmod in Listen does it
	})
}

// Close removes the socket.
func (s *Server) Close() {
	s.listener.Close()
	_ = os.Remove(s.path) // the next Listen would
}

// Serve answers requests until ctx ends.
func (s *Server) Serve(ctx context.Context, handlers map[Command]Handler, log zerolog.Logger) error {
	var running sync.WaitGroup
	defer running.Wait()
	slots := make(chan struct{}, maxConnections)
	return accept.Loop(ctx, s.listener, "control", log, func(conn net.Conn) {
		select {
		case slots <- struct{}{}:
		case <-ctx.Done():
			conn.Close()
			return
		}
		running.Go(func() {
			answer(ctx, conn, handlers)
			<-slots
		})
	})
}

func answer(ctx context.Context, conn net.Conn, handlers map[Command]Handler) {
	defer conn.Close()
	_ = conn.SetReadDeadline(time.Now().Add(ioTimeout))
	disarm := context.AfterFunc(ctx, func() { _ = conn.SetReadDeadline(time.Now()) })
	defer disarm()

	var request Request
	var reply Reply
	if err := json.NewDecoder(io.LimitReader(conn, maxRequest)).Decode(&request); err != nil {
		reply.Error = fmt.Sprintf("cannot read the request: %v", err)
	} else if handle := handlers[request.Command]; handle != nil {
		call := &Call{conn: conn, args: request.Args, gone: make(chan struct{})}
		disarm()
		_ = conn.SetReadDeadline(time.Time{})
		go func() {
			defer close(call.gone)
			_, _ = io.Copy(io.Discard, conn) // until either end closes
		}()
		defer func() { conn.Close(); <-call.gone }()
		reply = handle(ctx, call)
	} else {
		reply.Error = fmt.Sprintf("this instance does not know the command %q", request.Command)
	}
	_ = conn.SetWriteDeadline(time.Now().Add(ioTimeout))
	_ = json.NewEncoder(conn).Encode(reply) // a client that has left wants none
}
