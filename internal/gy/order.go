package gy

import "github.com/gyfallback/gyfallback/internal/diameter"

// maxSiblings bounds the requests in flight of one session that are kept in
// order and compared for repeats. A real session has one or two.
const maxSiblings = 1024

// takeAsRepeat deals with a gateway's request if it repeats one that is in flight,
// stored, or accepted. A repeat must not reach an OCS, which would charge it again.
func (c *Core) takeAsRepeat(q *request) bool {
	if q.session == 0 || q.Kind == 0 {
		return false
	}
	if original := c.joinSession(q); original != nil {
		q.state = repeating
		q.repeats = original.repeats
		original.repeats = q
	} else if result, accepted := c.acceptedBefore(q); accepted {
		c.answerAndEnd(q, reply{result: result})
	} else if c.storedBefore(q) {
		c.fail(q, repeatOfStored)
	} else {
		return false
	}
	c.counters.Repeats++
	return true
}

// joinSession adds q to its session's requests in flight, unless it repeats one.
// It then returns that one.
func (c *Core) joinSession(q *request) (original *request) {
	other := c.inFlight.bySession.get(q.session)
	if other == nil {
		c.inFlight.bySession.put(q.session, q)
		q.inSession = true
		return nil
	}
	for range maxSiblings {
		if other.SameStep(&q.Outline) && c.reader.summarize(other).Key == c.reader.summarize(q).Key {
			return other
		}
		if other.sibling == nil {
			other.sibling = q
			q.inSession = true
			break
		}
		other = other.sibling
	}
	return nil
}

func (c *Core) leaveSession(q *request) {
	if !q.inSession {
		return
	}
	first := c.inFlight.bySession.get(q.session)
	switch {
	case first == q && q.sibling == nil:
		c.inFlight.bySession.delete(q.session)
	case first == q:
		c.inFlight.bySession.put(q.session, q.sibling)
	default:
		for other := first; other != nil; other = other.sibling {
			if other.sibling == q {
				other.sibling = q.sibling
				break
			}
		}
	}
}

func (c *Core) acceptedBefore(q *request) (result uint32, accepted bool) {
	if q.Kind != diameter.RequestTermination {
		return 0, false
	}
	return c.accepted.get(q.summary.Key, c.now)
}

func (c *Core) storedBefore(q *request) bool {
	if !q.summarized {
		return false
	}
	if c.held.has(q.session, q.summary.Key) {
		return true
	}
	// What can go nowhere but to the store is looked up there, in a batch, which is quicker.
	if !q.billable || !c.opt.Interim.Enabled && !c.anyOCSConnected() {
		return false
	}
	return c.opt.Stored.Knows(q.summary.Key, q.msg)
}

// keepsOrder reports whether a failed request may reach the OCS later, and so
// must not be overtaken.
func (c *Core) keepsOrder() bool { return c.opt.Settle.Replay > 0 }

// followsOneInFlight reports whether q must wait for an earlier request of its
// session. It always waits for a CCR-I, whose OCS is not known until it is answered.
func (c *Core) followsOneInFlight(q *request) bool {
	if !q.inSession || q.state == parked && !c.now.Before(q.deadline) {
		return false
	}
	other := c.inFlight.bySession.get(q.session)
	for ; other != q; other = other.sibling {
		if other.state == parked || other.state == sent && (other.Kind == diameter.RequestInitial || c.keepsOrder()) {
			return true
		}
	}
	return false
}

// followsHeld reports whether the OCS must have some of the session's held requests before q.
func (c *Core) followsHeld(q *request) bool {
	if !q.inSession {
		return false
	}
	for _, e := range c.held.ofSession(q.session) {
		if c.keepsOrder() || !e.isRecord {
			return true
		}
	}
	return false
}

// tooLateToSend reports whether a parked request should fail unsent, and so
// uncharged, rather than risk a timeout.
func (c *Core) tooLateToSend(q *request) bool {
	if q.state != parked {
		return false
	}
	left := q.deadline.Sub(c.now)
	return left <= 0 || left < c.opt.Timeout/3 && (c.keepsOrder() || c.followsHeld(q))
}

// wakeSession notes that the requests behind q may go on.
func (c *Core) wakeSession(q *request) {
	if q.sibling != nil {
		c.inFlight.woken = append(c.inFlight.woken, q.session)
	}
}

func (c *Core) wakeAllParked() {
	for q := range c.inFlight.byDeadline() {
		if q.state == parked {
			c.inFlight.woken = append(c.inFlight.woken, q.session)
		}
	}
}

// resumeWoken ends each event. Parked requests go on only here, so that no step
// of one request's life runs inside another's.
func (c *Core) resumeWoken() {
	f := &c.inFlight
	for i := 0; i < len(f.woken); i++ {
		c.resumeSession(f.woken[i])
	}
	f.woken = f.woken[:0]
}

func (c *Core) resumeSession(session uint64) {
	for q := c.inFlight.bySession.get(session); q != nil; {
		next := q.sibling
		if q.state == parked {
			c.dispatch(q)
			if q.state == parked {
				return
			}
		}
		q = next
	}
}
