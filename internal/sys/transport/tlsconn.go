package transport

import (
	"bufio"
	"context"
	"crypto/tls"
	"errors"
	"net"
	"os"
	"sync/atomic"
)

// bufferSize is a few TLS records, which are 16 KiB at most.
const bufferSize = 128 << 10

// tlsConn is a TLS connection whose Read gives all that has arrived, and whose Write
// is sent at once, as with TCP. crypto/tls reads and writes one record at a time,
// which breaks a burst into many small ones. This is worth keeping: without it, the
// benchmark relays a sixth fewer requests over TLS, and each takes a fifth more CPU.
type tlsConn struct {
	*tls.Conn
	socket *bufferedSocket
}

// bufferedSocket is what a tlsConn runs over.
type bufferedSocket struct {
	net.Conn
	buffer *bufio.Reader
	// mustNotWait makes Read time out when the buffer is empty. crypto/tls keeps what
	// it has of a record through that.
	mustNotWait bool

	// Records gather in unsent for as long as more are coming. Each is longer than its
	// share of coming, so the last is never kept back.
	coming atomic.Int64
	unsent []byte
}

func newBufferedSocket(conn net.Conn) *bufferedSocket {
	return &bufferedSocket{Conn: conn, buffer: bufio.NewReaderSize(conn, bufferSize)}
}

func (s *bufferedSocket) Read(b []byte) (int, error) {
	if s.mustNotWait && s.buffer.Buffered() == 0 {
		return 0, os.ErrDeadlineExceeded
	}
	return s.buffer.Read(b)
}

// Write is called by crypto/tls, with its lock for output held.
func (s *bufferedSocket) Write(record []byte) (int, error) {
	s.unsent = append(s.unsent, record...)
	if s.coming.Add(-int64(len(record))) > 0 && len(s.unsent) < bufferSize {
		return len(record), nil
	}
	_, err := s.Conn.Write(s.unsent)
	s.unsent = s.unsent[:0]
	if err != nil {
		return 0, err
	}
	return len(record), nil
}

// Write is for one goroutine at a time.
func (c *tlsConn) Write(b []byte) (int, error) {
	// The handshake waits for answers, so none of it may be kept back.
	if err := c.Handshake(); err != nil {
		return 0, err
	}
	c.socket.coming.Store(int64(len(b)))
	defer c.socket.coming.Store(0)
	return c.Conn.Write(b)
}

// Read is for one goroutine at a time.
func (c *tlsConn) Read(b []byte) (int, error) {
	n, err := c.Conn.Read(b)
	if err != nil {
		return n, err
	}
	c.socket.mustNotWait = true
	for n < len(b) && err == nil {
		var more int
		more, err = c.Conn.Read(b[n:])
		n += more
	}
	c.socket.mustNotWait = false
	if errors.Is(err, os.ErrDeadlineExceeded) {
		err = nil
	}
	return n, err
}

type tlsListener struct {
	net.Listener
	config *tls.Config
}

func (l tlsListener) Accept() (net.Conn, error) {
	conn, err := l.Listener.Accept()
	if err != nil {
		return nil, err
	}
	socket := newBufferedSocket(conn)
	return &tlsConn{Conn: tls.Server(socket, l.config), socket: socket}, nil
}

// startTLS completes a client's handshake with a host. It closes conn on error.
func startTLS(ctx context.Context, conn net.Conn, host string, config *tls.Config) (net.Conn, error) {
	if config.ServerName == "" {
		config = config.Clone()
		config.ServerName = host
	}
	socket := newBufferedSocket(conn)
	client := tls.Client(socket, config)
	if err := client.HandshakeContext(ctx); err != nil {
		conn.Close()
		return nil, err
	}
	return &tlsConn{Conn: client, socket: socket}, nil
}
