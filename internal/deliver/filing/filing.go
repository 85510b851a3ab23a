// Package filing follows the journal into CCR files and their manifests.
// Whatever goes wrong, it tries again from the last record that its writers
// still have, so no record is left out and none is filed twice. That holds too
// when records in doubt are kept apart in one run and not in the next.
package filing

import (
	"errors"
	"path"
	"sync"
	"time"

	"github.com/gyfallback/gyfallback/internal/deliver/filing/series"
	"github.com/gyfallback/gyfallback/internal/deliver/manifest"
	"github.com/gyfallback/gyfallback/internal/store/journal"
	"github.com/gyfallback/gyfallback/internal/store/ledger"
	"github.com/gyfallback/gyfallback/internal/sys/logs"
)

// Options configure a Filer.
type Options struct {
	// Series gives the folders, names and limits. Open sets the rest.
	Series series.Options
	// Apart gives the records in doubt a series of their own.
	Apart bool
	// OnlyOnDemand writes nothing to the served folder until a record has to be filed.
	OnlyOnDemand bool
	// OnClosed is told of each closed file before Published passes it, and of the
	// newest again at each start. The name is relative to the served folder.
	OnClosed func(ledger.File)
}

// Filer is safe for concurrent use. Only Run and Prepare wait for a disk.
type Filer struct {
	opt     Options
	journal *journal.Journal
	repeats logs.Repeats
	wake    chan struct{}

	working    sync.Mutex // guards the next group, and may be held over a hung disk
	main       *series.Writer
	doubt      *series.Writer   // nil if this run has no use for it
	writers    []*series.Writer // those that follow the journal
	reader     *journal.Reader
	lag        lag
	skipsSaved time.Time
	closed     []string // in this pass
	files      fileCounts

	mu        sync.Mutex
	status    Status
	busySince time.Time // of the last progress, or zero while there is nothing to do
	requests  []chan rotated
	stopped   bool
}

type fileCounts struct{ all, doubt uint64 }

// Position returns the last record that a cursor knows of. It locks and writes nothing.
func Position(o series.Options) (uint64, error) {
	main, err := series.Position(o)
	if err != nil {
		return 0, err
	}
	o.Doubt = true
	doubt, err := series.Position(o)
	return max(main, doubt), err
}

// Open reads the cursors. It does not touch the served folder.
func Open(j *journal.Journal, o Options) (*Filer, error) {
	f := &Filer{opt: o, journal: j, wake: make(chan struct{}, 1)}
	s := o.Series
	s.Manifests = true
	s.JournalID = j.ID()
	s.Dropped, s.Last = j.Dropped(), j.Last()
	var err error
	if f.main, err = f.openWriter(s); err != nil {
		return nil, err
	}
	if o.Apart || f.main.Split() {
		s.Doubt = true
		if !f.main.Split() {
			s.Dropped, s.Last = 0, 0 // it has not been following the journal
		}
		if f.doubt, err = f.openWriter(s); err != nil {
			f.Close()
			return nil, err
		}
	}
	f.report()
	return f, nil
}

func (f *Filer) openWriter(o series.Options) (*series.Writer, error) {
	o.OnClosed = func(file series.File) {
		f.closed = append(f.closed, f.tell(file, o.Doubt))
		f.files.all++
		if o.Doubt {
			f.files.doubt++
		}
	}
	w, err := series.Open(o)
	if err != nil {
		return nil, err
	}
	f.writers = append(f.writers, w)
	if file, ok := w.Newest(); ok {
		f.tell(file, o.Doubt)
	}
	return w, nil
}

// tell passes a closed file on, and returns its name within the served folder.
func (f *Filer) tell(file series.File, doubt bool) string {
	told := ledger.File{Name: file.Name, First: file.First, Last: file.Last, Holds: ledger.All}
	switch {
	case doubt:
		told.Name = path.Join(manifest.DoubtFolder, file.Name)
		told.Holds = ledger.InDoubt
	case file.Split:
		told.Holds = ledger.NotInDoubt
	}
	if f.opt.OnClosed != nil {
		f.opt.OnClosed(told)
	}
	return told.Name
}

// Prepare claims the served folder, and fails if the configuration cannot work.
// Other trouble is left to Run, and so is a folder that outlasts patience.
func (f *Filer) Prepare(patience time.Duration) error {
	done := make(chan error, 1)
	f.working.Lock()
	go func() {
		f.setBusy()
		err := f.attach()
		f.working.Unlock()
		done <- err
	}()
	select {
	case err := <-done:
		if errors.As(err, new(series.SetupError)) {
			return err
		}
	case <-time.After(patience):
		f.opt.Series.Log.Warn().Str("dir", f.opt.Series.Dir).Msg("the folder of the CCR files is slow to answer; records wait in the journal until it does")
	}
	return nil
}

func (f *Filer) attach() error {
	if f.opt.OnlyOnDemand {
		return nil
	}
	for _, w := range f.writers {
		if err := w.Attach(); err != nil {
			return err
		}
	}
	return nil
}

// Close discards the open files and releases the folders. If a disk still hangs,
// that is left to the end of the process.
func (f *Filer) Close() {
	if !f.working.TryLock() {
		return
	}
	defer f.working.Unlock()
	f.closeReader()
	for _, w := range f.writers {
		w.Close()
	}
}
