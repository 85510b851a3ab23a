package gy

import (
	"time"

	"github.com/gyfallback/gyfallback/internal/gy/backlog"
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
	if c.catchUp.hasWork() || len(c.lines.all) > 0 { // a rate may be what they wait for
		return min(c.checkEvery(), beat)
	}
	return c.checkEvery()
}

func (d *desk) checkEvery() time.Duration {
	return min(max(d.opt.Timeout/20, time.Millisecond), 50*time.Millisecond)
}

// Tick does whatever is due. Each link should have been observed just before.
func (c *Core) Tick(disk Disk, now time.Time) {
	c.beginEvent(now)
	if c.now.Sub(c.lastCheck) >= c.checkEvery() {
		c.lastCheck = c.now
		c.checkRequests()
		c.checkOCSs()
		c.checkStore(disk)
	}
	c.endEvent()
}

func (c *Core) checkRequests() {
	c.checkLines()
	// No wait is shorter than a tenth of the timeout.
	for q := range c.inFlight.clocks.startedBy(c.now.Add(-c.opt.Timeout / 10)) {
		switch q.state {
		case parked:
			c.inFlight.woken = append(c.inFlight.woken, q.session)
		case sent:
			c.checkSent(q)
		}
	}
	c.catchUp.tick()
	c.inFlight.checkJam(c.opt.Timeout, c.now)
	c.recent.Expire(c.now)
}

func (c *Core) checkSent(q *request) {
	trip := &q.copies.last.Trip
	trip.Unanswered(c.now)
	left := c.timeLeft(q)
	if left <= 0 {
		trip.Missed(c.now)
		c.takeSilence(q, journal.Timeout)
		return
	}
	// Once half of the time that it had is gone, the next OCS needs the rest.
	if trip.To == nil || c.now.Sub(trip.Sent) < left {
		return
	}
	if next := c.nextOCS(q); next.Destination != nil {
		trip.Missed(c.now)
		q.noteFailure(journal.Timeout, 0)
		c.moveTo(q, next)
	}
}

// updateStates brings up to date the states that the status and the alarms show.
func (c *Core) updateStates() {
	for _, o := range c.routes.Tick(c.now) {
		c.notify(Notice{Kind: OCSChanged, Peer: o.URL, State: o.State()})
	}
}

func (c *Core) checkOCSs() {
	c.updateStates()
	c.links.sendProbes()
	for _, o := range c.routes.All() {
		c.watchOutage(o)
	}
	for _, changed := range c.outages.TakeChanged(c.opt.Timeout, c.now) {
		c.notify(Notice{Kind: OutageChanged, Outage: changed})
	}
}

func (c *Core) checkStore(disk Disk) {
	c.hold.tight = disk.Tight
	c.jobs.retry(c.now)
	c.late.endOverdue()
	c.hold.releaseOldest()
	for turn := backlog.Behind; turn <= backlog.Fresh; turn++ {
		c.hold.releaseOrphans(turn)
	}
	c.hold.continueSweep()
	c.quota.sweep(disk.WantsAccounts, c.routes.AnyUp())
}
