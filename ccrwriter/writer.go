// Package ccrwriter appends Diameter requests to rotating EPG CCR files, and
// publishes each file exactly once.
//
// A file is built outside the served folder and appears there whole. Its
// running count is never used again, and once it has been published it is never
// made again, even if it is deleted at once and the machine then loses power.
// One that is removed before it is published is made again: see Writer.Trouble.
//
// Only closed files are durable. The caller keeps each record until Published
// has passed it, and after Open or any error goes on from Position.
package ccrwriter

import (
	"errors"
	"fmt"
	"io/fs"
	"net/netip"
	"time"

	"github.com/rs/zerolog"

	"github.com/gyfallback/gyfallback/ccrwriter/ccrfile"
	"github.com/gyfallback/gyfallback/internal/deliver/filing/series"
	"github.com/gyfallback/gyfallback/internal/deliver/manifest"
	"github.com/gyfallback/gyfallback/internal/diameter"
	"github.com/gyfallback/gyfallback/internal/sys/disk"
)

// Options configure a Writer. Dir, StateDir and Node are required.
type Options struct {
	// Dir receives the closed files.
	Dir string
	// StateDir holds the cursor, and the open file if it can be renamed from
	// there into Dir. Otherwise the open file is in Dir/.staging, and a second
	// writer with the same Dir and Node is refused.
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
	// CCR must be as long as its own header says. Its AVPs are not examined.
	CCR []byte
}

// Writer is for one goroutine at a time.
type Writer struct {
	series *series.Writer
	closed bool
}

func (o Options) series() series.Options {
	return series.Options{
		Dir: o.Dir, StateDir: o.StateDir, MirrorDir: o.MirrorDir,
		Node: o.Node, IPv4: o.IPv4, IPv6: o.IPv6, Location: o.Location, Layout: o.Layout,
		MaxRecords: o.MaxRecords, MaxBytes: o.MaxBytes, MaxAge: o.MaxAge,
		Dropped: o.Dropped, Last: o.Last,
		BufferSize: 256 << 10,
		Log:        o.Log, FS: o.fs, Now: o.now,
	}
}

// Open locks the writer's folders, finishes a publication that a crash
// interrupted, and discards any file that was still open.
func Open(o Options) (*Writer, error) {
	if o.Dir == "" || o.StateDir == "" {
		return nil, errors.New("ccrwriter: Dir and StateDir are required")
	}
	s, err := series.Open(o.series())
	if err != nil {
		return nil, wrap(err)
	}
	if err := s.Attach(); errors.As(err, new(series.SetupError)) {
		s.Close()
		return nil, wrap(err)
	}
	_ = s.Settle() // Append and Rotate try again, and report it
	return &Writer{series: s}, nil
}

// Position returns the id of the last record in a closed file, but locks and
// writes nothing. It needs only StateDir and MirrorDir. Writer.Position is the
// same after Open, unless that file has to be made again.
func Position(o Options) (uint64, error) { return series.Position(o.series()) }

// Position returns the id of the last record that the writer has, in a closed
// file or in the open one.
func (w *Writer) Position() uint64 { return w.series.Position() }

// Published returns the id of the last record in a published file.
func (w *Writer) Published() uint64 { return w.series.Published() }

// Count returns the running count of the newest closed file, or 0.
func (w *Writer) Count() uint64 { return w.series.Count() }

// Trouble describes why records are filed again, if any are: the cursor was lost,
// or a closed file was removed from the staging folder. It says whether those
// records may be in a published file already.
func (w *Writer) Trouble() error {
	found := w.series.Findings()
	return errors.Join(found.Cursor, found.MaybeTwice, found.Refiled)
}

// Due returns when Rotate should be called, if at all: when the open file
// reaches MaxAge, or now if a publication is unfinished.
func (w *Writer) Due() (time.Time, bool) {
	if w.closed {
		return time.Time{}, false
	}
	return w.series.Due()
}

// Append adds a record, and closes the file if that fills it. Bytes that are not
// one whole Diameter message are refused, and change nothing.
func (w *Writer) Append(r Record) error {
	if w.closed {
		return wrap(fs.ErrClosed)
	}
	if err := checkMessage(r.CCR); err != nil {
		return fmt.Errorf("ccrwriter: record %d is not a Diameter message: %w", r.ID, err)
	}
	entry := manifest.Entry{RecordID: r.ID, StoredAt: r.Time}
	return wrap(w.series.Append(&series.Record{Entry: entry, CCR: r.CCR}))
}

// checkMessage refuses what a reader of the file would take for damage.
func checkMessage(msg []byte) error {
	if len(msg) < diameter.HeaderLen {
		return fmt.Errorf("it has %d bytes, and a header alone takes %d", len(msg), diameter.HeaderLen)
	}
	if msg[0] != 1 {
		return fmt.Errorf("its version is %d, not 1", msg[0])
	}
	if length := diameter.FrameLen(msg); length != len(msg) {
		return fmt.Errorf("it has %d bytes, but its header says %d", len(msg), length)
	}
	return nil
}

// Rotate closes and publishes the open file. With none, it makes none.
func (w *Writer) Rotate() error {
	if w.closed {
		return wrap(fs.ErrClosed)
	}
	return wrap(w.series.Rotate())
}

// Close discards the open file and releases the folders. Call Rotate first to
// publish it instead. After Close, Append and Rotate fail with fs.ErrClosed.
func (w *Writer) Close() {
	if !w.closed {
		w.closed = true
		w.series.Close()
	}
}

func wrap(err error) error {
	if err == nil {
		return nil
	}
	return fmt.Errorf("ccrwriter: %w", err)
}
