// Package filing follows the journal into CCR files and their manifests.
// Whatever goes wrong, it tries again from the last record that its writer
// still has, so no record is left out and none is filed twice.
package filing

import (
	"errors"
	"sync"
	"time"

	"github.com/gyfallback/gyfallback/ccrwriter"
	"github.com/gyfallback/gyfallback/internal/store/journal"
	"github.com/gyfallback/gyfallback/internal/store/ledger"
	"github.com/gyfallback/gyfallback/internal/sys/logs"
	"github.com/gyfallback/gyfallback/internal/sys/steady"
)

// Options configure a Filer.
type Options struct {
	// Writer gives the folders, names and limits. Open sets the rest.
	Writer ccrwriter.Options
	// Clock tells Sweep which manifests are truly old. The default knows only the
	// steps of this run.
	Clock *steady.Clock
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

	working sync.Mutex // guards the next group, and may be held over a hung disk
	writer  *ccrwriter.Writer
	reader  *journal.Reader // nil after an error, which may take the writer's Position back
	closed  []string        // in this pass
	files   fileCounts

	mu        sync.Mutex
	status    Status
	busySince time.Time // of the last progress, or zero while there is nothing to do
	requests  []chan rotated
	stopped   bool
}

type fileCounts struct{ all, doubt uint64 }

// Open reads the cursors. It does not touch the served folder.
func Open(j *journal.Journal, o Options) (f *Filer, err error) {
	if o.Clock == nil {
		o.Clock = steady.New(steady.System())
	}
	f = &Filer{opt: o, journal: j, wake: make(chan struct{}, 1)}
	options := o.Writer
	options.Lazy = true
	options.JournalID = j.ID()
	options.Dropped, options.Last = j.Dropped(), j.Last()
	options.OnClosed = f.noteClosed
	if f.writer, err = ccrwriter.Open(options); err != nil {
		return nil, err
	}
	f.files = fileCounts{} // those were an earlier run's
	f.report()
	return f, nil
}

func (f *Filer) noteClosed(file ccrwriter.File) {
	f.closed = append(f.closed, file.Name)
	f.files.all++
	told := ledger.File{Name: file.Name, First: file.First, Last: file.Last, Holds: ledger.All}
	switch {
	case file.InDoubt:
		f.files.doubt++
		told.Holds = ledger.InDoubt
	case file.Apart:
		told.Holds = ledger.NotInDoubt
	}
	if f.opt.OnClosed != nil {
		f.opt.OnClosed(told)
	}
}

// Prepare claims the served folder, and fails if the configuration cannot work.
// Other trouble is left to Run, and so is a folder that outlasts patience.
func (f *Filer) Prepare(patience time.Duration) error {
	done := make(chan error, 1)
	go func() { done <- f.prepareAlone() }()
	select {
	case err := <-done:
		if errors.Is(err, ccrwriter.ErrSetup) {
			return err
		}
	case <-time.After(patience):
		f.opt.Writer.Log.Warn().Str("dir", f.opt.Writer.Dir).Msg("the folder of the CCR files is slow to answer; records wait in the journal until it does")
	}
	return nil
}

func (f *Filer) prepareAlone() error {
	f.working.Lock()
	defer f.working.Unlock()
	f.setBusy()
	return f.prepare()
}

func (f *Filer) prepare() error {
	if f.opt.OnlyOnDemand {
		return nil
	}
	return f.writer.Prepare()
}

// Close discards the open files and releases the folders. If a disk still hangs,
// that is left to the end of the process.
func (f *Filer) Close() {
	if !f.working.TryLock() {
		return
	}
	defer f.working.Unlock()
	f.closeReader()
	f.writer.Close()
}
