package journal

import (
	"errors"
	"io"
)

// scanner reads the sound records of one segment, stepping over damage.
type scanner struct {
	file      io.ReaderAt
	journalID uint64
	version   uint32
	limit     int64  // it reads nothing at or past this offset
	offset    int64  // the end of the last sound record
	last      uint64 // that record's id

	buf   []byte
	bufAt int64
}

func (s *scanner) reset(file io.ReaderAt, seg segment) {
	s.file = file
	s.version = seg.version
	s.limit = seg.size
	s.offset = segmentHeaderLen
	s.last = seg.first - 1
	s.buf = s.buf[:0]
}

// next reads the next sound record into r and returns its offset, which is
// past s.offset if there was damage before it. It returns io.EOF if there is none.
func (s *scanner) next(r *Record) (int64, error) {
	const maxLost = 1 << 32 // keeps the search from checksumming at every offset
	for at := s.offset; at+recordHeaderLen <= s.limit; at++ {
		header, err := s.bytes(at, recordHeaderLen)
		if err != nil {
			return 0, err
		}
		id, size := peekRecord(header)
		if id <= s.last || id-s.last > maxLost || size > recordHeaderLen+maxBodyLen || at+size > s.limit {
			continue
		}
		b, err := s.bytes(at, size)
		if err != nil {
			return 0, err
		}
		if parseRecord(b, s.journalID, r) {
			if s.version == 1 {
				r.Reason = reasonOfVersion1(r)
			}
			s.offset = at + size
			s.last = id
			return at, nil
		}
	}
	return 0, io.EOF
}

// bytes returns n bytes at an offset, reading ahead. It returns io.EOF if the
// file has been cut short of them.
func (s *scanner) bytes(at, n int64) ([]byte, error) {
	const readAhead = 256 << 10
	if at < s.bufAt || at+n > s.bufAt+int64(len(s.buf)) {
		want := min(max(n, readAhead), s.limit-at)
		if int64(cap(s.buf)) < want {
			s.buf = make([]byte, max(want, readAhead))
		}
		got, err := s.file.ReadAt(s.buf[:want], at)
		s.buf = s.buf[:got]
		s.bufAt = at
		if int64(got) < n || err != nil && !errors.Is(err, io.EOF) {
			return nil, err
		}
	}
	return s.buf[at-s.bufAt:][:n:n], nil
}
