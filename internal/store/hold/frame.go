package hold

import (
	"encoding/binary"
	"hash/crc32"
	"iter"
	"time"

	"github.com/gyfallback/gyfallback/internal/store/journal"
)

// A segment is a header and then frames. A frame, big-endian like all else:
//
//	0 CRC-32C of all that follows   5 length of the body
//	4 kind                          9 body
//
// The CRC starts from the frame's place, so that neither stale blocks nor bytes
// inside a request pass for a frame when damage is searched.
const frameHeaderLen = 9

// kind says what a frame's body is. A batch is an opening, the notes, and any
// number of the others. A doubt comes before the opening.
type kind byte

const (
	// The length of the whole batch (4), and the ids of the queued entries that
	// its notes concern (8, 8). It bounds the doubt if the notes are lost.
	kindOpening kind = 'B'
	// The Marks (8, 8), then for each note: id (8), state, reason, result (4).
	kindNotes kind = 'N'
	// An entry, as appendEntry writes it, and its request.
	kindRequest kind = 'R'
	// A subscriber (8), and the account.
	kindAccount kind = 'A'
	// The Position (8, 4) from which every account has been saved again.
	kindRewritten kind = 'W'
	// The ids (8, 8) for which a note may have been lost before this.
	kindDoubt kind = 'D'
)

const (
	idRangeLen    = 16
	openingLen    = 4 + idRangeLen
	marksLen      = 16
	noteLen       = 14
	entryLen      = 68
	subscriberLen = 8
	positionLen   = 12

	// MaxRequestLen is the journal's limit, so that whatever is held can be released.
	MaxRequestLen = 1 << 20
	// Overhead is what a held request takes on disk beside its own bytes.
	Overhead = frameHeaderLen + entryLen
)

// fits reports whether a body of this kind can have n bytes.
func (k kind) fits(n int) bool {
	switch k {
	case kindOpening:
		return n == openingLen
	case kindNotes:
		return n >= marksLen && (n-marksLen)%noteLen == 0
	case kindRequest:
		return n >= entryLen && n <= entryLen+MaxRequestLen
	case kindAccount:
		return n >= subscriberLen && n <= subscriberLen+MaxRequestLen
	case kindRewritten:
		return n == positionLen
	case kindDoubt:
		return n == idRangeLen
	}
	return false
}

// Position is a place in the hold.
type Position struct {
	segment uint64
	offset  uint32
}

func (p Position) before(q Position) bool {
	return p.segment < q.segment || p.segment == q.segment && p.offset < q.offset
}

func (p Position) checksum(b []byte) uint32 {
	return crc32.Update(uint32(p.segment)<<16^p.offset, crc32.MakeTable(crc32.Castagnoli), b)
}

func appendPosition(dst []byte, p Position) []byte {
	return binary.BigEndian.AppendUint32(binary.BigEndian.AppendUint64(dst, p.segment), p.offset)
}

func parsePosition(b []byte) Position {
	return Position{segment: binary.BigEndian.Uint64(b), offset: binary.BigEndian.Uint32(b[8:])}
}

// appendFrameHeader begins a frame. first is its checksum, or in a digest its offset.
func appendFrameHeader(dst []byte, first uint32, k kind, bodyLen int) []byte {
	dst = append(binary.BigEndian.AppendUint32(dst, first), byte(k))
	return binary.BigEndian.AppendUint32(dst, uint32(bodyLen))
}

// frame is a header and its body.
type frame []byte

// peekFrame returns the length of the frame that b seems to start with, or 0.
func peekFrame(b []byte) int {
	if len(b) < frameHeaderLen {
		return 0
	}
	n := int(binary.BigEndian.Uint32(b[5:]))
	if !frame(b).kind().fits(n) {
		return 0
	}
	return frameHeaderLen + n
}

