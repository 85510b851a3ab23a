package archive

import (
	"bufio"
	"bytes"
	"compress/bzip2"
	"compress/gzip"
	"io"
	"os"
	"slices"

	"github.com/klauspost/compress/zstd"
	"github.com/pierrec/lz4/v4"
	"github.com/ulikunitz/xz"
)

// maxLayers bounds compression within compression, and archives within archives.
const maxLayers = 4

// source gives the bytes of a file on disk, or of an archive's member.
type source func() (io.ReadCloser, error)

func onDisk(path string) source {
	return func() (io.ReadCloser, error) { return os.Open(path) }
}

// stream is the contents of a source, decompressed if need be.
type stream struct {
	*bufio.Reader
	closers []io.Closer // the source's own is first
	packed  bool
}

// open goes by the contents, since names change on the way to an archive.
func (src source) open() (*stream, error) {
	raw, err := src()
	if err != nil {
		return nil, err
	}
	in := &stream{Reader: bufio.NewReader(raw), closers: []io.Closer{raw}}
	for range maxLayers {
		unpacked, err := in.decompressor()
		if err != nil {
			in.close()
			return nil, err
		}
		if unpacked == nil {
			break
		}
		in.Reader, in.packed = bufio.NewReader(&stickyReader{from: unpacked}), true
	}
	return in, nil
}

// decompressor returns nil if the stream is not compressed.
func (in *stream) decompressor() (io.Reader, error) {
	switch {
	case in.startsAsCCRFile():
	case in.startsWith("\x1f\x8b\x08"):
		return gzip.NewReader(in.Reader)
	case in.startsWith("BZh") && in.hasAt(4, "1AY&SY"):
		return bzip2.NewReader(in.Reader), nil
	case in.startsWith("\xfd7zXZ\x00"):
		return xz.NewReader(in.Reader)
	case in.startsWith("\x04\x22\x4d\x18"):
		return lz4.NewReader(in.Reader), nil
	case in.startsWith("\x28\xb5\x2f\xfd", "\x50\x2a\x4d\x18"): // the second is how pzstd starts
		decoder, err := zstd.NewReader(in.Reader, zstd.WithDecoderConcurrency(1))
		if err == nil {
			in.closers = append(in.closers, decoder.IOReadCloser())
		}
		return decoder, err
	}
	return nil, nil
}

// startsAsCCRFile looks for a header's length. The file's length comes before
// it, and may by chance be the mark of another format.
func (in *stream) startsAsCCRFile() bool {
	start, _ := in.Peek(8)
	return len(start) == 8 && in.hasAt(4, "\x00\x00\x00") && start[7] >= 50
}

func (in *stream) startsWith(marks ...string) bool {
	return slices.ContainsFunc(marks, func(mark string) bool { return in.hasAt(0, mark) })
}

func (in *stream) hasAt(offset int, mark string) bool {
	start, _ := in.Peek(offset + len(mark))
	return len(start) > offset && bytes.Equal(start[offset:], []byte(mark))
}

func (in *stream) close() {
	for _, c := range slices.Backward(in.closers) {
		c.Close()
	}
}

// stickyReader repeats an error. A Peek would otherwise use it up, and not every
// decompressor gives it again.
type stickyReader struct {
	from io.Reader
	err  error
}

func (r *stickyReader) Read(p []byte) (n int, err error) {
	if r.err == nil {
		n, r.err = r.from.Read(p)
	}
	return n, r.err
}
