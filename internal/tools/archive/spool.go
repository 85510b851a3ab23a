package archive

import (
	"fmt"
	"io"
	"os"

	"github.com/klauspost/compress/s2"
)

const spoolBlock = 64 << 10

// spool keeps the members of archives, which come in any order and only once,
// until their turn. It is one temporary file without a name, so no subscriber's
// data outlives the process.
type spool struct {
	file   *os.File
	size   int64
	packer *s2.Writer
	err    error // of the first write that failed
}

func (s *spool) Write(p []byte) (n int, err error) {
	if s.file == nil && s.err == nil {
		if s.file, s.err = os.CreateTemp("", "gyfallback-"); s.err == nil {
			s.err = os.Remove(s.file.Name())
		}
	}
	if s.err == nil {
		n, s.err = s.file.Write(p)
		s.size += int64(n)
	}
	if s.err != nil {
		return n, fmt.Errorf("no room to unpack it; set TMPDIR to a folder that has: %w", s.err)
	}
	return n, nil
}

// addPlain stores what needs reading at any offset.
func (s *spool) addPlain(r io.Reader) (*io.SectionReader, error) {
	start := s.size
	_, err := io.Copy(s, r)
	return io.NewSectionReader(s.file, start, s.size-start), err
}

// add stores r compressed. If r fails, the source has what came before that; it
// is nil only if the spool itself failed.
func (s *spool) add(r io.Reader) (source, error) {
	if s.packer == nil {
		s.packer = s2.NewWriter(s, s2.WriterConcurrency(1), s2.WriterBlockSize(spoolBlock))
	}
	start := s.size
	s.packer.Reset(s)
	// Without its ReadFrom, which drops the last block when r fails.
	_, readErr := io.Copy(struct{ io.Writer }{s.packer}, r)
	if err := s.packer.Close(); err != nil {
		return nil, err
	}
	length := s.size - start
	return func() (io.ReadCloser, error) {
		return io.NopCloser(s2.NewReader(io.NewSectionReader(s.file, start, length), s2.ReaderMaxBlockSize(spoolBlock))), nil
	}, readErr
}
