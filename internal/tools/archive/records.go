package archive

import (
	"context"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"
	"io"
	"iter"
	"time"

	"github.com/gyfallback/gyfallback/ccrwriter/ccrfile"
	"github.com/gyfallback/gyfallback/internal/ccr"
	"github.com/gyfallback/gyfallback/internal/deliver/manifest"
	"github.com/gyfallback/gyfallback/internal/diameter"
)

// Record is one record of a File.
type Record struct {
	File   *File
	Offset int64
	// Message is valid until the next record is read.
	Message diameter.Message
	// Entry is the record's line of the file's manifest, or nil.
	Entry *manifest.Entry
}

// InDoubt reports whether the OCS may have charged the record. It is also true if
// the manifest has lost the line that would tell, and false unless File.TellsDoubt.
func (r Record) InDoubt() bool {
	if r.Entry == nil {
		return r.File.TellsDoubt()
	}
	return r.Entry.InDoubt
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
			if key := (copyKey{name: f.Name.String(), header: f.Header}); f.Named && earlier[key] != nil {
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

// recordReader reads the records of an open file.
type recordReader struct {
	*ccrfile.Reader
	in    *stream
	bytes *countingReader
}

// newRecordReader copies the bytes that it reads to tee.
func newRecordReader(in *stream, tee io.Writer) *recordReader {
	counted := &countingReader{from: io.TeeReader(in, tee)}
	return &recordReader{Reader: ccrfile.NewReader(counted), in: in, bytes: counted}
}

// Records yields every record that can be read, until ctx ends, and logs each
// fault. After the last it compares the file with its manifest.
func (f *File) Records(ctx context.Context, log *Log) iter.Seq[Record] {
	return func(yield func(Record) bool) {
		if f.manifest == nil {
			f.read(ctx, log, io.Discard, yield)
			return
		}
		lines := &entries{file: f, log: log}
		reader, in, err := f.manifest.open()
		if err != nil {
			lines.fault(err)
			f.read(ctx, log, io.Discard, yield)
			return
		}
		defer in.close()
		lines.reader = reader
		lines.advance()
		hash := sha256.New()
		size, ended := f.read(ctx, log, hash, func(r Record) bool {
			r.Entry = lines.at(r.Offset)
			return yield(r)
		})
		if ended {
			lines.finish(hex.EncodeToString(hash.Sum(nil)), size)
		}
	}
}

// read returns the file's size, and whether it came to the end.
func (f *File) read(ctx context.Context, log *Log, tee io.Writer, yield func(Record) bool) (size int64, ended bool) {
	records := f.pipe
	if records == nil {
		in, err := f.source.open()
		if err != nil {
			log.Fault(f.Path, err)
			return 0, false
		}
		records = newRecordReader(in, tee)
	}
	defer records.in.close()
	for ctx.Err() == nil {
		next, err := records.Next()
		if errors.Is(err, io.EOF) {
			return records.bytes.n, true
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
			break
		}
	}
	return 0, false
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
