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
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"time"

	"github.com/gyfallback/gyfallback/internal/diameter"
	"github.com/gyfallback/gyfallback/naming"
)

// Record is one whole Diameter request.
type Record struct {
	// ID is above that of the record before it, and at least 1.
	ID uint64
	// Time is when the request was received, from which a file's age counts.
	Time time.Time
	// CCR must be as long as its own header says. Its AVPs are not examined.
	CCR []byte

	// These go into the manifest, if there is one. Reason says why the request
	// failed, as a short name such as no_ocs. Result is the OCS's result code, or
	// 0. InDoubt means that the OCS may have charged it.
	Reason  string
	Result  uint32
	InDoubt bool
}

// File is a closed file.
type File struct {
	Name        string // relative to Dir, with slashes
	First, Last uint64 // record ids
	// Apart means that it has only some of the records between those ids: the ones
	// in doubt if InDoubt, and otherwise the rest.
	Apart, InDoubt bool
}

// Writer is for one goroutine at a time.
type Writer struct {
	apart bool
	main  *series
	doubt *series // nil if this run has no use for it
	// active are the series that follow the records: each takes or skips every one.
	active     []*series
	skipsSaved time.Time
	closed     bool
}

var errClosed = fmt.Errorf("ccrwriter: %w", fs.ErrClosed)

// Open locks the writer's folders, finishes a publication that a crash
// interrupted, and discards any file that was still open.
func Open(o Options) (*Writer, error) {
	if o.Dir == "" || o.StateDir == "" {
		return nil, errors.New("ccrwriter: Dir and StateDir are required")
	}
	if err := naming.CheckNode(o.Node); err != nil {
		return nil, err
	}
	w := &Writer{apart: o.Apart}
	err := w.openAll(o.withDefaults())
	if err == nil && !o.Lazy {
		// Append and Rotate try again after any other failure, and report it.
		if failure := w.Prepare(); errors.Is(failure, ErrSetup) {
			err = failure
		}
	}
	if err != nil {
		w.Close()
		return nil, err
	}
	return w, nil
}

func (w *Writer) openAll(o Options) (err error) {
	if w.main, err = openSeries(o, false); err != nil {
		return err
	}
	w.active = []*series{w.main}
	wasApart := w.main.cursor.split
	if !o.Apart && !wasApart {
		return nil
	}
	if !wasApart {
		o.Dropped, o.Last = 0, 0 // that series has not been following the records
	}
	if w.doubt, err = openSeries(o, true); err != nil {
		return err
	}
	w.active = append(w.active, w.doubt)
	return nil
}

// Prepare claims Dir, again if it has been replaced, and finishes a publication
// that was interrupted. Append does so too when it begins a file.
func (w *Writer) Prepare() error {
	if w.closed {
		return errClosed
	}
	for _, step := range []func(*series) error{(*series).attach, (*series).finishPublishing} {
		for _, s := range w.active {
			if err := step(s); err != nil {
				return err
			}
		}
	}
	return w.switchMode(w.Position())
}

// Append adds a record, and closes the file if that fills it. Bytes that are not
// one whole Diameter message are refused, and change nothing.
func (w *Writer) Append(r Record) error {
	if w.closed {
		return errClosed
	}
	if err := w.check(&r); err != nil {
		return fmt.Errorf("ccrwriter: record %d %w", r.ID, err)
	}
	if err := w.switchMode(r.ID - 1); err != nil {
		return err
	}
	target := w.main
	if r.InDoubt && w.main.cursor.split {
		target = w.doubt
	}
	// After a crash one series may be further on than the other.
	if r.ID > target.position() {
		if err := target.take(&r); err != nil {
			return err
		}
	}
	w.Skip(r.ID)
	return nil
}

func (w *Writer) check(r *Record) error {
	if position := w.Position(); r.ID <= position {
		return fmt.Errorf("does not come after record %d", position)
	}
	if w.main.opt.hasManifests() {
		return checkReason(r.Reason)
	}
	if err := checkMessage(r.CCR); err != nil {
		return fmt.Errorf("is not a Diameter message: %w", err)
	}
	return nil
}

// checkReason refuses what would not fit a manifest's line as it is.
func checkReason(reason string) error {
	const longest = len("unconfirmed")
	for _, c := range []byte(reason) {
		if len(reason) > longest || c != '_' && (c < 'a' || c > 'z') {
			return fmt.Errorf("has the reason %q; use up to %d of a to z and _", reason, longest)
		}
	}
	return nil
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

// Skip passes the records up to id, which belong in no file. Position has passed
// them at once, and Published after the next closed file or RotateDue.
func (w *Writer) Skip(id uint64) {
	for _, s := range w.active {
		s.skip(id)
	}
}

// Rotate closes and publishes the open files. With none, it makes none.
func (w *Writer) Rotate() error {
	if w.closed {
		return errClosed
	}
	// What one series has is published although the other fails.
	return cmp.Or(w.rotateAll(), w.switchMode(w.Position()))
}

func (w *Writer) rotateAll() (err error) {
	for _, s := range w.active {
		err = cmp.Or(err, s.rotate())
	}
	return err
}

// saveSkipsEvery bounds the syncs of a series that gets no records.
const saveSkipsEvery = 500 * time.Millisecond

// RotateDue does only the work that Due has named a time for, if that has come.
func (w *Writer) RotateDue() (err error) {
	if w.closed {
		return errClosed
	}
	now := w.main.opt.now()
	saveSkips := now.Sub(w.skipsSaved) >= saveSkipsEvery
	for _, s := range w.active {
		switch due := s.due(); {
		case !due.IsZero() && !due.After(s.opt.now()):
			err = cmp.Or(err, s.rotate())
		case saveSkips && s.hasUnsavedSkips():
			w.skipsSaved = now
			err = cmp.Or(err, s.saveSkips())
		}
	}
	return cmp.Or(err, w.switchMode(w.Position()))
}

// Due returns when Rotate or RotateDue should be called, if at all: when an open file
// reaches MaxAge, now if a publication is unfinished, or soon after a Skip.
func (w *Writer) Due() (next time.Time, isSet bool) {
	if w.closed {
		return next, false
	}
	for _, s := range w.active {
		due := s.due()
		if s.hasUnsavedSkips() {
			due = w.skipsSaved.Add(saveSkipsEvery)
		}
		if !due.IsZero() && (!isSet || due.Before(next)) {
			next, isSet = due, true
		}
	}
	return next, isSet
}

// Close discards the open files and releases the folders. Call Rotate first to
// publish them instead. After Close, Append and Rotate fail with fs.ErrClosed.
func (w *Writer) Close() {
	if w.closed {
		return
	}
	w.closed = true
	for _, s := range w.active {
		s.close()
	}
}
