package filing

import (
	"cmp"
	"errors"
	"io"

	"github.com/gyfallback/gyfallback/ccrwriter"
	"github.com/gyfallback/gyfallback/internal/store/journal"
)

const reportEvery = 1024 // records

// pass files the records that are stored by now, and closes the files that are
// asked for or due. After an error the reader has to start again.
func (f *Filer) pass(rotate bool) error {
	if err := f.prepare(); err != nil {
		return err
	}
	err := f.fileThrough(f.journal.Last())
	// What the writer has is published although a later record has failed.
	if rotate {
		return cmp.Or(err, f.writer.Rotate())
	}
	return cmp.Or(err, f.writer.RotateDue())
}

func (f *Filer) fileThrough(last uint64) error {
	if f.reader == nil {
		f.reader = f.journal.Reader(f.writer.Position())
	}
	files := f.files
	for n := 1; f.writer.Position() < last; n++ {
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

func (f *Filer) file(r *journal.Record) error {
	// An imported record is in its gateway's file already.
	if r.Reason == journal.Gateway || r.ID <= f.writer.Position() {
		f.writer.Skip(r.ID)
		return nil
	}
	return f.writer.Append(ccrwriter.Record{ID: r.ID, Time: r.Time, CCR: r.CCR, Reason: r.Reason.String(), Result: r.Result, InDoubt: r.Reason.InDoubt()})
}

func (f *Filer) closeReader() {
	if f.reader != nil {
		f.reader.Close()
		f.reader = nil
	}
}
