package filing

import (
	"fmt"
	"time"

	"github.com/gyfallback/gyfallback/ccrwriter"
	"github.com/gyfallback/gyfallback/internal/deliver/manifest"
	"github.com/gyfallback/gyfallback/internal/status"
)

// stuckAfter is how long work may show no progress before that is an error.
const stuckAfter = 10 * time.Second

// Status is the filer's progress.
type Status struct {
	// Written is the record up to which all are in a file or need none. Published
	// is the same for closed files, and is durable.
	Written, Published uint64
	// Count is the newest running count, apart from that of the files in doubt.
	Count uint64
	// Files is the number closed in this run, and DoubtFiles those of them in doubt.
	Files, DoubtFiles uint64
	// Err is why files cannot be written, until they can again.
	Err error
	ccrwriter.Status
}

// Status returns a snapshot.
func (f *Filer) Status() Status {
	f.mu.Lock()
	defer f.mu.Unlock()
	s := f.status
	if !f.busySince.IsZero() && time.Since(f.busySince) > stuckAfter {
		s.Err = fmt.Errorf("a write to %s or to the data folder has hung for %v", f.opt.Writer.Dir, time.Since(f.busySince).Round(time.Second))
	}
	return s
}

// Owed returns the most bytes that files and manifests will take for the records
// that are stored by now, beyond what they take already.
func (f *Filer) Owed() int64 {
	s := f.Status()
	inJournal := f.journal.Behind(s.Written)
	// Ids jump after damage, but no record takes fewer bytes than this.
	const smallestRecord = 64
	records := min(int64(f.unread(s)), inJournal/smallestRecord)
	return s.Unwritten + inJournal + records*manifest.MaxEntryLen
}

func (f *Filer) unread(s Status) uint64 {
	last := f.journal.Last()
	return last - min(last, s.Written)
}

// report copies the writer's progress to where Status finds it.
func (f *Filer) report() {
	f.mu.Lock()
	defer f.mu.Unlock()
	s := &f.status
	s.Written, s.Published, s.Count = f.writer.Position(), f.writer.Published(), f.writer.Count()
	s.Files, s.DoubtFiles = f.files.all, f.files.doubt
	s.Status = f.writer.Status()
}

// setBusy notes that work has begun, or has made progress.
func (f *Filer) setBusy() {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.busySince = time.Now()
}

// setIdle notes how work has ended.
func (f *Filer) setIdle(err error) {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.busySince = time.Time{}
	f.status.Err = err
}

// Report returns the figures of writing. Those of waiting files are the spool's.
func (f *Filer) Report() status.Files {
	s := f.Status()
	return status.Files{
		Published:             s.Files,
		PublishedInDoubt:      s.DoubtFiles,
		LastRunningCount:      s.Count,
		LastDoubtRunningCount: s.DoubtCount,
		PendingRecords:        f.unread(s) + s.Open,
		Err:                   s.Err,
		CursorLost:            s.Cursor,
		Refiled:               s.Refiled,
		RefiledAt:             s.RefiledAt,
		MaybeTwice:            s.MaybeTwice,
	}
}
