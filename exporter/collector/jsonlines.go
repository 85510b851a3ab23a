package collector

import (
	"fmt"
	"io"
	"os"
	"sync"
	"time"

	"github.com/rs/zerolog"

	"github.com/gyfallback/gyfallback/exporter/crane"
)

const (
	writeBehind = 256 << 10
	// maxTemplates bounds the templates whose field names are kept.
	maxTemplates = 1024
)

// JSONLines is a Sink that writes one JSON object a line: the enabled keys by
// name, in_doubt if one of them is failure_reason, then crane_session,
// crane_template, dsn and duplicate.
//
// If a template begins with node_id, journal_id and record_id, those and a
// stored_at after them identify a record, and it is written once however often
// it comes. It is safe for concurrent use, so several Runs can share it.
type JSONLines struct {
	mu       sync.Mutex
	out      io.Writer
	sync     func() error // nil if out is not a file
	output   *output      // nil unless it was opened by its path
	buf      []byte
	unsynced bool
	err      error // it sticks: after a failed write or sync nothing may be acknowledged

	seen   seen
	fields map[*crane.Template]fields
	counts Counts
}

// Counts says what a JSONLines has done.
type Counts struct {
	Written, Duplicates uint64
	// TornBytes were cut off the end of the file when it was opened, and
	// DamagedLines were found before that. Neither counts as a record received.
	TornBytes, DamagedLines uint64
}

// FileOptions configure OpenRotatingJSONLines. A limit of 0 is none.
type FileOptions struct {
	// MaxBytes rotates the file before a line would take it past this size.
	MaxBytes int64
	// MaxAge rotates a file that is not empty at each multiple of this time, in UTC.
	MaxAge time.Duration
	Log    zerolog.Logger
}

// NewJSONLines writes to w. If that is a regular file it syncs it, and fails
// once it is deleted. It knows only the duplicates of what it has written itself.
func NewJSONLines(w io.Writer) *JSONLines {
	s := &JSONLines{out: w, fields: map[*crane.Template]fields{}}
	file, ok := w.(*os.File)
	if !ok {
		return s
	}
	if info, err := file.Stat(); err == nil && info.Mode().IsRegular() {
		hadName := !isDeleted(file)
		s.sync = func() error {
			if hadName && isDeleted(file) {
				return fmt.Errorf("the file behind %s has been deleted", file.Name())
			}
			return file.Sync()
		}
	}
	return s
}

// OpenJSONLines locks a file and appends to it, creating it if need be. It first
// reads the file to learn which records it holds, and cuts off a torn last line.
// It refuses a file that no collector wrote. If the file is later moved, deleted
// or truncated, it goes on in the one at the path.
func OpenJSONLines(path string) (*JSONLines, error) {
	s := newFileSink(path, FileOptions{Log: zerolog.Nop()})
	return s.open()
}

// OpenRotatingJSONLines is OpenJSONLines for a file that is rotated, within the
// limits of o or by another program. A rotated NAME.EXT becomes NAME-TIME.EXT. The
// hidden file .NAME.EXT.seen remembers the records that have been rotated away.
func OpenRotatingJSONLines(path string, o FileOptions) (*JSONLines, error) {
	s := newFileSink(path, o)
	var err error
	if s.output.seenFile, err = openSeenFile(path, &s.seen, o.Log); err != nil {
		return nil, err
	}
	return s.open()
}

func newFileSink(path string, o FileOptions) *JSONLines {
	s := NewJSONLines(nil)
	s.output = &output{FileOptions: o, path: path, seen: &s.seen, counts: &s.counts, now: time.Now}
	s.out, s.sync = s.output, s.output.sync
	return s
}

func (s *JSONLines) open() (*JSONLines, error) {
	if err := s.output.open(); err != nil {
		s.output.close()
		return nil, err
	}
	s.output.seenFile.compact(&s.seen)
	return s, nil
}

// Write implements Sink.
func (s *JSONLines) Write(r *Record) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	start := len(s.buf)
	s.buf = appendLine(s.buf, r, s.fieldsOf(r.Template))
	if !s.seen.addLine(s.buf[start:]) {
		s.buf = s.buf[:start]
		s.counts.Duplicates++
		return s.err
	}
	s.counts.Written++
	if len(s.buf) >= writeBehind {
		s.flush()
	}
	return s.err
}

func (s *JSONLines) fieldsOf(t *crane.Template) fields {
	f, ok := s.fields[t]
	if !ok {
		if len(s.fields) == maxTemplates {
			clear(s.fields)
		}
		f = fieldNames(t)
		s.fields[t] = f
	}
	return f
}

func (s *JSONLines) flush() {
	if s.err == nil && len(s.buf) > 0 {
		_, s.err = s.out.Write(s.buf)
		s.unsynced = true
	}
	s.buf = s.buf[:0]
}

// Sync implements Sink.
func (s *JSONLines) Sync() error {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.flush()
	if s.err == nil && s.unsynced && s.sync != nil {
		s.err = s.sync()
		s.unsynced = false
	}
	return s.err
}

// Reopen does now what would wait for the next record: it follows the path to a
// new file, and rotates one that is past its age. It is cheap when neither is due.
func (s *JSONLines) Reopen() error {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.err != nil || s.output == nil || s.output.file == nil {
		return s.err
	}
	s.err = s.output.follow(0)
	if s.err == nil && s.output.expired() {
		s.err = s.output.rotate()
	}
	return s.err
}

// Counts returns the counts so far.
func (s *JSONLines) Counts() Counts {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.counts
}

// Close syncs, and releases a file that was opened by its path.
func (s *JSONLines) Close() error {
	err := s.Sync()
	if err == nil {
		err = s.Reopen() // a truncation may have taken the last lines
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.output != nil {
		s.output.close()
	}
	return err
}
