package transport

import (
	"errors"
	"net"
	"os"
	"sync"
)

// sctpConn reads an association as a stream of bytes, and writes a message at a time.
type sctpConn struct {
	*os.File
	options       Options
	local, remote sctpAddr
	// maxMessage is the send buffer. The kernel refuses a larger message, so such a
	// one goes in parts, which a peer that frames by length puts together.
	maxMessage int
	writing    sync.Mutex
}

func (c *sctpConn) LocalAddr() net.Addr  { return c.local }
func (c *sctpConn) RemoteAddr() net.Addr { return c.remote }

func (c *sctpConn) Read(b []byte) (int, error) {
	n, err := c.File.Read(b)
	return n, c.netError(err)
}

func (c *sctpConn) Write(b []byte) (written int, err error) {
	c.writing.Lock()
	defer c.writing.Unlock()
	for end := 0; written < len(b) && err == nil; {
		if written == end {
			end = min(len(b), written+max(1, c.options.FrameLen(b[written:])))
		}
		var n int
		n, err = c.File.Write(b[written:min(end, written+c.maxMessage)])
		written += n
	}
	return written, c.netError(err)
}

// netError gives a file's error the form of a socket's.
func (c *sctpConn) netError(err error) error {
	failed, ok := errors.AsType[*os.PathError](err)
	if !ok {
		return err
	}
	if err = failed.Err; errors.Is(err, os.ErrClosed) {
		err = net.ErrClosed
	}
	return &net.OpError{Op: failed.Op, Net: "sctp", Source: c.local, Addr: c.remote, Err: err}
}
