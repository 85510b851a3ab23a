// Package grace keeps a hung disk from holding up a shutdown.
package grace

import (
	"context"
	"time"
)

// Period is how long work may take to notice that its context has ended.
const Period = 2 * time.Second

// Run calls work and waits for it, but no longer than Period after ctx ends. A
// system call on a hung volume cannot be interrupted, so work is then left
// behind and Run returns false. It must be work that survives a kill.
func Run(ctx context.Context, work func()) (finished bool) {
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
	case <-time.After(Period):
		return false
	}
}
