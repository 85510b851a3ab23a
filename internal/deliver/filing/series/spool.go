package series

import "github.com/gyfallback/gyfallback/internal/sys/disk"

// spool is a file whose first bytes are known last. It stays in memory up to a
// limit, and is written piece by piece beyond that.
type spool struct {
	file    *disk.File
	buf     []byte
	flushed int64
}

// newSpool leaves headerRoom bytes at the start. It takes over buf's memory.
func newSpool(fs disk.FS, path string, buf []byte, headerRoom int) (spool, error) {
	file, err := fs.Create(path)
	return spool{file: file, buf: append(buf[:0], make([]byte, headerRoom)...)}, err
}

func (s *spool) size() int64 { return s.flushed + int64(len(s.buf)) }

func (s *spool) inMemory() bool { return s.flushed == 0 }

// makeRoom prepares buf for up to n more bytes, and keeps it within limit.
func (s *spool) makeRoom(n, limit int) error {
	if len(s.buf)+n > limit {
		if err := s.flush(); err != nil {
			return err
		}
	}
	if len(s.buf)+n > cap(s.buf) {
		// Doubling copies far less than append, which grows a large slice by a quarter.
		s.buf = append(make([]byte, 0, max(min(2*cap(s.buf), limit), len(s.buf)+n)), s.buf...)
	}
	return nil
}

func (s *spool) flush() error {
	err := s.file.WriteAt(s.buf, s.flushed)
	s.flushed = s.size()
	s.buf = s.buf[:0]
	return err
}

// finishOnDisk writes the rest and then the header, syncs and closes.
func (s *spool) finishOnDisk(header []byte) error {
	if err := s.flush(); err != nil {
		return err
	}
	return s.file.Overwrite(header)
}

func (s *spool) close() {
	if s.file != nil {
		s.file.Close()
	}
}
