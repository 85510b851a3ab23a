package hold

import (
	"encoding/binary"
	"errors"
	"io/fs"

	"github.com/gyfallback/gyfallback/internal/sys/disk"
)

// scan is what reading a segment's own file has shown.
type scan struct {
	outline outline
	size    int64 // 0 if the file is missing
	// lostBytes were not frames. The first of them is at lostFrom.
	lostFrom, lostBytes int64
	// torn means that the only fault is an unfinished last batch.
	torn bool
	// err is why some or all of the file could not be read.
	err error
}

func (s *scan) damaged() bool { return s.lostBytes > 0 || s.err != nil }

func (s *scan) missing() bool { return errors.Is(s.err, fs.ErrNotExist) }

func (s *scan) unreadable() bool { return s.err != nil && !s.missing() }

// scanFile reads a segment that is known to end at size, or else with size 0.
// Where it cannot tell which notes are lost, the ids through touched are in doubt.
func (l *Log) scanFile(number uint64, size int64, touched uint64, buf *buffers) (scan, error) {
	path := l.path(number, segmentExt)
	b, readErr := buf.read(path)
	if readErr != nil && !errors.Is(readErr, fs.ErrNotExist) && !disk.IsDamage(readErr) {
		return scan{}, readErr
	}
	header, err := unseal(path, b[:min(len(b), segmentHeaderLen)], segmentMagic)
	if err != nil {
		return scan{}, err
	}
	if size == 0 {
		size = int64(len(b))
	}
	s := scanner{
		scan:     scan{outline: buf.outline[:0], size: size, err: readErr},
		number:   number,
		anyNotes: idRange{first: 1, last: touched},
	}
	if header == nil {
		s.lostBytes = segmentHeaderLen
	}
	s.run(b[:min(int64(len(b)), size)])
	if s.missing() {
		s.size = 0
	}
	buf.outline = s.outline
	return s.scan, nil
}

// scanner finds the sound frames of a segment, and judges what lies between them.
type scanner struct {
	scan
	number   uint64
	anyNotes idRange

	// From the last sound opening:
	notesAt, batchEnd int
	notes             idRange
}

func (s *scanner) run(b []byte) {
	end := segmentHeaderLen // of the last sound frame
	s.batchEnd = end
	for at := end; at < len(b); {
		f := soundFrame(b[at:], Position{segment: s.number, offset: uint32(at)})
		if f == nil {
			at++
			continue
		}
		if at > end {
			s.skip(end, at, f.kind() == kindNotes)
		}
		if f.kind() == kindOpening {
			s.notesAt = at + len(f)
			s.batchEnd = at + int(binary.BigEndian.Uint32(f.body()))
			s.notes = parseIDRange(f.body()[4:])
		}
		s.outline = s.outline.with(at, f)
		at += len(f)
		end = at
	}

	switch {
	// The file is shorter than its sealed size, so whole batches may be gone.
	case int64(len(b)) < s.size || len(b) < segmentHeaderLen:
		s.lose(end, max(end, int(s.size)), s.anyNotes)
	case end < len(b) || end < s.batchEnd:
		// A last batch of its full length was finished, and has rotted.
		s.torn = !s.damaged() && (len(b) < s.batchEnd || end == s.batchEnd)
		s.skip(end, max(len(b), s.batchEnd), false)
	}
}

// skip accounts for the bytes between two sound frames, or after the last.
func (s *scanner) skip(from, to int, notesFollow bool) {
	switch {
	case to <= s.batchEnd && from == s.notesAt:
		s.lose(from, to, s.notes) // this batch's notes, whose opening names their entries
	case to <= s.batchEnd:
		s.lose(from, to, idRange{}) // only requests and accounts
	case notesFollow && to-from == frameHeaderLen+openingLen:
		s.lose(from, to, idRange{}) // only an opening
	default:
		s.lose(from, to, s.anyNotes) // an opening is lost with its notes
	}
}

func (s *scanner) lose(from, to int, inDoubt idRange) {
	if s.lostBytes == 0 {
		s.lostFrom = int64(from)
	}
	s.lostBytes += int64(to - from)
	s.outline = appendDoubt(s.outline, uint32(from), inDoubt)
}
