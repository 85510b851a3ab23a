// Package filing follows the journal into CCR files. Whatever goes wrong, it
// tries again from the last record that the writer still has, so no record is
// left out and none is filed twice.
package filing

import (
	"context"
	"errors"
	"io"
	"sync"
	"time"

	"github.com/rs/zerolog"

	"github.com/gyfallback/gyfallback/ccrwriter"
	"github.com/gyfallback/gyfallback/internal/store/journal"
	"github.com/gyfallback/gyfallback/internal/sys/logs"
)

const (
	retryAfter = 500 * time.Millisecond
	// gather lets records pile up between passes. No answer waits for a file, and
	// waking for each sync would take the processor from those that do.
	gather = 10 * time.Millisecond
)

// Filer owns a writer while it runs. Its methods are safe for concurrent use.
type Filer struct {
	journal *journal.Journal
	writer  *ccrwriter.Writer
	log     zerolog.Logger
	repeats logs.Repeats
	rotate  chan struct{}
	reader  *journal.Reader

	mu     sync.Mutex
	status Status
}

// Status is the filer's progress.
type Status struct {
	// Written and Published are the last record in any file, and in a closed one.
	Written, Published uint64
	// Count is the newest running count, and Files the number closed in this run.
	Count, Files uint64
	// Err is why files cannot be written, until they can again.
	Err error
}

// New returns a filer that has yet to Run.
func New(j *journal.Journal, w *ccrwriter.Writer, log zerolog.Logger) *Filer {
	status := Status{Written: w.Position(), Published: w.Published(), Count: w.Count()}
	return &Filer{journal: j, writer: w, log: log, rotate: make(chan struct{}, 1), status: status}
}

// Rotate asks for a file to be closed with everything that is stored by now.
func (f *Filer) Rotate() {
	select {
	case f.rotate <- struct{}{}:
	default:
	}
}

// Status returns a snapshot.
func (f *Filer) Status() Status {
	f.mu.Lock()
	defer f.mu.Unlock()
	return f.status
}

// Run files records until ctx ends, and then closes a last file with all that
// are left. After an error from that they wait in the journal for the next start.
func (f *Filer) Run(ctx context.Context) error {
	changed, stop := f.journal.Watch()
	defer stop()
	defer f.rewind()
	for rotate := false; ; {
		stopping := ctx.Err() != nil
		err := f.pass(rotate || stopping)
		f.report(err)
		if stopping {
			return err
		}
		pause := gather
		if rotate = rotate && err != nil; err != nil {
			f.repeats.Event("files", f.log.Error()).Err(err).Msg("cannot write CCR files; records wait in the journal")
			f.rewind()
			pause = retryAfter
		}
		select {
		case <-ctx.Done():
		case <-time.After(pause):
		}
		if err != nil {
			continue
		}

		var due <-chan time.Time
		if at, ok := f.writer.Due(); ok {
			due = time.After(time.Until(at))
		}
		select {
		case <-ctx.Done():
		case <-changed:
		case <-due:
		case <-f.rotate:
			rotate = true
		}
	}
}

// pass appends the records that are stored by now, and closes the file if that
// is asked for or due.
func (f *Filer) pass(rotate bool) error {
	if f.reader == nil {
		f.reader = f.journal.Reader(f.writer.Position())
	}
	for last, count := f.journal.Last(), f.writer.Count(); f.writer.Position() < last; {
		r, err := f.reader.Next()
		if errors.Is(err, io.EOF) {
			break
		}
		if err == nil {
			err = f.writer.Append(ccrwriter.Record{ID: r.ID, Time: r.Time, CCR: r.CCR})
		}
		if err != nil {
			return err
		}
		if f.writer.Count() != count {
			count = f.writer.Count()
			f.report(nil)
		}
	}
	if at, ok := f.writer.Due(); rotate || ok && time.Until(at) <= 0 {
		return f.writer.Rotate()
	}
	return nil
}

func (f *Filer) rewind() {
	if f.reader != nil {
		f.reader.Close()
		f.reader = nil
	}
}

func (f *Filer) report(err error) {
	f.mu.Lock()
	defer f.mu.Unlock()
	s := &f.status
	if f.writer.Published() != s.Published {
		s.Files++
	}
	s.Written, s.Published, s.Count, s.Err = f.writer.Position(), f.writer.Published(), f.writer.Count(), err
}
