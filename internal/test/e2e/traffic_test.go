package e2e

import (
	"fmt"
	"math"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/gyfallback/gyfallback/internal/lab/sim"
	"github.com/gyfallback/gyfallback/internal/test/testrig"
)

// node is an instance across its lives, each of which has new ports.
type node struct{ atomic.Pointer[daemon] }

func newNode(d *daemon) *node {
	n := new(node)
	n.Store(d)
	return n
}

func (n *node) gyAddress() string { return n.Load().GyAddress() }

// restart kills the instance if it still runs.
func (n *node) restart() {
	d := n.Load()
	d.t.Helper()
	d.Kill()
	n.Store(start(d.t, d.Options))
}

// traffic runs sessions in rounds that a test lets go, so that its faults fall
// among their requests on a machine of any speed. Each session sends one request
// a round, and every other one begins in round lateStart.
type traffic struct {
	t        *testing.T
	sessions []*sim.Session
	drivers  sync.WaitGroup
	allowed  atomic.Int64 // the last round that may begin
	// waiting has, for each session, the round of its next request.
	waiting []*atomic.Int64
}

const (
	lateStart      = 3
	updatesEach    = 7
	sessionsOfNode = 6
)

func newTraffic(t *testing.T, kind sim.GatewayKind, nodes ...*node) *traffic {
	tr := &traffic{t: t}
	t.Cleanup(tr.drivers.Wait)
	for _, n := range nodes {
		for i := range sessionsOfNode {
			tr.sessions = append(tr.sessions, sim.NewSession(sim.SessionOptions{Kind: kind, Subscriber: uint64(len(tr.sessions)), Updates: updatesEach}))
			next := new(atomic.Int64)
			next.Store(int64(i % 2 * (lateStart - 1)))
			tr.waiting = append(tr.waiting, next)
			tr.drive(n, tr.sessions[len(tr.sessions)-1], next)
		}
	}
	return tr
}

func (tr *traffic) drive(n *node, s *sim.Session, next *atomic.Int64) {
	ctx := tr.t.Context()
	driver := sim.Driver{Address: n.gyAddress, Timeout: time.Minute, Before: func(*sim.Session) {
		for round := next.Add(1); round > tr.allowed.Load() && ctx.Err() == nil; {
			time.Sleep(5 * time.Millisecond)
		}
	}}
	tr.drivers.Go(func() {
		if err := driver.Run(ctx, s); err != nil && ctx.Err() == nil {
			tr.t.Error(err)
		}
		next.Store(math.MaxInt64)
	})
}

// allow lets the rounds up to this one begin. They count from 1.
func (tr *traffic) allow(round int64) { tr.allowed.Store(round) }

// runThrough also waits for their end.
func (tr *traffic) runThrough(round int64) {
	tr.t.Helper()
	tr.allow(round)
	for _, next := range tr.waiting {
		testrig.Eventually(tr.t, fmt.Sprint("the end of round ", round), func() bool { return next.Load() > round })
	}
}

// finish runs the sessions to their end, and begins their reckoning.
func (tr *traffic) finish() *reckoning {
	tr.t.Helper()
	tr.runThrough(lateStart + updatesEach + 1)
	tr.drivers.Wait()
	r := newReckoning()
	r.takeSessions(tr.sessions)
	return r
}
