// Package series writes one series of CCR files, those that share a running
// count, and publishes each file exactly once.
//
// A file is built in a staging folder and appears in the served folder whole,
// after its manifest. Its running count is never used again. A file that was
// published is never made again, and one that was not is never left out. Where a
// crash and an emptied staging folder together hide which it was, the records
// are filed again and Findings says so.
//
// Only closed files are durable. The caller keeps each record until Published
// has passed it, and after Open or any error goes on from Position.
package series

import (
	"fmt"
	"os"
	"time"

	"github.com/gyfallback/gyfallback/ccrwriter/ccrfile"
	"github.com/gyfallback/gyfallback/internal/deliver/manifest"
	"github.com/gyfallback/gyfallback/internal/sys/disk"
	"github.com/gyfallback/gyfallback/naming"
)

// Record is a request and its line in the manifest, whose Offset the writer sets.
type Record struct {
	manifest.Entry
	CCR []byte
}

// File is a closed file.
type File struct {
	Name        string
	First, Last uint64 // record ids
	// Split means that the records in doubt between those ids went to other files.
	Split bool
}

// Findings are what the writer found wrong, and what it did about it.
type Findings struct {
	// Cursor is why records that are in earlier files may be filed again.
	Cursor error
	// Refiled describes the last file that was made again and had never been published.
	Refiled   error
	RefiledAt time.Time
	// MaybeTwice describes the last that was made again and may have been published.
	MaybeTwice error
}

// Writer is for one goroutine at a time.
type Writer struct {
	opt      Options
	node     string // in the names of files
	findings Findings

	stateLock  *os.File
	checkpoint *disk.Checkpoint
	cursor     cursor
	saved      cursor // what the checkpoint is known to hold
	published  uint64
	skipped    uint64 // the last record that Skip has passed
	hadCursor  bool
	countJump  uint64 // how many running counts a lost cursor may have used

	attached   bool
	staging    string
	nodeLock   *os.File
	takenCount uint64 // the highest running count seen in a name that is not the cursor's

	file    *openFile
	buffers buffers
}

// Open locks StateDir and reads the cursor. It does not touch Dir, which may
// hang or be read-only: that is left to Attach, Settle and Append.
func Open(o Options) (*Writer, error) {
	if err := naming.CheckNode(o.Node); err != nil {
		return nil, err
	}
	w := &Writer{opt: o.withDefaults(), node: o.Node}
	if o.Doubt {
		w.node = DoubtNode(o.Node)
	}
	if err := w.openState(); err != nil {
		w.Close()
		return nil, err
	}
	return w, nil
}

// Position returns the id of the last record that was appended or skipped.
func (w *Writer) Position() uint64 {
	if w.file != nil {
		return max(w.file.last, w.skipped)
	}
	return max(w.cursor.through, w.skipped)
}

// Published returns the id up to which the series will never need a record again.
func (w *Writer) Published() uint64 { return w.published }

// Count returns the running count of the newest closed file, or 0.
func (w *Writer) Count() uint64 { return w.cursor.count }

// Findings returns what has gone wrong since Open.
func (w *Writer) Findings() Findings { return w.findings }

// Newest returns the file that the cursor names, if that is published.
func (w *Writer) Newest() (File, bool) {
	return w.cursor.file.File, w.cursor.file.Name != "" && w.cursor.state == statePublished
}

// Pending returns the number of appended records that are in no published file,
// and how many of their bytes are only in memory.
func (w *Writer) Pending() (records uint64, unwritten int64) {
	switch {
	case w.file != nil:
		return w.file.totals.Records, int64(len(w.file.ccrs.buf) + len(w.file.lines.buf))
	case w.cursor.state != statePublished:
		return w.cursor.file.records, 0
	}
	return 0, 0
}

// Due returns when Rotate should be called, if at all: when the open file
// reaches MaxAge, or now if a publication is unfinished.
func (w *Writer) Due() (time.Time, bool) {
	switch {
	case w.file == nil && !w.settled():
		return w.opt.Now(), true
	case w.file != nil && w.opt.MaxAge > 0:
		return w.file.due, true
	}
	return time.Time{}, false
}

// Append adds a record, whatever its bytes, and closes the file if that fills it.
func (w *Writer) Append(r *Record) error {
	if r.RecordID <= w.Position() {
		return fmt.Errorf("record %d does not come after record %d", r.RecordID, w.Position())
	}
	if w.file != nil && w.file.ccrs.size()+ccrfile.RecordHeaderSize+int64(len(r.CCR)) > w.opt.MaxBytes {
		if err := w.closeFile(); err != nil {
			return err
		}
	}
	if err := w.add(r); err != nil {
		w.discard()
		return err
	}
	if w.file.totals.Records >= uint64(w.opt.MaxRecords) || w.file.ccrs.size() >= w.opt.MaxBytes {
		return w.closeFile()
	}
	return nil
}

// Skip passes the records up to id, which are not for this series. The next
// closed file, or SaveSkips, makes that durable.
func (w *Writer) Skip(id uint64) { w.skipped = max(w.skipped, id) }

// HasUnsavedSkips reports whether SaveSkips would raise Published.
func (w *Writer) HasUnsavedSkips() bool { return w.file == nil && w.skipped > w.cursor.through }

// SaveSkips moves the cursor past the skipped records, unless a file is open.
func (w *Writer) SaveSkips() error {
	if err := w.Settle(); err != nil || !w.HasUnsavedSkips() {
		return err
	}
	w.cursor.through = w.skipped
	return w.save()
}

// Split reports whether records in doubt after Position belong to another series.
func (w *Writer) Split() bool { return w.cursor.split }

// SetSplit changes that. It must follow a Rotate that succeeded. After an error
// the change is saved before any record is taken.
func (w *Writer) SetSplit(split bool) error {
	w.cursor.split = split
	return w.save()
}

// Rotate closes and publishes the open file. With none, it makes none.
func (w *Writer) Rotate() error {
	if w.file != nil {
		if err := w.closeFile(); err != nil {
			return err
		}
	}
	w.buffers = buffers{} // only a run of full files is worth their memory
	return w.SaveSkips()
}

// Close discards the open file and releases the folders.
func (w *Writer) Close() {
	w.discard()
	w.detach()
	if w.stateLock != nil {
		w.stateLock.Close()
	}
}
