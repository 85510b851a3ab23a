package main

import (
	"context"
	"os"
	"runtime/debug"
	"runtime/metrics"
	"time"

	"github.com/gyfallback/gyfallback/internal/sys/tasks"
)

// A large heap is the tables of a long outage. They have no pointers, so they cost
// the collector little, and it may run often.
const (
	largeHeap        = 128 << 20
	usualGCPercent   = 70
	largeGCPercent   = 4
	checkingInterval = 200 * time.Millisecond
)

func gcPercentFor(liveBytes uint64) int {
	if liveBytes >= largeHeap {
		return largeGCPercent
	}
	return usualGCPercent
}

// limitGarbage keeps the heap near what is in use until ctx ends, unless GOGC is set.
func limitGarbage(ctx context.Context) {
	if os.Getenv("GOGC") != "" {
		return
	}
	live := []metrics.Sample{{Name: "/gc/heap/live:bytes"}}
	current := 0
	for running := true; running; running = tasks.Sleep(ctx, checkingInterval) {
		metrics.Read(live)
		if wanted := gcPercentFor(live[0].Value.Uint64()); wanted != current {
			debug.SetGCPercent(wanted) // it stops the world, so not at every turn
			current = wanted
		}
	}
}
