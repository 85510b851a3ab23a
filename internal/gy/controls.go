package gy

import (
	"slices"
	"time"

	"github.com/gyfallback/gyfallback/internal/gy/outages"
	"github.com/gyfallback/gyfallback/internal/gy/route"
	"github.com/gyfallback/gyfallback/internal/gy/steer"
	"github.com/gyfallback/gyfallback/internal/status"
)

// These are an operator's events. None of them moves a request that is in flight.

// Reconfigure takes new options, of which the identity and the limits on memory must be
// unchanged. A removed OCS is sent nothing more, and what is held for it goes to billing.
// The caller gives up the link of each OCS whose URL has gone.
func (c *Core) Reconfigure(o Options, now time.Time) {
	c.beginEvent(now)
	before, rate, caughtUp := slices.Clone(c.routes.All()), c.opt.Settle.Rate, c.opt.catchesUp()
	urls := map[*route.OCS]string{}
	for _, ocs := range before {
		urls[ocs] = ocs.URL
	}
	c.opt = o
	c.routes.Reconfigure(o.forRoutes(), c.now)
	for _, ocs := range before {
		if ocs.Removed() || ocs.URL != urls[ocs] {
			c.outages.Observe(urls[ocs], status.OCSOpen, c.now) // nothing is wrong at that URL any more
		}
	}

	if o.Settle.Rate != rate {
		c.catchUp.setRate()
	}
	if caughtUp && !o.catchesUp() {
		c.hold.beginSweep()
	}
	c.quota.reconfigure()
	// A CCR-U that may get a grant now must be a record then, or its usage would be held as none.
	for q := range c.inFlight.clocks.startedBy(c.now) {
		q.keep = c.keeper.keepOf(&q.message)
	}
	c.reconsiderWaiting()
	c.endEvent()
}

// SetPauses replaces all the pauses.
func (c *Core) SetPauses(pauses []status.Pause, now time.Time) {
	c.beginEvent(now)
	isPaused := func(what status.Pausable) bool {
		return slices.ContainsFunc(pauses, func(p status.Pause) bool { return p.What == what })
	}
	c.catchUp.paused = isPaused(status.PauseCatchUp)
	c.quota.pause(isPaused(status.PauseInterim))
	for _, ocs := range c.routes.All() {
		ocs.Pause = route.NotPaused
		for _, p := range pauses {
			if p.What == status.PauseOCS && p.OCS == ocs.URL {
				ocs.Pause = route.NoRequests
				if p.KeepSessions {
					ocs.Pause = route.NoNewSessions
				}
			}
		}
	}
	c.updateStates() // or until the next tick a paused OCS without a link would raise ocs_down
	c.reconsiderWaiting()
	c.endEvent()
}

// SetCopied says whether the restored requests may have been charged from another copy of the
// data. They are then not sent, and are in doubt if they go to billing. To set it, call it before FinishRestore.
func (c *Core) SetCopied(copied bool) {
	if c.hold.copied && !copied {
		c.hold.backlog.ReadAgain()
		c.hold.readRestored()
	}
	c.hold.copied = copied
}

// SetTracer sets what is told of each message and decision. With nil nothing is.
func (c *Core) SetTracer(tracer func(steer.Event)) { c.tracer = tracer }

// ResumeOutage goes on with one that an earlier run left open. If its OCS is no longer
// configured, it ends at the End that it has.
func (c *Core) ResumeOutage(earlier outages.Outage) {
	at := slices.IndexFunc(c.routes.All(), func(o *route.OCS) bool { return o.URL == earlier.OCS })
	if at < 0 {
		c.notify(Notice{Kind: OutageChanged, Outage: earlier})
		return
	}
	earlier.End = time.Time{}
	ocs := c.routes.All()[at]
	ocs.DownSince(earlier.Start)
	c.outages.Resume(earlier, c.hold.caughtSince(earlier.Start, ocs))
}

// CloseOutages gives the last figures of the open outages as notices. It is for a stop.
func (c *Core) CloseOutages() {
	for _, last := range c.outages.TakeAll(c.now) {
		c.notify(Notice{Kind: OutageChanged, Outage: last})
	}
}
