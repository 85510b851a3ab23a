package diameter

import (
	"errors"
	"io"
	"net"
	"syscall"
)

// directReader reads a TCP socket with readNow.
type directReader struct {
	raw syscall.RawConn
	// The arguments and results of tryRead, which is bound once to save an allocation.
	try  func(fd uintptr) bool
	into []byte
	n    int
	err  error
}

// rawConn returns nil unless bytes may go straight to and from the socket.
func rawConn(conn net.Conn) syscall.RawConn {
	if tcp, ok := conn.(*net.TCPConn); ok {
		if raw, err := tcp.SyscallConn(); err == nil {
			return raw
		}
	}
	return nil
}

func newSource(conn net.Conn) io.Reader {
	raw := rawConn(conn)
	if raw == nil {
		return conn
	}
	r := &directReader{raw: raw}
	r.try = r.tryRead
	return r
}

func (r *directReader) Read(b []byte) (int, error) {
	r.into = b
	switch err := r.raw.Read(r.try); {
	case err != nil:
		return 0, err
	case r.err != nil:
		return 0, r.err
	case r.n == 0:
		return 0, io.EOF
	}
	return r.n, nil
}

func (r *directReader) tryRead(fd uintptr) bool {
	for {
		r.n, r.err = readNow(fd, r.into)
		if !errors.Is(r.err, syscall.EINTR) {
			return !errors.Is(r.err, syscall.EAGAIN)
		}
	}
}
