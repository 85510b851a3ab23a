package gy

import (
	"math"
	"time"

	"github.com/gyfallback/gyfallback/internal/diameter"
	"github.com/gyfallback/gyfallback/internal/store"
	"github.com/gyfallback/gyfallback/internal/store/hold"
	"github.com/gyfallback/gyfallback/internal/store/journal"
)

const (
	// openingsKeptFor is how long a CCR-I waits for an OCS where records do not.
	openingsKeptFor = 24 * time.Hour
	// maxUnfinished is where releasing pauses, so that live requests do not queue behind it.
	maxUnfinished = 1024
)

// holdIsFull reports whether the hold has reached its limit.
func (c *Core) holdIsFull() bool { return c.held.entries.len() >= c.opt.Settle.MaxHeld }

func (c *Core) holdHasRoom(q *request) bool {
	if c.holdIsFull() || c.held.tight && q.isRecord {
		return false
	}
	s := c.held.find(q.session)
	return s == nil || s.count < maxPerSession
}

func newEntry(e *hold.Entry) entry {
	return entry{
		id:       e.ID,
		key:      shortKey(e.Key[:]),
		kind:     e.Kind,
		isRecord: e.IsRecord,
		caught:   uint32(e.Time.Unix()),
		result:   uint16(min(e.Result, math.MaxUint16)),
		reason:   e.Reason,
	}
}

// putInHold gives q its place in its session's order at once, before it is synced.
func (c *Core) putInHold(q *request, state hold.State) {
	job := q.job(store.Hold)
	job.State = state
	job.Time = c.now
	var s *heldSession
	q.held, s = c.held.add(newEntry(&job.Entry), q.session, c.candidates(q))
	if known, ok := c.sessions.get(q.session); ok {
		s.route = known
		s.routed = true
	}
	s.route.origin = c.origins.learn(q)
	if s.routed {
		job.Home = c.servers[s.route.server].label
	}
	c.addJob(job, owner{request: q})
}

// enteredHold takes the outcome of putInHold.
func (c *Core) enteredHold(q *request, job *store.Job) {
	if job.Outcome != store.Done {
		c.removeEntry(q.held)
		switch {
		case job.Outcome == store.Repeated:
			c.counters.Repeats++
		case q.isRecord:
			q.recordFailed = true
		default:
			q.otherFailed = true
		}
		return
	}
	c.held.entries.at(q.held).id = job.ID
	if job.IsRecord {
		c.held.records.add(job.Octets)
	}
	if job.State == hold.Sent {
		c.awaitLate(q.wait, q.held)
	} else {
		c.enqueue(q.held)
	}
}

// enqueue lets a held request wait for catch-up, unless its session has ended meanwhile.
func (c *Core) enqueue(ref entryRef) {
	c.held.setState(ref, queued)
	if s := c.held.sessions.at(c.held.entries.at(ref).session); s.billed {
		c.dropUnneeded(s.hash)
	}
}

func (c *Core) removeEntry(ref entryRef) {
	hash := c.held.remove(ref)
	if c.inFlight.bySession.get(hash) != nil {
		c.inFlight.woken = append(c.inFlight.woken, hash)
	}
}

// moveHeld asks the store to move a held request. What is no record is dropped
// where a record would be settled or released.
func (c *Core) moveHeld(o owner, action store.Action, reason journal.Reason, result uint32) {
	e := c.held.entries.at(o.entry)
	if !e.isRecord && action != store.Requeue {
		action = store.Drop
	}
	c.held.setState(o.entry, busy)
	c.addJob(store.Job{Action: action, Entry: hold.Entry{ID: e.id, Reason: reason, Result: result}}, o)
}

// releaseHeld gives a held request to billing for the reason that it has.
func (c *Core) releaseHeld(ref entryRef) {
	e := c.held.entries.at(ref)
	c.moveHeld(owner{entry: ref}, store.Release, e.reason, uint32(e.result))
}

