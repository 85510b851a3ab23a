package hold

import (
	"encoding/binary"
	"errors"
	"io"
	"io/fs"
	"os"
	"slices"

	"github.com/gyfallback/gyfallback/internal/sys/disk"
)

// A digest stands for a sealed segment at start, at a tenth of its size, and
// outlives it if only its notes or accounts are still needed. It is the magic,
// the format version (4 bytes), the segment's number (8) and size (4), its
// outline, and a CRC-32 of all that.
//
// An outline is a segment's frames without the openings and the requests' own
// bytes, and with a doubt frame where notes may be lost. Each frame has its
// offset in place of its checksum.
const (
	digestMagic = "GYHS"
	digestExt   = ".sum"
)

// outline is the frames of a segment as a digest has them.
type outline []byte

func (o outline) with(offset int, f frame) outline {
	body := f.body()
	switch f.kind() {
	case kindOpening:
		return o
	case kindRequest:
		body = body[:entryLen]
	}
	return append(appendFrameHeader(o, uint32(offset), f.kind(), len(body)), body...)
}

// offset is where a frame of an outline is in its segment.
func (f frame) offset() uint32 { return binary.BigEndian.Uint32(f) }

// digest is what a digest's file holds.
type digest struct {
	end      Position
	outline  outline
	fileSize int64
}

func (s digest) bytes() []byte {
	return seal(append(appendPosition(appendMagic(nil, digestMagic), s.end), s.outline...))
}

// readDigest returns a zero digest if the file is absent or damaged. The
// outline is valid until buf is used again.
func (l *Log) readDigest(number uint64, buf *buffers) (digest, error) {
	path := l.path(number, digestExt)
	b, readErr := buf.read(path)
	if errors.Is(readErr, fs.ErrNotExist) {
		return digest{}, nil
	}
	if readErr != nil && !disk.IsDamage(readErr) {
		return digest{}, readErr
	}
	body, err := unseal(path, b, digestMagic)
	if err != nil {
		return digest{}, err
	}
	if len(body) < positionLen || parsePosition(body).segment != number {
		l.opt.Log.Warn().Str("file", path).Err(readErr).Msg("a digest of the hold is damaged; its segment is read instead")
		return digest{}, nil
	}
	return digest{end: parsePosition(body), outline: body[positionLen:], fileSize: int64(len(b))}, nil
}

// buffers are used again for each segment that is read.
type buffers struct {
	file    []byte
	outline outline
	slots   []slot
}

// read returns a whole file. With an error it returns what it could read, and
// zeros for the rest.
func (buf *buffers) read(path string) ([]byte, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	info, err := file.Stat()
	if err != nil {
		return nil, err
	}
	size := int(min(info.Size(), 2*maxSegmentLen))
	buf.file = slices.Grow(buf.file[:0], size)[:size]
	return readAround(file, buf.file)
}

// readAround fills b from the start of a file, and steps over blocks that fail.
func readAround(file io.ReaderAt, b []byte) (read []byte, failure error) {
	const block = 4096
	for at := 0; at < len(b); {
		n, err := file.ReadAt(b[at:], int64(at))
		at += n
		if err == nil || errors.Is(err, io.EOF) {
			return b[:at], failure
		}
		failure = err
		next := min(len(b), at/block*block+block)
		clear(b[at:next])
		at = next
	}
	return b, failure
}
