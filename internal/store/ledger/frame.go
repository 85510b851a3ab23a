package ledger

import (
	"bytes"
	"encoding/binary"
	"hash/crc32"
	"io"
)

// A frame, big-endian:
//
//	0  the marker                      31  length of the index (2)
//	4  kind, plus 16 in version 2      33  length of the body (4)
//	5  newest time, Unix milliseconds  37  CRC-32C of the body
//	13 first record id                 41  ids before the first that were never used (4)
//	21 number of records (2)           45  the index, a CRC-32C of all so far, the body
//	23 the records' octets
//
// The head has a checksum of its own, so that a look-up need not read the body.
// The marker lets a reader find the next frame after damage.
const (
	frameMarker   = "\xf7LG\xf1"
	frameFixedLen = 45
	maxBodyLen    = 16 << 20
	version2Bit   = 0x10
)

// frameKind values are part of the format. That of records is their Source.
type frameKind uint8

const (
	frameBilling = frameKind(Billing)
	frameSettled = frameKind(Settled)
	frameOpening = frameKind(2)
	frameNotes   = frameKind(3)
)

// head describes a frame. Its records, if it has any, have consecutive ids.
type head struct {
	kind   frameKind
	newest int64
	first  uint64
	count  uint16
	octets uint64
	unused uint64
	index  []byte

	version1    bool // its body is of that format, which is only read
	afterDamage bool // set by a reader that had to search for the frame
}

func (h *head) hasRecords() bool { return h.kind <= frameSettled && h.count > 0 }

func (h *head) ids() Range { return Range{First: h.first, Last: h.first + uint64(h.count) - 1} }

func checksum(b []byte) uint32 { return crc32.Checksum(b, crc32.MakeTable(crc32.Castagnoli)) }

func appendFrame(dst []byte, h *head, body []byte) []byte {
	start := len(dst)
	dst = append(dst, frameMarker...)
	dst = append(dst, byte(h.kind)|version2Bit)
	dst = binary.BigEndian.AppendUint64(dst, uint64(h.newest))
	dst = binary.BigEndian.AppendUint64(dst, h.first)
	dst = binary.BigEndian.AppendUint16(dst, h.count)
	dst = binary.BigEndian.AppendUint64(dst, h.octets)
	dst = binary.BigEndian.AppendUint16(dst, uint16(len(h.index)))
	dst = binary.BigEndian.AppendUint32(dst, uint32(len(body)))
	dst = binary.BigEndian.AppendUint32(dst, checksum(body))
	dst = binary.BigEndian.AppendUint32(dst, uint32(h.unused))
	dst = append(dst, h.index...)
	dst = binary.BigEndian.AppendUint32(dst, checksum(dst[start:]))
	return append(dst, body...)
}

// frameReader reads the sound frames of one file, stepping over damage.
type frameReader struct {
	file io.ReaderAt
	size int64
	// skip, if set, says from its head that a frame's body is not wanted.
	skip func(*head) bool

	end     int64 // of the last sound frame
	damaged bool  // there is damage before end
	err     error // the last error of a read, which counts as damage

	buf   []byte
	bufAt int64
}

// next reads the next frame, which is valid until the following call. The body
// is nil if it was skipped.
func (r *frameReader) next(h *head) (body []byte, ok bool) {
	for at := r.end; at < r.size; at = r.markerAfter(at) {
		if body, end, ok := r.frameAt(at, h); ok {
			h.afterDamage = at != r.end
			r.damaged = r.damaged || h.afterDamage
			r.end = end
			return body, true
		}
	}
	return nil, false
}

func (r *frameReader) frameAt(at int64, h *head) (body []byte, end int64, ok bool) {
	b := r.bytes(at, frameFixedLen)
	if b == nil || string(b[:4]) != frameMarker {
		return nil, 0, false
	}
	headLen := frameFixedLen + int64(binary.BigEndian.Uint16(b[31:])) + 4
	b = r.bytes(at, headLen)
	if b == nil || checksum(b[:headLen-4]) != binary.BigEndian.Uint32(b[headLen-4:]) {
		return nil, 0, false
	}
	*h = head{
		kind:   frameKind(b[4] &^ version2Bit),
		newest: int64(binary.BigEndian.Uint64(b[5:])),
		first:  binary.BigEndian.Uint64(b[13:]),
		count:  binary.BigEndian.Uint16(b[21:]),
		octets: binary.BigEndian.Uint64(b[23:]),
		unused: uint64(binary.BigEndian.Uint32(b[41:])),
		index:  append(h.index[:0], b[frameFixedLen:headLen-4]...),

		version1: b[4]&version2Bit == 0,
	}
	bodyLen := int64(binary.BigEndian.Uint32(b[33:]))
	bodySum := binary.BigEndian.Uint32(b[37:])
	end = at + headLen + bodyLen
	if bodyLen > maxBodyLen || end > r.size {
		return nil, 0, false
	}
	if r.skip != nil && r.skip(h) {
		return nil, end, true
	}
	body = r.bytes(at+headLen, bodyLen)
	return body, end, body != nil && checksum(body) == bodySum
}

// markerAfter returns the offset of the next marker, or the file's size.
func (r *frameReader) markerAfter(at int64) int64 {
	const window = 4096
	for at++; at+frameFixedLen <= r.size; at += window - int64(len(frameMarker)) {
		if i := bytes.Index(r.bytes(at, min(window, r.size-at)), []byte(frameMarker)); i >= 0 {
			return at + int64(i)
		}
	}
	return r.size
}

// bytes returns n bytes at an offset, reading ahead, or nil if they cannot be read.
func (r *frameReader) bytes(at, n int64) []byte {
	const readAhead = 8 << 10 // the head of a full frame
	if at+n > r.size {
		return nil
	}
	if at < r.bufAt || at+n > r.bufAt+int64(len(r.buf)) {
		want := min(max(n, readAhead), r.size-at)
		if int64(cap(r.buf)) < want {
			r.buf = make([]byte, 2*want)
		}
		got, err := r.file.ReadAt(r.buf[:want], at)
		r.buf, r.bufAt = r.buf[:got], at
		if int64(got) < n {
			r.err = err
			return nil
		}
	}
	return r.buf[at-r.bufAt:][:n:n]
}
