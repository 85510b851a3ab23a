package series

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

func (w *Writer) add(r *Record) error {
	if w.file == nil {
		if err := w.begin(r); err != nil {
			return err
		}
	}
	f := w.file
	r.Offset = f.ccrs.size()
	if err := f.ccrs.makeRoom(ccrfile.RecordHeaderSize+len(r.CCR), w.opt.BufferSize); err != nil {
		return err
	}
	f.ccrs.buf = ccrfile.AppendRecord(f.ccrs.buf, r.CCR)
	f.last = r.RecordID
	f.newest = r.StoredAt
	if !w.opt.Manifests {
		f.totals.Records++
		return nil
	}

	if err := f.lines.makeRoom(manifest.MaxEntryLen, w.opt.BufferSize); err != nil {
		return err
	}
	f.lines.buf = f.encoder.Append(f.lines.buf, &r.Entry)
	req := &f.request
	req.ParseAmounts(r.CCR)
	usage := manifest.Totals{Records: 1, InputOctets: req.Input, OutputOctets: req.Output, TotalOctets: req.Total, TimeSeconds: req.Seconds}
	f.totals.Add(usage)
	if r.InDoubt {
		f.inDoubt.Add(usage)
	}
	return nil
}

func (w *Writer) begin(r *Record) error {
	o := &w.opt
	if err := w.Attach(); err != nil {
		return err
	}
	if err := w.Settle(); err != nil {
		return err
	}
	if err := o.FS.MkdirAll(w.staging); err != nil {
		return err
	}
	// A file rebuilt after a crash is as old as its first record. From here on the
	// monotonic clock counts, whatever happens to the time of day.
	now := o.Now()
	age := min(max(now.Sub(r.StoredAt), 0), o.MaxAge)
	f := &openFile{
		path:   filepath.Join(w.staging, fmt.Sprintf("%020d%s", r.RecordID, openExt)),
		first:  r.RecordID,
		opened: r.StoredAt,
		due:    now.Add(o.MaxAge - age),
	}
	w.file = f
	var err error
	if f.ccrs, err = newDraft(o.FS, f.path, w.buffers.ccrs, o.Layout.Size()); err != nil {
		return err
	}
	if o.Manifests {
		f.lines, err = newDraft(o.FS, stagedManifest(f.path), w.buffers.lines, manifest.MaxHeaderLen)
	}
	return err
}

// discard drops the open file, which takes Position back to the cursor.
func (w *Writer) discard() {
	w.skipped = 0
	if f := w.file; f != nil {
		f.ccrs.close()
		f.lines.close()
		w.file = nil
		w.removeLeftovers()
	}
}
