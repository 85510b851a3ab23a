package collector

import (
	"bytes"
	"compress/gzip"
	"errors"
	"io"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"time"
)

const (
	// The lines that are kept in memory, in case a copy of the output lacks them.
	recentTime  = time.Minute
	recentBytes = 32 << 20
	// doubtTime is how far back lines are repeated when no copy can be found.
	doubtTime = 5 * time.Second
)

// recent holds the latest writes to a file, without a gap.
type recent struct {
	writes []write
	bytes  int
	// first is the start of the first write, by which a copy of the file is known.
	first write
}

type write struct {
	offset int64
	lines  []byte
	at     time.Time
}

func (r *recent) add(offset int64, lines []byte, at time.Time) {
	if r.first.lines == nil {
		r.first = write{offset: offset, lines: bytes.Clone(lines[:min(len(lines), maxHead)])}
	}
	for len(r.writes) > 0 && (r.bytes > recentBytes || at.Sub(r.writes[0].at) > recentTime) {
		r.bytes -= len(r.writes[0].lines)
		r.writes[0] = write{}
		r.writes = r.writes[1:]
	}
	r.writes = append(r.writes, write{offset: offset, lines: bytes.Clone(lines), at: at})
	r.bytes += len(lines)
}

// offsetAt returns the offset of the first write since a time, or else end.
func (r *recent) offsetAt(since time.Time, end int64) int64 {
	for _, w := range r.writes {
		if !w.at.Before(since) {
			return w.offset
		}
	}
	return end
}

func (r *recent) oldest(end int64) int64 { return r.offsetAt(time.Time{}, end) }

// after returns the lines that end after an offset.
func (r *recent) after(offset int64) (lines []byte) {
	for _, w := range r.writes {
		if before := max(0, offset-w.offset); before < int64(len(w.lines)) {
			start := bytes.LastIndexByte(w.lines[:before], '\n') + 1
			lines = append(lines, w.lines[start:]...)
		}
	}
	return lines
}

// findCopy returns the length of the longest fresh copy of the open file that is
// in its folder under a rotated name, such as out.jsonl.1 or out-20260101.jsonl.gz.
func (o *output) findCopy() (length int64, found bool) {
	if o.recent.first.lines == nil {
		return o.size, true // nothing has been written that a copy could lack
	}
	dir, name := filepath.Split(o.target())
	stem := strings.TrimSuffix(name, filepath.Ext(name))
	rotated := regexp.MustCompile(`^(` + regexp.QuoteMeta(name) + `.|` + regexp.QuoteMeta(stem) + `[-._]\d)`)
	// A copy that is compressed meanwhile changes its name, and the second pass finds it.
	for range 2 {
		entries, _ := os.ReadDir(filepath.Clean(dir)) // a folder that cannot be read shows no copy
		for _, entry := range entries {
			if !rotated.MatchString(entry.Name()) {
				continue
			}
			info, err := entry.Info()
			if err != nil || !info.Mode().IsRegular() || o.written.Sub(info.ModTime()) > recentTime {
				continue
			}
			if n, err := copyLength(filepath.Join(dir, entry.Name()), o.recent.first); err == nil {
				length, found = max(length, n), true
			}
		}
		if found {
			break
		}
	}
	return length, found
}

var errNoCopy = errors.New("not a copy")

// copyLength returns the length of a file's content, if it has a write at its
// offset, or ends within that write.
func copyLength(path string, known write) (int64, error) {
	file, err := os.Open(path)
	if err != nil {
		return 0, err
	}
	defer file.Close()
	var content io.Reader = file
	compressed := strings.HasSuffix(path, ".gz")
	if compressed {
		if content, err = gzip.NewReader(file); err != nil {
			return 0, err
		}
	}
	if _, err := io.CopyN(io.Discard, content, known.offset); err != nil {
		return 0, err
	}
	got, err := io.ReadAll(io.LimitReader(content, int64(len(known.lines))))
	if err != nil || !bytes.HasPrefix(known.lines, got) {
		return 0, errNoCopy
	}
	if !compressed {
		return file.Seek(0, io.SeekEnd)
	}
	rest, err := io.Copy(io.Discard, content)
	return known.offset + int64(len(got)) + rest, err
}