// soundFrame returns the frame that b starts with, or nil unless it was written at p.
func soundFrame(b []byte, p Position) frame {
	n := peekFrame(b)
	if n == 0 || n > len(b) || p.checksum(b[4:n]) != binary.BigEndian.Uint32(b) {
		return nil
	}
	return b[:n]
}

// frames yields the frames of b, which is known to be sound, with their offsets in it.
func frames(b []byte) iter.Seq2[int, frame] {
	return func(yield func(int, frame) bool) {
		for at := 0; ; {
			n := peekFrame(b[at:])
			if n == 0 || at+n > len(b) || !yield(at, b[at:at+n]) {
				return
			}
			at += n
		}
	}
}

func (f frame) kind() kind { return kind(f[4]) }

func (f frame) body() []byte { return f[frameHeaderLen:] }

// idRange is the ids from first through last. It is empty if last is 0.
type idRange struct{ first, last uint64 }

func (r *idRange) include(id uint64) {
	if r.last == 0 || id < r.first {
		r.first = id
	}
	r.last = max(r.last, id)
}

func appendIDRange(dst []byte, r idRange) []byte {
	return binary.BigEndian.AppendUint64(binary.BigEndian.AppendUint64(dst, r.first), r.last)
}

func parseIDRange(b []byte) idRange {
	return idRange{first: binary.BigEndian.Uint64(b), last: binary.BigEndian.Uint64(b[8:])}
}

// appendDoubt appends a whole frame, unless there are no ids.
func appendDoubt(dst []byte, first uint32, ids idRange) []byte {
	if ids.last == 0 {
		return dst
	}
	return appendIDRange(appendFrameHeader(dst, first, kindDoubt, idRangeLen), ids)
}

func appendNote(dst []byte, n Note) []byte {
	dst = append(binary.BigEndian.AppendUint64(dst, n.ID), byte(n.State), byte(n.Reason))
	return binary.BigEndian.AppendUint32(dst, n.Result)
}

func parseNote(b []byte) Note {
	return Note{ID: binary.BigEndian.Uint64(b), State: State(b[8]), Reason: journal.Reason(b[9]), Result: binary.BigEndian.Uint32(b[10:])}
}

// appendEntry writes:
//
//	0  id, state, reason and result, as in a note   40 Session
//	14 Kind                                         48 Subscriber
//	15 1 for a record, else 0                       56 Octets
//	16 Unix milliseconds                            64 Home
//	24 Key
func appendEntry(dst []byte, e *Entry) []byte {
	var isRecord byte
	if e.IsRecord {
		isRecord = 1
	}
	dst = appendNote(dst, Note{ID: e.ID, State: e.State, Reason: e.Reason, Result: e.Result})
	dst = append(dst, e.Kind, isRecord)
	dst = binary.BigEndian.AppendUint64(dst, uint64(e.Time.UnixMilli()))
	dst = append(dst, e.Key[:]...)
	dst = binary.BigEndian.AppendUint64(dst, e.Session)
	dst = binary.BigEndian.AppendUint64(dst, e.Subscriber)
	dst = binary.BigEndian.AppendUint64(dst, e.Octets)
	return binary.BigEndian.AppendUint32(dst, e.Home)
}

// parseEntry takes the state, reason and result from the slot, where later notes have put them.
func parseEntry(b []byte, s slot) Entry {
	return Entry{
		ID:         binary.BigEndian.Uint64(b),
		State:      s.state(),
		Reason:     s.reason(),
		Result:     s.result(),
		Kind:       b[14],
		IsRecord:   b[15] != 0,
		Time:       time.UnixMilli(int64(binary.BigEndian.Uint64(b[16:]))),
		Key:        journal.Key(b[24:]),
		Session:    binary.BigEndian.Uint64(b[40:]),
		Subscriber: binary.BigEndian.Uint64(b[48:]),
		Octets:     binary.BigEndian.Uint64(b[56:]),
		Home:       binary.BigEndian.Uint32(b[64:]),
	}
}
