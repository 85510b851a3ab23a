package gy

import (
	"iter"
	"time"
)

// inFlight holds the requests that have arrived and are not yet answered.
type inFlight struct {
	count, bytes int
	beforeStop   int // those of count that came before PrepareStop

	// Those that are parked or sent. All have the same timeout, so the order in
	// which their clocks started is that of their deadlines.
	oldest, newest *request

	bySession requestTable // a session's oldest, which leads to its siblings
	woken     []uint64     // sessions whose parked requests may be due

	spare []*request

	// Every request ends within the timeout, unless the disk hangs. Then they
	// jam, and pushing back would leave gateways without answers.
	moved     bool
	lastMoved time.Time
	jammed    bool
}

// hasRoomFor reports whether one more request is within the bounds.
func (c *Core) hasRoomFor(q *request) bool {
	f := &c.inFlight
	return f.count == 0 || f.count < c.opt.MaxInFlight && f.bytes+len(q.msg) <= c.opt.MaxInFlightBytes
}

// InFlight returns the number of requests that await their answer.
func (c *Core) InFlight() int { return c.inFlight.count }

func (c *Core) countIn(q *request) {
	c.counters.Requests[q.Kind]++
	c.inFlight.count++
	c.inFlight.bytes += len(q.msg)
	q.from.inFlight++
	q.afterStop = c.stopping
	q.afterDPR = q.from.report.Leaving
	if !q.afterDPR {
		q.from.owed++
	}
}

func (c *Core) countOut(q *request) {
	f := &c.inFlight
	f.stopClock(q)
	c.leaveSession(q)
	if q.state != arriving {
		f.moved = true
		f.jammed = false
	}
	if c.stopping && !q.afterStop {
		f.beforeStop--
	}
	if !q.afterDPR {
		q.from.owed--
	}
	f.count--
	f.bytes -= len(q.msg)
	q.from.inFlight--
	c.letGoIfDone(q.from)
}

func (c *Core) checkJam() {
	f := &c.inFlight
	if f.count == 0 || f.moved || f.lastMoved.IsZero() {
		f.moved = false
		f.lastMoved = c.now
	} else if c.now.Sub(f.lastMoved) > 2*c.opt.Timeout {
		f.jammed = true
	}
}

// startClock does nothing to a request whose clock runs already.
func (f *inFlight) startClock(q *request, deadline time.Time) {
	if !q.deadline.IsZero() {
		return
	}
	q.deadline = deadline
	q.older = f.newest
	if f.newest != nil {
		f.newest.newer = q
	} else {
		f.oldest = q
	}
	f.newest = q
}

func (f *inFlight) stopClock(q *request) {
	if q.deadline.IsZero() {
		return
	}
	if q.older != nil {
		q.older.newer = q.newer
	} else {
		f.oldest = q.newer
	}
	if q.newer != nil {
		q.newer.older = q.older
	} else {
		f.newest = q.older
	}
	q.older = nil
	q.newer = nil
	q.deadline = time.Time{}
}

// byDeadline yields the requests whose clocks run. The caller may end the one
// that it is given, and no other.
func (f *inFlight) byDeadline() iter.Seq[*request] {
	return func(yield func(*request) bool) {
		for q := f.oldest; q != nil; {
			next := q.newer
			if !yield(q) {
				return
			}
			q = next
		}
	}
}
