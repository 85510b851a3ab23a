package filing

import (
	"cmp"
	"fmt"
	"time"

	"github.com/gyfallback/gyfallback/internal/deliver/filing/series"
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
	// Open counts the records that are in a file which is not yet published.
	Open uint64
	// Count and DoubtCount are the newest running counts of the two series.
	Count, DoubtCount uint64
	// Files is the number closed in this run, and DoubtFiles those of them in doubt.
	Files, DoubtFiles uint64
	// Err is why files cannot be written, until they can again.
	Err error
	// Findings are those of both series.
	series.Findings

	unwritten int64 // bytes of the open files that are only in memory
}

// Status returns a snapshot.
func (f *Filer) Status() Status {
	f.mu.Lock()
	defer f.mu.Unlock()
	s := f.status
	if !f.busySince.IsZero() && time.Since(f.busySince) > stuckAfter {
		s.Err = fmt.Errorf("a write to %s or to the data folder has hung for %v", f.opt.Series.Dir, time.Since(f.busySince).Round(time.Second))
	}
	return s
}

// Pending returns how many stored records have yet to reach a closed file.
func (f *Filer) Pending() uint64 {
	s := f.Status()
	return f.unread(s) + s.Open
}

// Owed returns the most bytes that files and manifests will take for the records
// that are stored by now, beyond what they take already.
func (f *Filer) Owed() int64 {
	s := f.Status()
	inJournal := f.journal.Behind(s.Written)
	// Ids jump after damage, but no record takes fewer bytes than this.
	const smallestRecord = 64
	records := min(int64(f.unread(s)), inJournal/smallestRecord)
	return s.unwritten + inJournal + records*manifest.MaxEntryLen
}

func (f *Filer) unread(s Status) uint64 {
	last := f.journal.Last()
	return last - min(last, s.Written)
}

// report copies the writers' progress to where Status finds it.
func (f *Filer) report() {
	f.mu.Lock()
	defer f.mu.Unlock()
	s := &f.status
	s.Written = f.position()
	s.Published = s.Written
	s.Open, s.unwritten = 0, 0
	for _, w := range f.writers {
		records, unwritten := w.Pending()
		s.Open += records
		s.unwritten += unwritten
		s.Published = min(s.Published, w.Published())
	}
	s.Files, s.DoubtFiles = f.files.all, f.files.doubt
	s.Count = f.main.Count()

	found := f.main.Findings()
	if f.doubt != nil {
		s.DoubtCount = f.doubt.Count()
		found = mergeFindings(found, f.doubt.Findings())
	}
	s.Findings = found
}

func mergeFindings(a, b series.Findings) series.Findings {
	merged := series.Findings{Cursor: cmp.Or(a.Cursor, b.Cursor), MaybeTwice: cmp.Or(a.MaybeTwice, b.MaybeTwice)}
	if b.RefiledAt.After(a.RefiledAt) {
		a = b
	}
	merged.Refiled, merged.RefiledAt = a.Refiled, a.RefiledAt
	return merged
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
