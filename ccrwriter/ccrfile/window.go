package ccrfile

import (
	"errors"
	"fmt"
	"io"
)

const windowSize = 64 << 10

// window looks ahead in a stream. Unlike a bufio.Reader it can look as far as
// the largest record, and it grows only when it is full of bytes that arrived.
type window struct {
	src        io.Reader
	buf        []byte
	start, end int   // buf[start:end] is unread
	offset     int64 // of buf[start] in the stream
	err        error // why src gives no more
}

// peek returns the next n bytes, or fewer if the stream ends before them.
func (w *window) peek(n int) []byte {
	for w.end-w.start < n && w.err == nil {
		if w.end == len(w.buf) {
			w.makeRoom()
		}
		var got int
		got, w.err = w.src.Read(w.buf[w.end:])
		w.end += got
	}
	end := min(w.start+n, w.end)
	return w.buf[w.start:end:end]
}

func (w *window) makeRoom() {
	unread := w.buf[w.start:w.end]
	if len(unread) == len(w.buf) {
		w.buf = make([]byte, w.nextSize())
	}
	w.start = 0
	w.end = copy(w.buf, unread)
}

// nextSize begins with less for a source that says that it is small, as many files are.
func (w *window) nextSize() int {
	if sized, ok := w.src.(interface{ Size() int64 }); ok && w.buf == nil {
		return int(min(windowSize-1, max(0, sized.Size()))) + 1 // with room to see the end
	}
	return max(windowSize, 2*len(w.buf))
}

// skip passes n bytes that peek has returned.
func (w *window) skip(n int) {
	w.start += n
	w.offset += int64(n)
}

// failed reports whether the stream broke off instead of ending.
func (w *window) failed() bool { return w.err != nil && !errors.Is(w.err, io.EOF) }

func (w *window) failure() error {
	return fmt.Errorf("offset %d: %w", w.offset+int64(w.end-w.start), w.err)
}
