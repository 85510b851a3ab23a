package gy

import (
	"iter"
	"time"
)

// maxSiblings bounds the requests in flight of one session that are kept in
// order and compared for repeats. A real session has one or two.
const maxSiblings = 1024

// inFlight holds the requests that have arrived and are not yet answered.
type inFlight struct {
	count, bytes int
	stopping     bool
	beforeStop   int // those of count that came before markStop

	// clocks run for those that wait for anything but the disk.
	clocks clocks[request]
	// bySession has each session's oldest, which leads to its siblings.
	bySession map[uint64]*request
	// woken are sessions whose parked requests may be due.
	woken []uint64
	spare spares[request]

	// Every request ends within the timeout, unless the disk hangs. Then they
	// jam, and pushing back would leave gateways without answers.
	moved     bool
	lastMoved time.Time
	jammed    bool
}

// place is a request's own part of inFlight.
type place struct {
	clock clock[request]
	// inSession is true if it is among its session's siblings, so that it can be parked and woken.
	inSession bool
	oldest    bool     // of those siblings, so that bySession has it
	sibling   *request // the next of its session
	repeat    *request // the gateway's next repeat of it, which gets the same answer
	// A request that comes after a stop has begun, or after its link's DPR, holds up neither.
	afterStop, afterDPR bool
}

// hasRoomFor reports whether one more request is within the bounds.
func (f *inFlight) hasRoomFor(q *request, o *Options) bool {
	return f.count == 0 || f.count < o.MaxInFlight && f.bytes+len(q.bytes) <= o.MaxInFlightBytes
}

func (f *inFlight) add(q *request) {
	f.count++
	f.bytes += len(q.bytes)
	q.from.inFlight++
	q.place.afterStop = f.stopping
	q.place.afterDPR = q.from.report.Leaving
	if !q.place.afterDPR {
		q.from.owed++
	}
}

func (f *inFlight) remove(q *request) {
	f.clocks.stop(&q.place.clock)
	f.leaveSession(q)
	if q.state != arriving {
		f.moved, f.jammed = true, false
	}
	if f.stopping && !q.place.afterStop {
		f.beforeStop--
	}
	if !q.place.afterDPR {
		q.from.owed--
	}
	f.count--
	f.bytes -= len(q.bytes)
	q.from.inFlight--
}

func (f *inFlight) recycle(q *request) {
	q.storing.offer.Reset()
	bytes, services := q.buffers()
	offer := q.storing.offer
	*q = request{}
	q.bytes, q.Services, q.storing.offer = bytes, services, offer
	f.spare.put(q)
}

func (f *inFlight) markStop() { f.stopping, f.beforeStop = true, f.count }

func (f *inFlight) checkJam(timeout time.Duration, now time.Time) {
	if f.count == 0 || f.moved || f.lastMoved.IsZero() {
		f.moved = false
		f.lastMoved = now
	} else if now.Sub(f.lastMoved) > 2*timeout {
		f.jammed = true
	}
}

// joinSession adds q to its session's requests in flight, unless it repeats one.
// It then returns that one.
func (f *inFlight) joinSession(q *request) (original *request) {
	other := f.bySession[q.session]
	if other == nil {
		if f.bySession == nil {
			f.bySession = map[uint64]*request{}
		}
		f.bySession[q.session] = q
		q.place.inSession, q.place.oldest = true, true
		return nil
	}
	for range maxSiblings {
		if q.Summary.Repeats(other.Summary.Key) {
			return other
		}
		if other.place.sibling == nil {
			other.place.sibling = q
			q.place.inSession = true
			break
		}
		other = other.place.sibling
	}
	return nil
}

func (f *inFlight) leaveSession(q *request) {
	switch next := q.place.sibling; {
	case !q.place.inSession:
	case q.place.oldest && next == nil:
		delete(f.bySession, q.session)
	case q.place.oldest:
		f.bySession[q.session], next.place.oldest = next, true
	default:
		ahead := f.bySession[q.session]
		for ahead.place.sibling != q {
			ahead = ahead.place.sibling
		}
		ahead.place.sibling = next
	}
}

// before yields the requests of q's session that came before it.
func (f *inFlight) before(q *request) iter.Seq[*request] {
	return func(yield func(*request) bool) {
		if !q.place.inSession || q.place.oldest {
			return
		}
		for other := f.bySession[q.session]; other != q && yield(other); {
			other = other.place.sibling
		}
	}
}

// wakeSiblings notes that the requests behind q may go on.
func (f *inFlight) wakeSiblings(q *request) {
	if q.place.sibling != nil {
		f.woken = append(f.woken, q.session)
	}
}
