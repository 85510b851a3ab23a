package replay

import (
	"bufio"
	"errors"
	"fmt"
	"os"

	"github.com/gyfallback/gyfallback/internal/diameter"
)

// spool keeps the requests of a run on disk, so that they can be sent in another
// order than they were read. Its file has no name, so even a crash leaves nothing behind.
type spool struct {
	file *os.File
	out  *bufio.Writer
	size int64
}

// extent is where a request is in the spool.
type extent struct {
	offset int64
	length uint32
}

func newSpool(dir string) (*spool, error) {
	file, err := os.CreateTemp(dir, ".replay-*")
	if err != nil {
		return nil, err
	}
	if err := os.Remove(file.Name()); err != nil {
		return nil, errors.Join(err, file.Close())
	}
	return &spool{file: file, out: bufio.NewWriterSize(file, 1<<20)}, nil
}

// add leaves any error for flush to report.
func (s *spool) add(m diameter.Message) extent {
	at := extent{offset: s.size, length: uint32(len(m))}
	s.size += int64(len(m))
	_, _ = s.out.Write(m)
	return at
}

func (s *spool) flush() error {
	if err := s.out.Flush(); err != nil {
		return fmt.Errorf("the folder of --state needs room for a copy of the records: %w", err)
	}
	return nil
}

func (s *spool) read(at extent) (diameter.Message, error) {
	m := make(diameter.Message, at.length)
	_, err := s.file.ReadAt(m, at.offset)
	return m, err
}

func (s *spool) close() { s.file.Close() }
