// Package ccrwriter appends Diameter requests to rotating EPG CCR files, and
// publishes each file exactly once.
//
// A file is built outside the served folder and appears there whole. Its
// running count is never used again, and once it has been published it is never
// made again, even if it is deleted at once and the machine then loses power.
//
// Only closed files are durable. The caller keeps each record until Published
// has passed it, and after Open or any error goes on from Position.
package ccrwriter

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"net/netip"
	"os"
	"time"

	"github.com/rs/zerolog"

	"github.com/gyfallback/gyfallback/ccrwriter/ccrfile"
	"github.com/gyfallback/gyfallback/internal/sys/disk"
	"github.com/gyfallback/gyfallback/naming"
)

// Options configure a Writer. Dir, StateDir and Node are required.
type Options struct {
	// Dir receives the closed files.
	Dir string
	// StateDir holds the cursor, and the open file if it can be renamed from
	// there into Dir. Otherwise the open file is in Dir/.staging.
	StateDir string
	// MirrorDir holds the cursor's second copy. The default is StateDir.
	MirrorDir string

	Node       string
	IPv4, IPv6 netip.Addr
	Location   *time.Location // default: local time
	Layout     ccrfile.Layout

	// A file is closed at the first of these limits; zero sets none. It exceeds
	// MaxBytes only if its one record does. MaxAge is the caller's to act on: see Due.
	MaxRecords int
	MaxBytes   int64
	MaxAge     time.Duration

	// Dropped and Last let Open notice that both copies of the cursor are stale
	// or gone: the caller has let go of the records up to Dropped, and Last is the
	// newest that it has ever had.
	Dropped, Last uint64

	Log zerolog.Logger

	fs  disk.FS
	now func() time.Time
}

// Record is one whole Diameter request.
type Record struct {
	// ID is above that of the record before it, and at least 1.
	ID uint64
	// Time is when the request was received, from which a file's age counts.
	Time time.Time
	CCR  []byte
}

// Writer is for one goroutine at a time.
type Writer struct {
	opt        Options
	staging    string
	lock       *os.File
	checkpoint *disk.Checkpoint
	trouble    error

	cursor    cursor
	settled   bool // the cursor is saved, and its file is published
	published uint64
	file      *openFile
	buf       []byte
}

// Open locks the writer's folders, finishes a publication that a crash
// interrupted, and discards any file that was still open.
func Open(o Options) (*Writer, error) {
	if o.Dir == "" || o.StateDir == "" {
		return nil, errors.New("ccrwriter: Dir and StateDir are required")
	}
	if err := naming.CheckNode(o.Node); err != nil {
		return nil, fmt.Errorf("ccrwriter: %w", err)
	}
	o.Location = cmp.Or(o.Location, time.Local)
	o.MaxRecords = cmp.Or(o.MaxRecords, math.MaxInt32)
	o.MaxBytes = min(cmp.Or(o.MaxBytes, math.MaxUint32), math.MaxUint32)
	if o.now == nil {
		o.now = time.Now
	}
	w := &Writer{opt: o}
	if err := w.recover(); err != nil {
		w.Close()
		return nil, fmt.Errorf("ccrwriter: %w", err)
	}
	return w, nil
}

// Position returns the id of the last record that the writer has, in a closed
// file or in the open one.
func (w *Writer) Position() uint64 {
	if w.file != nil {
		return w.file.last
	}
	return w.cursor.through
}

// Published returns the id of the last record in a published file.
func (w *Writer) Published() uint64 { return w.published }

// Count returns the running count of the newest closed file, or 0.
func (w *Writer) Count() uint64 { return w.cursor.count }

// Trouble describes what Open found wrong with the cursor and did about it, if anything.
func (w *Writer) Trouble() error { return w.trouble }

// Due returns when Rotate should be called, if at all: when the open file
// reaches MaxAge, or now if a publication is unfinished.
func (w *Writer) Due() (time.Time, bool) {
	switch {
	case !w.settled:
		return w.opt.now(), true
	case w.file != nil && w.opt.MaxAge > 0:
		return w.file.due, true
	}
	return time.Time{}, false
}

// Append adds a record, and closes the file if that fills it.
func (w *Writer) Append(r Record) error {
	if r.ID <= w.Position() {
		return fmt.Errorf("ccrwriter: record %d does not come after record %d", r.ID, w.Position())
	}
	if !w.settled || w.file != nil && w.size()+recordLen(r) > w.opt.MaxBytes {
		if err := w.Rotate(); err != nil {
			return err
		}
	}
	if err := w.add(r); err != nil {
		w.discard()
		return fmt.Errorf("ccrwriter: %w", err)
	}
	if w.file.records >= w.opt.MaxRecords || w.size() >= w.opt.MaxBytes {
		return w.Rotate()
	}
	return nil
}

// Rotate closes and publishes the open file. With none, it makes none.
func (w *Writer) Rotate() error {
	if w.file != nil {
		if err := w.finish(); err != nil {
			w.discard()
			return fmt.Errorf("ccrwriter: %w", err)
		}
	}
	if err := w.publish(); err != nil {
		return fmt.Errorf("ccrwriter: publish %s: %w", w.cursor.name, err)
	}
	return nil
}

// Close discards the open file and releases the folders. Call Rotate first to
// publish it instead.
func (w *Writer) Close() {
	w.discard()
	if w.lock != nil {
		w.lock.Close()
	}
}
