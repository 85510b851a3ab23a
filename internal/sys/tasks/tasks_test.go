package tasks

import (
	"context"
	"errors"
	"io"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"
)

func TestAHungTaskIsLeftBehindByName(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		hang := make(chan struct{})
		defer close(hang)
		var g Group
		failures := 0
		g.Go("hung", func(context.Context) error { <-hang; return nil }, nil)
		g.Go("sound", func(ctx context.Context) error { <-ctx.Done(); return nil }, nil)
		g.Go("failing", func(context.Context) error { return io.EOF }, func() { failures++ })

		start := time.Now()
		err := g.Stop(time.Second, func() int64 { return 0 })
		if !errors.Is(err, ErrStuck) || err.Error() != "hung: "+ErrStuck.Error()+"\nfailing: EOF" || failures != 1 || time.Since(start) != time.Second {
			t.Errorf("after %v and %d failures: %v", time.Since(start), failures, err)
		}
	})
}

func TestATaskThatMakesProgressIsWaitedFor(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var done atomic.Int64
		var g Group
		g.Go("slow", func(context.Context) error {
			for range 100 {
				time.Sleep(900 * time.Millisecond)
				done.Add(1)
			}
			return nil
		}, nil)
		if err := g.Stop(time.Second, done.Load); err != nil || done.Load() != 100 {
			t.Errorf("stopped after %d steps: %v", done.Load(), err)
		}
	})
}
