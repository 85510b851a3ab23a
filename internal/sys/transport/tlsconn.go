package transport

import (
	"bufio"
	"context"
	"crypto/tls"
	"errors"
	"net"
	"os"
)

// readAhead is a few TLS records, which are 16 KiB at most.
const readAhead = 128 << 10

// tlsConn is a TLS connection whose Read gives all that has arrived, as TCP's
// does. crypto/tls gives one record at a time, and a relay that acted on each
// would write far more often.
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
}

func newBufferedSocket(conn net.Conn) *bufferedSocket {
	return &bufferedSocket{Conn: conn, buffer: bufio.NewReaderSize(conn, readAhead)}
}

func (s *bufferedSocket) Read(b []byte) (int, error) {
	if s.mustNotWait && s.buffer.Buffered() == 0 {
		return 0, os.ErrDeadlineExceeded
	}
	return s.buffer.Read(b)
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