// heldMoved takes the outcome of moveHeld.
func (c *Core) heldMoved(job *store.Job, o owner) {
	if o.catchingUp {
		c.catchUp.inFlight--
	}
	e := c.held.entries.at(o.entry)
	if job.Action == store.Requeue && job.Outcome != store.Lost {
		e.reason = job.Reason
		e.result = uint16(min(job.Result, math.MaxUint16))
		c.enqueue(o.entry)
		return
	}

	c.leftHold(o.entry, job)
	switch {
	case job.Outcome == store.Lost:
	case job.Action == store.Release && job.RecordID != 0:
		c.counters.Stored[job.Reason].add(job.Octets)
		c.counters.Released.add(job.Octets)
		c.noteBilled(o.wait, job.RecordID)
	case job.Action == store.Settle:
		c.counters.Settled.add(job.Octets)
		c.usageSeen(job.Subscriber, job.Octets)
	}
}

func (c *Core) leftHold(ref entryRef, job *store.Job) {
	if c.held.entries.at(ref).isRecord {
		c.held.records.subtract(job.Octets)
	}
	c.removeEntry(ref)
}

// dropUnneeded takes a session whose CCR-T has gone to billing. An OCS has no use
// for its CCR-I, unless some of its usage still waits for one.
func (c *Core) dropUnneeded(hash uint64) {
	for _, e := range c.held.ofSession(hash) {
		if e.isRecord && c.keepsOrder() {
			return
		}
	}
	for ref, e := range c.held.ofSession(hash) {
		if e.state == queued {
			c.releaseHeld(ref)
		}
	}
}

// releaseSession gives the rest of a session that the OCS has refused to billing.
// It reports whether the session's CCR-T was among them.
func (c *Core) releaseSession(hash uint64, result uint32) (ended bool) {
	for ref, e := range c.held.ofSession(hash) {
		ended = ended || e.kind == diameter.RequestTermination
		if e.state == queued {
			c.moveHeld(owner{entry: ref}, store.Release, journal.Rejected, result)
		}
	}
	return ended
}

// releaseOldest gives billing the records whose time is up. When the volume is
// about to fill it goes on with younger ones, since billing can take files away.
func (c *Core) releaseOldest() {
	if c.jobs.failed.len() > 0 {
		return // older ones wait for room
	}
	limit := c.opt.Settle.Replay
	if limit == 0 {
		limit = openingsKeptFor
	}
	// The stored time is rounded down, so a second is added: none goes early.
	due := c.now.Add(-limit - time.Second).Unix()
	makingRoom := c.held.tight && c.held.records.Records > 0
	ref := c.held.byAge.first
	for range 4 * maxUnfinished {
		if ref == 0 || c.jobs.unfinished >= maxUnfinished {
			return
		}
		e := c.held.entries.at(ref)
		if int64(e.caught) > due && !makingRoom {
			return
		}
		if e.state == queued {
			c.releaseHeld(ref)
		}
		ref = e.age.next
	}
}

// RestoreHeld takes one of the requests that the hold had at the start, oldest first.
func (c *Core) RestoreHeld(stored hold.Entry) {
	servers := uint64(math.MaxUint64)
	var home *server
	for _, s := range c.servers {
		if s.label == stored.Home {
			home = s
		}
	}
	if home != nil && !c.opt.SessionFailover && stored.Kind != diameter.RequestInitial {
		servers = home.bit()
	}
	e := newEntry(&stored)
	if stored.State == hold.Sent && !e.reason.InDoubt() {
		e.reason = journal.LinkLost // catch-up was sending it
	}
	ref, s := c.held.add(e, stored.Session, servers)
	if home != nil {
		s.route.server = uint8(home.index)
		s.routed = true
	}
	if e.isRecord {
		c.held.records.add(stored.Octets)
	}

	if len(c.servers) == 0 || e.isRecord && (e.reason.InDoubt() || !c.keepsOrder()) {
		c.releaseHeld(ref)
	} else {
		c.held.setState(ref, queued)
	}
}
