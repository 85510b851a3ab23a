package collector

import (
	"bufio"
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"

	"github.com/gyfallback/gyfallback/exporter/crane"
	"github.com/gyfallback/gyfallback/internal/sys/disk"
)

const writeBehind = 256 << 10

// JSONLines is a Sink that writes one JSON object a line: the enabled keys by
// name, then crane_session, crane_template, dsn and duplicate.
//
// If a template begins with node_id, journal_id and record_id, those identify a
// record, and it is written once however often it comes.
type JSONLines struct {
	out      io.Writer
	sync     func() error // nil if out is not a file
	close    func() error
	buf      []byte
	unsynced int64 // bytes
	err      error // it sticks: after a failed write or sync nothing may be acknowledged

	seen     seen
	template *crane.Template
	names    [][]byte
	counts   Counts
}

// Counts says what a JSONLines has done.
type Counts struct {
	Written, Duplicates uint64
	// TornBytes were cut off the end of the file when it was opened, and
	// DamagedLines were found before that. Neither counts as a record received.
	TornBytes, DamagedLines uint64
}

// NewJSONLines writes to w, and syncs it if it is a regular file. It knows only
// the duplicates of what it has written itself.
func NewJSONLines(w io.Writer) *JSONLines {
	s := &JSONLines{out: w, close: func() error { return nil }}
	if file, ok := w.(*os.File); ok {
		if info, err := file.Stat(); err == nil && info.Mode().IsRegular() {
			s.sync = file.Sync
		}
	}
	return s
}

// OpenJSONLines locks a file and appends to it, creating it if need be. It first
// reads the file to learn which records it holds, and cuts off a torn last line.
func OpenJSONLines(path string) (*JSONLines, error) {
	if info, err := os.Stat(path); err == nil && !info.Mode().IsRegular() {
		return nil, fmt.Errorf("%s is not a regular file", path)
	}
	file, err := os.OpenFile(path, os.O_RDWR|os.O_CREATE|os.O_APPEND, 0o640)
	if err != nil {
		return nil, err
	}
	lock, err := disk.Lock(path)
	if err != nil {
		file.Close()
		return nil, fmt.Errorf("%w; each collector needs a file of its own", err)
	}
	s := NewJSONLines(file)
	s.close = func() error { return errors.Join(file.Close(), lock.Close()) }
	// A killed collector leaves lines that are written and not synced. Their
	// duplicates are about to be acknowledged on the strength of them.
	if err = s.recover(file); err == nil {
		err = errors.Join(file.Sync(), disk.FS{}.SyncDir(filepath.Dir(path)))
	}
	if err != nil {
		return nil, errors.Join(err, s.close())
	}
	s.sync = func() error {
		err := file.Sync()
		if info, statErr := file.Stat(); err != nil && statErr == nil {
			// The kernel may drop these lines and still show them to the next run.
			err = errors.Join(err, file.Truncate(info.Size()-s.unsynced))
		}
		return err
	}
	return s, nil
}

func (s *JSONLines) recover(file *os.File) error {
	r := bufio.NewReaderSize(file, writeBehind)
	var head []byte
	for offset := int64(0); ; {
		line, err := readLine(r, head[:0])
		if head = line.head; err != nil && !errors.Is(err, io.EOF) {
			return err
		}
		switch {
		case line.size == 0:
			return nil
		case offset == 0 && head[0] != '{' && head[0] != 0:
			return fmt.Errorf("%s does not hold JSON Lines; give a new file, or one that a collector wrote", file.Name())
		case err != nil:
			s.counts.TornBytes = uint64(line.size)
			return file.Truncate(offset)
		case line.sound:
			s.seen.add(head)
		default:
			s.counts.DamagedLines++
		}
		offset += line.size
	}
}

// storedLine is what matters of a line of any length.
type storedLine struct {
	head  []byte
	size  int64
	sound bool // it has both its braces, and none of the zeros that a power loss leaves
}

func readLine(r *bufio.Reader, head []byte) (storedLine, error) {
	line := storedLine{head: head, sound: true}
	var end [2]byte
	for {
		part, err := r.ReadSlice('\n')
		if line.size == 0 {
			line.head = append(line.head, part[:min(len(part), maxOrigin)]...)
		}
		line.size += int64(len(part))
		line.sound = line.sound && bytes.IndexByte(part, 0) < 0
		for _, c := range part[max(0, len(part)-len(end)):] {
			end = [2]byte{end[1], c}
		}
		if !errors.Is(err, bufio.ErrBufferFull) {
			line.sound = line.sound && end == [2]byte{'}', '\n'} && line.head[0] == '{'
			return line, err
		}
	}
}

// Write implements Sink.
func (s *JSONLines) Write(r *Record) error {
	if r.Template != s.template {
		s.template, s.names = r.Template, fieldNames(r.Template)
	}
	start := len(s.buf)
	if s.buf = appendLine(s.buf, r, s.names); !s.seen.add(s.buf[start:]) {
		s.buf = s.buf[:start]
		s.counts.Duplicates++
		return s.err
	}
	if s.counts.Written++; len(s.buf) >= writeBehind {
		s.flush()
	}
	return s.err
}

func (s *JSONLines) flush() {
	if s.err == nil && len(s.buf) > 0 {
		n, err := s.out.Write(s.buf)
		s.unsynced, s.err = s.unsynced+int64(n), err
	}
	s.buf = s.buf[:0]
}

// Sync implements Sink.
func (s *JSONLines) Sync() error {
	if s.flush(); s.err == nil && s.unsynced > 0 && s.sync != nil {
		s.err = s.sync()
		s.unsynced = 0
	}
	return s.err
}

// Counts must not be called while Run uses the sink.
func (s *JSONLines) Counts() Counts { return s.counts }

// Close syncs, and releases the file of OpenJSONLines.
func (s *JSONLines) Close() error { return cmp.Or(s.Sync(), s.close()) }
