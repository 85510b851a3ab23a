package ccrwriter

import (
	"fmt"
	"path/filepath"
	"time"

	"github.com/gyfallback/gyfallback/ccrwriter/ccrfile"
	"github.com/gyfallback/gyfallback/internal/ccr"
	"github.com/gyfallback/gyfallback/internal/deliver/manifest"
)

// openFile is the file being built. It is named after its first record, so a
// later file can never be taken for the one that the cursor has committed.
type openFile struct {
	path           string
	ccrs           draft
	first, last    uint64
	opened, newest time.Time
	due            time.Time

	lines           draft // of the manifest
	totals, inDoubt manifest.Totals
	encoder         manifest.Encoder
	request         ccr.Request
}

// buffers pass from a closed file to the next.
type buffers struct{ ccrs, lines []byte }

func (s *series) add(r *Record) error {
	if s.file == nil {
		if err := s.begin(r); err != nil {
			return err
		}
	}
	f := s.file
	entry := manifest.Entry{Offset: f.ccrs.size(), RecordID: r.ID, StoredAt: r.Time, Reason: r.Reason, Result: r.Result, InDoubt: r.InDoubt}
	if err := f.ccrs.makeRoom(ccrfile.RecordHeaderSize+len(r.CCR), s.opt.bufferSize); err != nil {
		return err
	}
	f.ccrs.buf = ccrfile.AppendRecord(f.ccrs.buf, r.CCR)
	f.last = r.ID
	if r.Time.After(f.newest) { // the times need not be in order
		f.newest = r.Time
	}
	if !s.opt.hasManifests() {
		f.totals.Records++
		return nil
	}

	if err := f.lines.makeRoom(manifest.MaxEntryLen, s.opt.bufferSize); err != nil {
		return err
	}
	f.lines.buf = f.encoder.Append(f.lines.buf, &entry)
	req := &f.request
	req.ParseAmounts(r.CCR)
	usage := manifest.Totals{Records: 1, InputOctets: req.Input, OutputOctets: req.Output, TotalOctets: req.Total, TimeSeconds: req.Seconds}
	f.totals.Add(usage)
	if r.InDoubt {
		f.inDoubt.Add(usage)
	}
	return nil
}

func (s *series) begin(r *Record) error {
	o := &s.opt
	if err := s.attach(); err != nil {
		return err
	}
	if err := s.finishPublishing(); err != nil {
		return err
	}
	if err := s.fs.MkdirAll(s.staging); err != nil {
		return err
	}
	// A file rebuilt after a crash is as old as its first record. From here on the
	// monotonic clock counts, whatever happens to the time of day.
	now := o.now()
	age := min(max(now.Sub(r.Time), 0), o.MaxAge)
	f := &openFile{
		path:   filepath.Join(s.staging, fmt.Sprintf("%020d%s", r.ID, openExt)),
		first:  r.ID,
		opened: r.Time,
		due:    now.Add(o.MaxAge - age),
	}
	s.file = f
	var err error
	if f.ccrs, err = newDraft(s.fs, f.path, s.buffers.ccrs, o.Layout.Size()); err != nil {
		return err
	}
	if o.hasManifests() {
		f.lines, err = newDraft(s.fs, stagedManifest(f.path), s.buffers.lines, manifest.MaxHeaderLen)
	}
	return err
}

// discard drops the open file, which takes Position back to the cursor.
func (s *series) discard() {
	s.skipped = 0
	if f := s.file; f != nil {
		f.ccrs.close()
		f.lines.close()
		s.file = nil
		s.removeLeftovers()
	}
}
