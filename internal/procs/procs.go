// Package procs keeps the process on one processor while light relaying is all
// that it does.
//
// With a processor to spare, Go's scheduler wakes a second thread for each
// message, only for it to find no work. That is a fifth of a relayed request's
// round trip. Any other work gets every processor back within one period.
package procs

import (
	"context"
	"os"
	"runtime"
	"time"

	"github.com/gyfallback/gyfallback/internal/admin"
)

const (
	period = 100 * time.Millisecond
	// calmPeriods must pass before the processors are given up.
	calmPeriods = 10
	// lightRelaying is in requests a period, and well within one processor.
	lightRelaying = 3000
)

// Follow sets GOMAXPROCS until ctx ends, unless the environment has.
func Follow(ctx context.Context, status func() admin.Status) {
	if os.Getenv("GOMAXPROCS") != "" {
		return
	}
	defer runtime.SetDefaultGOMAXPROCS()
	ticker := time.NewTicker(period)
	defer ticker.Stop()
	for g := (governor{}); ; {
		select {
		case <-ctx.Done():
			return
		case <-ticker.C:
		}
		switch was, now := g.narrow(), g.observe(status()); {
		case now && !was:
			runtime.GOMAXPROCS(1)
		case was && !now:
			runtime.SetDefaultGOMAXPROCS()
		}
	}
}

// governor decides from the counters of successive periods.
type governor struct {
	relayed, other uint64
	calm           int
}

func (g *governor) narrow() bool { return g.calm >= calmPeriods }

func (g *governor) observe(s admin.Status) (narrow bool) {
	other := s.Journal.LastRecord + s.Files.Published + s.Gy.Repeats + s.SFTP.Logins + s.SFTP.FailedLogins
	for _, refusals := range s.Gy.Refusals {
		other += refusals
	}
	for _, session := range s.CRANE {
		other += session.Sent
	}
	if g.calm++; other != g.other || s.SFTP.Connections > 0 || s.Gy.Relayed-g.relayed > lightRelaying {
		g.calm = 0
	}
	g.relayed, g.other = s.Gy.Relayed, other
	return g.narrow()
}
