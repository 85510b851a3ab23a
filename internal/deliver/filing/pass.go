package filing

import (
	"cmp"
	"errors"
	"io"
	"math"
	"time"

	"github.com/gyfallback/gyfallback/internal/deliver/filing/series"
	"github.com/gyfallback/gyfallback/internal/deliver/manifest"
	"github.com/gyfallback/gyfallback/internal/store/journal"
)

const (
	// saveSkipsEvery bounds the syncs of a series that gets no records.
	saveSkipsEvery = 500 * time.Millisecond
	reportEvery    = 1024 // records
)

// pass files the records that are stored by now, and closes the files that are
// asked for or due. After an error the reader has to start again.
func (f *Filer) pass(rotate bool) error {
	if err := f.attach(); err != nil {
		return err
	}
	for _, w := range f.writers {
		if err := w.Settle(); err != nil {
			return err
		}
	}
	if err := f.switchMode(); err != nil {
		return err
	}
	through := f.journal.Last()
	if !rotate {
		through = f.lag.through(through, time.Now())
	}
	err := f.fileThrough(through)
	// What one series has is published although the other fails.
	return cmp.Or(err, f.closeFiles(rotate))
}

// switchMode starts or stops keeping records in doubt apart. The main cursor
// says which mode holds, and changes only when both series have closed their
// files at the same record. Until then the old mode goes on, so a crash anywhere
// leaves each record with exactly one series.
func (f *Filer) switchMode() error {
	if f.main.Split() == f.opt.Apart {
		return nil
	}
	if f.opt.Apart {
		f.doubt.Skip(f.main.Position())
	} else if err := f.fileThrough(max(f.main.Position(), f.doubt.Position())); err != nil {
		return err
	}
	if err := f.closeFiles(true); err != nil {
		return err
	}
	if !f.opt.Apart {
		f.doubt.Close()
		f.writers = f.writers[:1]
	}
	return f.main.SetSplit(f.opt.Apart)
}

// position returns the record up to which every series has had or skipped all.
func (f *Filer) position() uint64 {
	position := uint64(math.MaxUint64)
	for _, w := range f.writers {
		position = min(position, w.Position())
	}
	return position
}

func (f *Filer) fileThrough(last uint64) error {
	if f.reader == nil {
		f.reader = f.journal.Reader(f.position())
	}
	files := f.files
	for n := 1; f.position() < last; n++ {
		r, err := f.reader.Next()
		if errors.Is(err, io.EOF) {
			return nil
		}
		if err != nil {
			return err
		}
		if err := f.file(&r); err != nil {
			return err
		}
		if n%reportEvery == 0 || f.files != files {
			files = f.files
			f.report()
			f.setBusy()
		}
	}
	return nil
}

// file gives a record to its series, and moves the others past it.
func (f *Filer) file(r *journal.Record) error {
	inDoubt := r.Reason.InDoubt()
	target := f.main
	if inDoubt && f.main.Split() {
		target = f.doubt
	}
	// An imported record is in its gateway's file already.
	if r.Reason != journal.Gateway && r.ID > target.Position() {
		entry := manifest.Entry{RecordID: r.ID, StoredAt: r.Time, Reason: r.Reason.String(), Result: r.Result, InDoubt: inDoubt}
		if err := target.Append(&series.Record{Entry: entry, CCR: r.CCR}); err != nil {
			return err
		}
	}
	for _, w := range f.writers {
		w.Skip(r.ID)
	}
	return nil
}

// closeFiles closes all open files, or those that are due.
func (f *Filer) closeFiles(all bool) (err error) {
	now := time.Now()
	saveSkips := now.Sub(f.skipsSaved) >= saveSkipsEvery
	for _, w := range f.writers {
		due, isSet := w.Due()
		switch {
		case all || isSet && !due.After(now):
			err = cmp.Or(err, w.Rotate())
		case saveSkips && w.HasUnsavedSkips():
			f.skipsSaved = now
			err = cmp.Or(err, w.SaveSkips())
		}
	}
	return err
}

// nextDue returns when closeFiles will have work, or zero.
func (f *Filer) nextDue() (next time.Time) {
	for _, w := range f.writers {
		due, isSet := w.Due()
		if w.HasUnsavedSkips() {
			due, isSet = f.skipsSaved.Add(saveSkipsEvery), true
		}
		if isSet && (next.IsZero() || due.Before(next)) {
			next = due
		}
	}
	return next
}

func (f *Filer) closeReader() {
	if f.reader != nil {
		f.reader.Close()
		f.reader = nil
	}
}
