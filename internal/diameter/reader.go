package diameter

import (
	"errors"
	"io"
)

// reader cuts a byte stream into messages. Its buffer grows with the bytes
// that arrive, never with the length that a header claims.
type reader struct {
	src        io.Reader
	limit      int
	buf        []byte
	start, end int
}

// buffered reports whether next would return without reading.
func (r *reader) buffered() bool {
	b := r.buf[r.start:r.end]
	return len(b) >= HeaderLen && len(b) >= FrameLen(b)
}

// next returns a message that is valid until the following call.
func (r *reader) next() (Message, error) {
	for {
		if b := r.buf[r.start:r.end]; len(b) >= 4 {
			n, err := checkFrame(b, r.limit)
			if err != nil {
				return nil, err
			}
			if n <= len(b) {
				r.start += n
				return b[:n:n], nil
			}
		}
		if err := r.fill(); err != nil {
			return nil, err
		}
	}
}

func (r *reader) fill() error {
	const smallest, fullSpeed = 4 << 10, 256 << 10
	pending := r.buf[r.start:r.end]
	// A read that filled the buffer is the sign of a busy link.
	if r.end == len(r.buf) && (len(r.buf) < fullSpeed || r.start == 0) {
		r.buf = make([]byte, max(smallest, 2*len(r.buf)))
	}
	r.start = 0
	r.end = copy(r.buf, pending)
	n, err := r.src.Read(r.buf[r.end:])
	r.end += n
	switch {
	case n > 0:
		return nil
	case errors.Is(err, io.EOF) && r.end > 0:
		return io.ErrUnexpectedEOF
	}
	return err
}
