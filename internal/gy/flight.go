package gy

import (
	"sync"
	"time"
)

// flight bounds the requests that have arrived and are not yet answered.
type flight struct {
	count, bytes int
	changed      sync.Cond
	waiters      int

	// Every request ends within the timeout, unless the disk hangs. Then the
	// flight jams, and pushing back would leave gateways without answers.
	settled   uint64
	lastCount uint64
	lastMoved time.Time
	jammed    bool
}

// await waits, with the mutex held, until a condition on requests in flight holds.
func (r *Relay) await(holds func() bool) {
	r.flight.waiters++
	for !holds() {
		r.flight.changed.Wait()
	}
	r.flight.waiters--
}

func (f *flight) notify() {
	if f.waiters > 0 {
		f.changed.Broadcast()
	}
}

func (r *Relay) hasRoom(q *request) bool {
	f := &r.flight
	return f.count == 0 || f.count < r.opt.MaxInFlight && f.bytes+len(q.msg) <= r.opt.MaxInFlightBytes
}

// admit counts q in, and reports whether that is within the bounds. A gateway
// is made to wait for room. An OCS is not, since its answers are what makes room.
func (r *Relay) admit(q *request, b *batch) bool {
	if !r.hasRoom(q) && q.from.server == nil {
		r.mu.Unlock()
		b.flush()
		r.mu.Lock()
		r.await(func() bool { return r.hasRoom(q) || r.flight.jammed })
	}
	ok := r.hasRoom(q)
	r.flight.count++
	r.flight.bytes += len(q.msg)
	q.from.inFlight++
	return ok
}

// release counts q out, once it has its answer.
func (r *Relay) release(q *request) {
	r.waiting.remove(q)
	if q.to != nil && q.to.pending[q.hop] == q {
		delete(q.to.pending, q.hop)
	}
	if !q.deadline.IsZero() || q.queued {
		r.flight.settled++
		r.flight.jammed = false
	}
	r.flight.count--
	r.flight.bytes -= len(q.msg)
	q.from.inFlight--
	r.flight.notify()
	r.recycle(q)
}

func (r *Relay) checkJam(now time.Time) {
	f := &r.flight
	if f.count == 0 || f.settled != f.lastCount || f.lastMoved.IsZero() {
		f.lastCount, f.lastMoved = f.settled, now
	} else if now.Sub(f.lastMoved) > 2*r.opt.Timeout {
		f.jammed = true
		f.notify()
	}
}
