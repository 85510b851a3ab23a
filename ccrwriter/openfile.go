package ccrwriter

import (
	"fmt"
	"os"
	"path/filepath"
	"time"

	"github.com/gyfallback/gyfallback/ccrwriter/ccrfile"
	"github.com/gyfallback/gyfallback/internal/sys/disk"
	"github.com/gyfallback/gyfallback/naming"
)

const (
	openExt    = ".open"
	bufferSize = 256 << 10
)

// openFile is the file being built. It is named after its first record, so a
// later file can never be taken for the one that the cursor has committed.
type openFile struct {
	*disk.File
	path           string
	written        int64
	records        int
	first, last    uint64
	opened, newest time.Time
	due            time.Time
}

func recordLen(r Record) int64 { return ccrfile.RecordHeaderSize + int64(len(r.CCR)) }

func (w *Writer) size() int64 { return w.file.written + int64(len(w.buf)) }

func (w *Writer) add(r Record) error {
	if w.file == nil {
		if err := w.begin(r); err != nil {
			return err
		}
	}
	w.buf = ccrfile.AppendRecord(w.buf, r.CCR)
	w.file.records++
	w.file.last, w.file.newest = r.ID, r.Time
	if len(w.buf) >= bufferSize {
		return w.flush()
	}
	return nil
}

func (w *Writer) begin(r Record) error {
	if err := w.opt.fs.MkdirAll(w.staging); err != nil {
		return err
	}
	path := filepath.Join(w.staging, fmt.Sprintf("%020d%s", r.ID, openExt))
	file, err := w.opt.fs.Create(path)
	if err != nil {
		return err
	}
	// A file rebuilt after a crash is as old as its first record. From here on the
	// monotonic clock counts, whatever happens to the time of day.
	now := w.opt.now()
	age := min(max(now.Sub(r.Time), 0), w.opt.MaxAge)
	w.file = &openFile{File: file, path: path, first: r.ID, opened: r.Time, due: now.Add(w.opt.MaxAge - age)}
	w.buf = append(w.buf[:0], make([]byte, w.opt.Layout.Size())...)
	return nil
}

func (w *Writer) flush() error {
	err := w.file.WriteAt(w.buf, w.file.written)
	w.file.written, w.buf = w.size(), w.buf[:0]
	return err
}

// finish makes the open file whole and durable, and makes it the cursor's.
func (w *Writer) finish() error {
	f, name := w.file, naming.Name{Node: w.opt.Node, Count: w.cursor.count + 1, Time: w.opt.now().In(w.opt.Location)}
	if err := w.flush(); err != nil {
		return err
	}
	if err := f.Overwrite(w.header(name)); err != nil {
		return err
	}
	if err := w.opt.fs.SyncDir(w.staging); err != nil {
		return err
	}
	// Once committed, a file that is not there counts as published.
	if _, err := os.Lstat(f.path); err != nil {
		return err
	}
	w.cursor = cursor{through: f.last, count: name.Count, first: f.first, name: name.String(), staged: f.path}
	w.file, w.settled = nil, false
	return nil
}

func (w *Writer) header(name naming.Name) []byte {
	f, o := w.file, &w.opt
	return ccrfile.Header{
		FileLength: uint32(f.written), Records: uint32(f.records), Sequence: uint32(name.Count - 1),
		Opened: ccrfile.NewTimestamp(f.opened.In(o.Location)), LastAppend: ccrfile.NewTimestamp(f.newest.In(o.Location)),
		IPv4: o.IPv4, IPv6: o.IPv6, Layout: o.Layout,
	}.Append(nil)
}

func (w *Writer) discard() {
	if w.file != nil {
		w.file.Close()
		_ = w.opt.fs.Remove(w.file.path) // or the next Open will
		w.file = nil
	}
}
