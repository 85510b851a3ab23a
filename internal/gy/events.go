package gy

import (
	"slices"
	"time"

	"github.com/gyfallback/gyfallback/internal/gy/route"
	"github.com/gyfallback/gyfallback/internal/store/journal"
)

// These are the events of the links. Those of their messages are in inbox.go, those
// of the store in jobs.go, and time's in tick.go.

// GatewayUp adds a link from a gateway. An older one of the same name stays until
// its watchdog gives up: it may be a second connection rather than a dead one.
func (c *Core) GatewayUp(peer Peer, now time.Time) *Link {
	c.beginEvent(now)
	c.quota.gatewayStarted(peer.Host, peer.OriginState)
	return c.links.open(peer, nil)
}

// OCSUp adds the link of the OCS at this place in the options, which has none.
func (c *Core) OCSUp(index int, peer Peer, now time.Time) *Link {
	c.beginEvent(now)
	return c.links.open(peer, c.routes.All()[index])
}

// OCSUnreachable notes why an OCS has no link.
func (c *Core) OCSUnreachable(index int, cause error) { c.routes.All()[index].Unreachable(cause) }

// Observe takes the newest report on a link.
func (c *Core) Observe(l *Link, report Report, now time.Time) {
	c.beginEvent(now)
	c.links.observe(l, report)
}

// GiveUp takes an OCS's link that has been silent for too long, or with a nil cause one that
// is no longer configured. The OCS is down, and may get a new link. It may still answer what
// it has been sent, as a frozen one does once it thaws, so this link should be read until it is Spent.
func (c *Core) GiveUp(l *Link, cause error, now time.Time) {
	c.beginEvent(now)
	l.givenUp, l.wentSilent = true, cause != nil
	c.endRouting(l, cause)
	c.endEvent()
}

// Spent reports whether a link that was given up can bring no answer that still matters. A silent one
// that has come to life has a timeout to finish, and must then make way: an OCS allows a peer one link.
func (c *Core) Spent(l *Link) bool {
	finished := l.wentSilent && !l.heard.IsZero() && c.now.Sub(l.heard) >= c.opt.Timeout
	return len(l.pending) == 0 && (finished || !c.late.waits.HeldOn(l.id))
}

// LinkDown removes a link, and fails what was waiting for it.
func (c *Core) LinkDown(l *Link, cause error, now time.Time) {
	c.beginEvent(now)
	l.closed = true
	c.links.gateways = slices.DeleteFunc(c.links.gateways, func(other *Link) bool { return other == l })
	c.endRouting(l, cause)

	for q := range c.inFlight.clocks.startedBy(c.now) {
		if slices.ContainsFunc(q.copies.earlier, func(earlier sentCopy) bool { return earlier.link == l }) {
			q.copies.takeEarlier(l)
			q.copies.lostAt = append(q.copies.lostAt, l.ocs)
		}
		if q.state == sent && q.copies.last.link == l {
			q.copies.lostAt = append(q.copies.lostAt, l.ocs)
			c.links.forget(&q.copies.last)
			c.takeSilence(q, journal.LinkLost)
		}
	}
	c.catchUp.linkLost(l)
	c.late.linkLost(l)
	c.endEvent()
}

// endRouting sees to it that nothing more is sent on a link.
func (c *Core) endRouting(l *Link, cause error) {
	if !c.links.isCurrent(l) {
		return
	}
	delete(c.links.ofOCS, l.ocs)
	l.ocs.Down(cause, c.now)
	c.watchOutage(l.ocs)
	c.reconsiderWaiting()
}

// watchOutage tells the log of outages how an OCS is.
func (c *Core) watchOutage(o *route.OCS) {
	if o.Tried() && !o.Removed() {
		c.outages.Observe(o.URL, o.Trouble(), c.now)
	}
}

// TakeOutput gives away what each link has to send. The bytes are valid during the call.
func (c *Core) TakeOutput(take func(*Link, Output)) { c.links.takeOutput(take) }
