// Package wire holds what both ends of a CRANE link do with a connection.
package wire

import (
	"fmt"
	"io"
	"net"
	"strings"

	"github.com/gyfallback/gyfallback/exporter/crane"
)

// Replaced begins the ERROR that ends a link whose claim a newer link has made.
const Replaced = "replaced by a new connection"

// FrameError means that the stream cannot be cut into messages from here on.
type FrameError struct{ error }

// Reader cuts a stream into messages. Its buffer grows only when bytes that
// really came have filled it, whatever length a header claims.
type Reader struct {
	from       io.Reader
	limit      uint32
	buf        []byte
	start, end int
}

// NewReader reads ahead by size bytes, and refuses a message above limit.
func NewReader(from io.Reader, size int, limit uint32) *Reader {
	return &Reader{from: from, limit: limit, buf: make([]byte, size)}
}

// Ready reports whether Next can return without reading.
func (r *Reader) Ready() bool {
	message, err := r.peek()
	return message != nil || err != nil
}

// Next returns the next message, which is valid until the following call. It
// may be called again after a timeout.
func (r *Reader) Next() (crane.MessageID, []byte, error) {
	for {
		message, err := r.peek()
		if err != nil {
			return 0, nil, FrameError{err}
		}
		if message != nil {
			r.start += len(message)
			return crane.MessageID(message[1]), message, nil
		}
		if err := r.fill(); err != nil {
			return 0, nil, err
		}
	}
}

func (r *Reader) peek() ([]byte, error) {
	b := r.buf[r.start:r.end]
	if len(b) < crane.HeaderLen {
		return nil, nil
	}
	h, err := crane.RFC3423.ParseHeader(b) // the dialects agree on version and length
	switch {
	case err != nil:
		return nil, err
	case h.Length > r.limit:
		return nil, fmt.Errorf("%v claims %d bytes, and the limit is %d", h.ID, h.Length, r.limit)
	case int(h.Length) > len(b):
		return nil, nil
	}
	return b[:h.Length], nil
}

func (r *Reader) fill() error {
	if r.start > 0 {
		r.start, r.end = 0, copy(r.buf, r.buf[r.start:r.end])
	}
	if r.end == len(r.buf) {
		r.buf = append(r.buf, make([]byte, len(r.buf))...)
	}
	n, err := r.from.Read(r.buf[r.end:])
	r.end += n
	if n > 0 {
		return nil
	}
	return err
}

// Close closes a connection at once. TLS's own Close would wait for a peer that
// has stopped reading.
func Close(conn net.Conn) {
	if layered, ok := conn.(interface{ NetConn() net.Conn }); ok {
		conn = layered.NetConn()
	}
	conn.Close()
}

// Excerpt returns as much of a peer's text as belongs in a log.
func Excerpt(text string) string {
	return strings.ToValidUTF8(text[:min(len(text), 256)], "?")
}
