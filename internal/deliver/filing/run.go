package filing

import (
	"context"
	"errors"
	"time"

	"github.com/gyfallback/gyfallback/ccrwriter"
	"github.com/gyfallback/gyfallback/internal/sys/tasks"
)

const (
	retryAfter = 500 * time.Millisecond
	// gather lets records pile up between passes. No answer waits for a file, and
	// waking for each sync would take the processor from those that do.
	gather = 10 * time.Millisecond
)

// rotated answers a request to rotate.
type rotated struct {
	names []string
	err   error
}

// Rotate asks for the files to be closed with everything that is stored by now.
func (f *Filer) Rotate() { f.requestRotation() }

// RotateAndWait is Rotate, and returns the names of the files that were closed,
// relative to the served folder. After an error the filer goes on trying.
func (f *Filer) RotateAndWait(ctx context.Context) ([]string, error) {
	select {
	case r := <-f.requestRotation():
		return r.names, r.err
	case <-ctx.Done():
		return nil, errors.Join(f.Status().Err, ctx.Err())
	}
}

func (f *Filer) requestRotation() <-chan rotated {
	answer := make(chan rotated, 1)
	f.mu.Lock()
	defer f.mu.Unlock()
	if f.stopped {
		answer <- rotated{err: errors.New("gyfallback is stopping, and closes its files by itself")}
		return answer
	}
	f.requests = append(f.requests, answer)
	select {
	case f.wake <- struct{}{}:
	default:
	}
	return answer
}

func (f *Filer) takeRequests(stopping bool) []chan rotated {
	f.mu.Lock()
	defer f.mu.Unlock()
	requests := f.requests
	f.requests = nil
	f.stopped = stopping
	return requests
}

// Run files records until ctx ends, and then closes the last files with all that
// are left. After an error from that they wait in the journal for the next start.
func (f *Filer) Run(ctx context.Context) error {
	changed, stop := f.journal.Watch()
	defer stop()
	rotate := false
	for {
		stopping := ctx.Err() != nil
		requests := f.takeRequests(stopping)
		rotate = rotate || stopping || len(requests) > 0
		names, due, err := f.work(rotate)
		for _, answer := range requests {
			answer <- rotated{names: names, err: err}
		}
		if stopping {
			return err
		}
		if err != nil {
			f.repeats.Event("files", f.opt.Writer.Log.Error()).Err(err).Msg("cannot write CCR files; records wait in the journal")
			tasks.Sleep(ctx, retryAfter)
			continue
		}
		rotate = false
		tasks.Sleep(ctx, gather)

		var timer <-chan time.Time
		if !due.IsZero() {
			timer = time.After(time.Until(due))
		}
		select {
		case <-ctx.Done():
		case <-changed:
		case <-timer:
		case <-f.wake:
		}
	}
}

// work makes a pass. It returns the files that it closed, and when the next pass
// is due even if no record arrives.
func (f *Filer) work(rotate bool) (closed []string, due time.Time, err error) {
	f.working.Lock()
	defer f.working.Unlock()
	f.setBusy()
	f.closed = nil
	// Each of the two series may have a file to make again, which is no reason to wait.
	for range 3 {
		if err = f.pass(rotate); err != nil {
			f.closeReader()
		}
		if !errors.Is(err, ccrwriter.ErrRewound) {
			break
		}
	}
	f.report()
	f.setIdle(err)
	due, _ = f.writer.Due()
	return f.closed, due, err
}
