// Package tasks runs goroutines that stop together, and bounds the wait for
// them: a call into a hung disk cannot be interrupted, only left behind.
package tasks

import (
	"context"
	"errors"
	"fmt"
	"time"
)

// ErrStuck means that a task was left behind.
var ErrStuck = errors.New("it did not stop in time, as happens when a disk hangs")

// Group is for one goroutine. The zero value is ready.
type Group struct{ tasks []*task }

type task struct {
	name string
	stop context.CancelFunc
	done chan struct{}
	err  error
}

// Go starts a task. If it returns an error, failed is called.
func (g *Group) Go(name string, run func(context.Context) error, failed func()) {
	ctx, stop := context.WithCancel(context.Background())
	t := &task{name: name, stop: stop, done: make(chan struct{})}
	g.tasks = append(g.tasks, t)
	go func() {
		defer close(t.done)
		if t.err = run(ctx); t.err != nil {
			failed()
		}
	}()
}

// Stop ends the tasks' contexts, and returns their errors under their names. It
// gives up on them once progress has returned the same number for patience.
func (g *Group) Stop(patience time.Duration, progress func() int64) error {
	for _, t := range g.tasks {
		t.stop()
	}
	g.wait(patience, progress)
	var failures []error
	for _, t := range g.tasks {
		err := ErrStuck
		select {
		case <-t.done:
			err = t.err
		default:
		}
		if err != nil {
			failures = append(failures, fmt.Errorf("%s: %w", t.name, err))
		}
	}
	return errors.Join(failures...)
}

func (g *Group) wait(patience time.Duration, progress func() int64) {
	ticker := time.NewTicker(patience)
	defer ticker.Stop()
	before := progress()
	for running := g.tasks; len(running) > 0; {
		select {
		case <-running[0].done:
			running = running[1:]
		case <-ticker.C:
			now := progress()
			if now == before {
				return
			}
			before = now
		}
	}
}
