package gy

import (
	"maps"

	"github.com/gyfallback/gyfallback/internal/gy/backlog"
	"github.com/gyfallback/gyfallback/internal/status"
	"github.com/gyfallback/gyfallback/internal/store/journal"
)

// Report fills in the core's fields of s, which has its Now.
func (c *Core) Report(s *status.Status) {
	c.reportCounts(s)
	s.Gy.InFlight, s.Gy.Jammed, s.Gy.StoreErr = c.inFlight.count, c.inFlight.jammed, c.jobs.err
	for _, l := range c.links.gateways {
		s.PGWs = append(s.PGWs, status.PGW{OriginHost: l.Host, Address: l.Address, Since: l.since})
	}
	c.routes.Report(s)
	c.hold.report(s)
	c.catchUp.report(s)
	c.quota.report(s)
}

func (l *logbook) reportCounts(s *status.Status) {
	s.Gy = l.counts
	s.Gy.Refusals = map[uint32]uint64{}
	maps.Copy(s.Gy.Refusals, l.counts.Refusals)
	for name, stored := range s.Gy.Stored.ByReason() {
		for _, reason := range journal.Reasons() {
			if reason.String() == name {
				*stored = l.billed[reason]
			}
		}
	}
}

// report leaves the figures that come from the disk as they are.
func (h *holder) report(s *status.Status) {
	to := &s.Hold
	to.Held, to.Requests, to.AwaitingAnswer, to.Full = h.backlog.Records(), h.backlog.Len(), h.backlog.Count(backlog.AwaitingLate), h.isFull()
	to.Settled, to.Released, to.Expired, to.Orphaned = h.settled, h.released, h.expired, h.orphaned
	if h.backlog.Len() > 0 {
		to.OldestSeconds = max(0, s.Now.Sub(h.backlog.Oldest()).Seconds())
	}
}

func (u *catchUp) report(s *status.Status) {
	waiting := u.hold.backlog.Count(backlog.Queued)
	s.Hold.CatchUp = status.CatchUp{Enabled: u.opt.catchesUp(), Waiting: waiting, Sent: u.sent, Reopened: u.reopened, PerSecond: u.perSecond}
	if u.perSecond > 0 {
		s.Hold.CatchUp.SecondsLeft = float64(waiting) / u.perSecond
	}
}
