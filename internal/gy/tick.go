package gy

import (
	"time"

	"github.com/gyfallback/gyfallback/internal/gy/catchup"
	"github.com/gyfallback/gyfallback/internal/store/journal"
)

// Disk is what the store and its volume ask for.
type Disk struct {
	// Tight means that the volume is about to fill.
	Tight bool
	// WantsAccounts asks for every interim account to be saved again.
	WantsAccounts bool
}

// TickEvery returns how soon the next Tick is due.
func (c *Core) TickEvery() time.Duration {
	if c.held.queued > 0 && c.anyOCSConnected() {
		return min(c.checkEvery(), catchup.Beat)
	}
	return c.checkEvery()
}

func (c *Core) checkEvery() time.Duration {
	return min(max(c.opt.Timeout/20, time.Millisecond), 50*time.Millisecond)
}

// Tick does whatever is due. Each link should have been observed just before.
func (c *Core) Tick(disk Disk, now time.Time) {
	c.advanceClock(now)
	if c.now.Sub(c.lastCheck) >= c.checkEvery() {
		c.lastCheck = c.now
		c.checkTimers(disk)
	}
	c.sendHeld()
}

func (c *Core) checkTimers(disk Disk) {
	c.held.tight = disk.Tight
	for _, s := range c.servers {
		if s.link != nil {
			c.checkHealth(s.link)
		}
	}
	c.checkDeadlines()
	c.noteStateChanges()
	c.checkJam()
	c.accepted.expire(c.now)
	c.unstored.expire(c.now)
	c.refused.expire(c.now)

	c.retryJobs()
	c.endOverdueWaits()
	c.releaseOldest()
	c.sweepAccounts(disk.WantsAccounts)
	c.resumeWoken()
	c.catchUp.measure(c.now)
}

// checkDeadlines looks at the requests that have used a third of their time.
func (c *Core) checkDeadlines() {
	young := c.now.Add(c.opt.Timeout * 2 / 3)
	for q := range c.inFlight.byDeadline() {
		if q.deadline.After(young) {
			break
		}
		if q.state == parked {
			c.inFlight.woken = append(c.inFlight.woken, q.session)
			continue
		}
		c.probeIfQuiet(q)
		left := q.deadline.Sub(c.now)
		switch {
		case left <= 0:
			q.last.link.health.noteMiss(q, c.now)
			c.catchUp.pace.Observe(c.now, c.opt.Timeout)
			c.takeSilence(q, journal.Timeout)
		case c.now.Sub(q.last.at) >= left && q.from != nil && !q.reopened && c.mayMove(q):
			// Half of its time is gone, and the next OCS needs the rest.
			if next := c.chooseServer(q); next != nil {
				q.last.link.health.noteMiss(q, c.now)
				q.noteFailure(journal.Timeout, 0)
				c.moveTo(q, next)
			}
		}
	}
}

func (c *Core) noteStateChanges() {
	for _, s := range c.servers {
		if state := c.stateOf(s); state != s.state {
			s.enter(state, c.now)
			c.notices = append(c.notices, Notice{Kind: OCSChanged, Peer: s.URL, State: state})
		}
	}
}
