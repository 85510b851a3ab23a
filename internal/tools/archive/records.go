package archive

import (
	"context"
	"errors"
	"fmt"
	"io"
	"iter"
	"time"

	"github.com/gyfallback/gyfallback/ccrwriter/ccrfile"
	"github.com/gyfallback/gyfallback/internal/ccr"
	"github.com/gyfallback/gyfallback/internal/diameter"
)

// Record is one record of a File.
type Record struct {
	File   *File
	Offset int64
	// Message is valid until the next record is read.
	Message diameter.Message
}

// Records yields the records of every file but the copies, until ctx ends.
func (s *Set) Records(ctx context.Context) iter.Seq[Record] {
	return func(yield func(Record) bool) {
		earlier := map[copyKey]*File{}
		for _, f := range s.Files {
			if f.CopyOf != nil {
				s.Log.Note(f.Path, "skipped: a copy of %s", Printable(f.CopyOf.Path))
				continue
			}
			if key := (copyKey{f.Name.String(), f.Header}); f.Named && earlier[key] != nil {
				s.Log.Fault(f.Path, fmt.Errorf("it has the name and header of %s but other contents; both are read", Printable(earlier[key].Path)))
			} else {
				earlier[key] = f
			}
			for record := range f.Records(ctx, s.Log) {
				if !yield(record) {
					return
				}
			}
		}
	}
}

// copyKey is what a damaged copy shares with its original.
type copyKey struct {
	name   string
	header ccrfile.Header
}

// Records yields every record that can be read, until ctx ends, and logs each fault.
func (f *File) Records(ctx context.Context, log *Log) iter.Seq[Record] {
	return func(yield func(Record) bool) {
		in := f.pipe
		if in == nil {
			var err error
			if in, err = open(f.Path); err != nil {
				log.Fault(f.Path, err)
				return
			}
			in.records = ccrfile.NewReader(in)
		}
		defer in.file.Close()
		for ctx.Err() == nil {
			next, err := in.records.Next()
			if errors.Is(err, io.EOF) {
				return
			}
			if err != nil {
				log.Fault(f.Path, err)
				continue
			}
			record := Record{File: f, Offset: next.Offset, Message: next.Message}
			if err := record.check(); err != nil {
				log.Fault(f.Path, err)
			}
			if !yield(record) {
				return
			}
		}
	}
}

// check finds damage inside a record, as far as a format with no checksum allows.
func (r Record) check() error {
	if !r.IsCCR() {
		return fmt.Errorf("offset %d: the record is not a credit-control request", r.Offset)
	}
	if rest := r.Message.AVPs().Unreadable(); len(rest) > 0 {
		at := r.Offset + int64(ccrfile.RecordHeaderSize+len(r.Message)-len(rest))
		return fmt.Errorf("offset %d: an AVP of impossible length hides the last %d bytes of the record at %d", at, len(rest), r.Offset)
	}
	return nil
}

// IsCCR reports whether the record is a request of Gy's command and application.
func (r Record) IsCCR() bool {
	m := r.Message
	return m.IsRequest() && m.Command() == diameter.CmdCreditControl && m.Application() == diameter.AppCreditControl
}

// Time returns when the usage in req, the record's values, was reported: its
// Event-Timestamp, or else when the file was closed. It is zero if neither is known.
func (r Record) Time(req *ccr.Request) time.Time {
	if req.EventTime != 0 {
		return time.Unix(int64(req.EventTime), 0)
	}
	return r.File.Name.Time
}
