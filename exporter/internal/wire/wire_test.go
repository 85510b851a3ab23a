package wire

import (
	"bytes"
	"errors"
	"io"
	"testing"
	"testing/iotest"

	"github.com/gyfallback/gyfallback/exporter/crane"
)

func TestReaderAllocatesByBytesReceived(t *testing.T) {
	claim := []byte{1, 0x20, 1, 0, 0x00, 0xff, 0xff, 0xfc, 'x'}
	r := NewReader(bytes.NewReader(claim), 16, 16<<20)
	if _, _, err := r.Next(); !errors.Is(err, io.EOF) || len(r.buf) != 16 {
		t.Errorf("got %v with a buffer of %d bytes", err, len(r.buf))
	}
	r = NewReader(bytes.NewReader(claim), 16, 1<<20)
	if _, _, err := r.Next(); !errors.As(err, &FrameError{}) {
		t.Errorf("a message over the limit gave %v", err)
	}
}

// FuzzReader checks that how a stream is cut into reads changes nothing.
func FuzzReader(f *testing.F) {
	f.Add(crane.RFC3423.Append(crane.RFC3423.Append(nil, 1, crane.Start{}), 1, crane.Error{Description: "longer than the buffer"}))
	f.Fuzz(func(t *testing.T, stream []byte) {
		whole, drip := NewReader(bytes.NewReader(stream), 4096, 1024), NewReader(iotest.OneByteReader(bytes.NewReader(stream)), 8, 1024)
		for rest := stream; ; {
			_, a, errA := whole.Next()
			_, b, errB := drip.Next()
			if !bytes.Equal(a, b) || (errA == nil) != (errB == nil) || !bytes.HasPrefix(rest, a) {
				t.Fatalf("got %x, %v and %x, %v", a, errA, b, errB)
			}
			if rest = rest[len(a):]; errA != nil {
				return
			}
		}
	})
}
