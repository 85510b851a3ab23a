package tasks

import (
	"context"
	"time"
)

// Grace is how long work may take to notice that its context has ended.
const Grace = 2 * time.Second

// Sleep waits for d. It returns false if ctx ends first.
func Sleep(ctx context.Context, d time.Duration) bool {
	select {
	case <-ctx.Done():
		return false
	case <-time.After(d):
		return true
	}
}

// Within returns the result of work, or the zero value if that takes longer than
// limit. The work is then left behind.
func Within[T any](limit time.Duration, work func() T) T {
	result := make(chan T, 1)
	go func() { result <- work() }()
	select {
	case value := <-result:
		return value
	case <-time.After(limit):
		var zero T
		return zero
	}
}

// RunWithGrace calls work and waits for it, but no longer than Grace after ctx
// ends. The work is then left behind, so it must be work that survives a kill.
func RunWithGrace(ctx context.Context, work func()) (finished bool) {
	done := make(chan struct{})
	go func() {
		defer close(done)
		work()
	}()
	select {
	case <-done:
		return true
	case <-ctx.Done():
	}
	select {
	case <-done:
		return true
	case <-time.After(Grace):
		return false
	}
}
