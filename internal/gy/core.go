// Package gy makes every decision about Diameter credit control: where a request
// goes, when it has failed, what is stored, and what the gateway hears.
//
// Every request gets exactly one answer. Usage is answered with success only by an
// OCS, or once it is synced. It then ends with one owner, the OCS or billing, and
// is marked as in doubt wherever it may be with both. Relayed bytes change only in
// the hop-by-hop id, the T flag, a Route-Record and the Destination AVPs.
//
// A Core has no socket, disk or clock, and is for one goroutine at a time. Events
// go in with their time; messages, jobs for the store and notices come out.
// Package relay connects it to the world. life.go is the place to start reading.
package gy

import (
	"time"

	"github.com/gyfallback/gyfallback/internal/gy/backlog"
	"github.com/gyfallback/gyfallback/internal/gy/outages"
	"github.com/gyfallback/gyfallback/internal/gy/repeats"
	"github.com/gyfallback/gyfallback/internal/gy/route"
	"github.com/gyfallback/gyfallback/internal/store/hold"
)

// Core keeps the life of a live request, and wires the parts. No part sees the core,
// and each sees only those that are listed before it.
type Core struct {
	*desk
	routes  *route.Table   // where may this go now?
	recent  repeats.Recent // have I seen this?
	outages outages.Log    // whom has an outage touched?
	links   *links         // the peers, and what is to be sent to them
	quota   *quota         // interim grants
	hold    *holder        // what waits on disk for an OCS
	late    *lateAnswers   // what an OCS may still answer
	keeper  *keeper        // what is kept of a failed request
	catchUp *catchUp       // sends what is held

	inFlight inFlight // the live requests
	lines    lines    // those of them that wait for room at a destination

	lastCheck time.Time
}

// desk is what every part of this package works with.
type desk struct {
	opt Options
	// now is the time of the present event. It never runs backwards, whatever order events take.
	now  time.Time
	jobs jobQueue
	logbook

	reader  reader
	scratch []byte // for a message that is made and sent at once
}

// New returns a core with every OCS down, and nothing held.
func New(o Options, now time.Time) *Core {
	d := &desk{opt: o, now: now, reader: newReader(o.Identity.Host)}
	c := &Core{desk: d, routes: route.New(o.forRoutes(), now)}
	c.links = newLinks(d, c.routes)
	c.quota = newQuota(d)
	c.hold = &holder{desk: d, routes: c.routes, quota: c.quota}
	c.late = &lateAnswers{desk: d, routes: c.routes, quota: c.quota, hold: c.hold}
	c.keeper = &keeper{desk: d, routes: c.routes, recent: &c.recent, outages: &c.outages, links: c.links, quota: c.quota, hold: c.hold, late: c.late}
	c.catchUp = newCatchUp(c.links, c.late)
	return c
}

// RestoreHeld takes one of the requests that the hold had at the start, oldest first.
func (c *Core) RestoreHeld(stored hold.Entry) { c.hold.restore(&stored) }

// RestoreAccount takes an account as it was saved. A later one replaces it.
func (c *Core) RestoreAccount(subscriber uint64, account []byte) {
	c.quota.books.Restore(subscriber, account)
}

// FinishRestore follows the last RestoreHeld and RestoreAccount.
func (c *Core) FinishRestore() {
	c.quota.books.FinishRestore()
	c.hold.finishRestore()
}

// beginEvent and endEvent enclose each event.
func (d *desk) beginEvent(now time.Time) {
	if now.After(d.now) {
		d.now = now
	}
}

// endEvent hands out the room that the event has made, to those who need it most.
func (c *Core) endEvent() {
	c.resumeWoken()
	c.serveLines(asksForCredit)
	c.catchUp.start(backlog.Awaited)
	c.serveLines(onlyReports)
	c.catchUp.start(backlog.Behind)
	c.catchUp.start(backlog.Begun)
	c.catchUp.start(backlog.Fresh)
}

// PrepareStop stops catch-up, and lets relaying go on. Call it once.
func (c *Core) PrepareStop() {
	c.catchUp.stopped = true
	c.inFlight.markStop()
}

// ReadyToStop reports whether all that was in flight at PrepareStop has its answer.
func (c *Core) ReadyToStop() bool { return c.inFlight.beforeStop == 0 }

// Drain stops relaying too. Requests that come from now on fail at once.
func (c *Core) Drain(now time.Time) {
	c.beginEvent(now)
	c.links.draining = true
	c.quota.stop()
	c.reconsiderWaiting()
	c.endEvent()
}

// Drained reports whether no request waits for a peer.
func (c *Core) Drained() bool { return c.inFlight.clocks.empty() && c.catchUp.clocks.empty() }

// Idle reports whether no request is in flight, and the store has nothing left to do.
func (c *Core) Idle() bool { return c.inFlight.count == 0 && c.jobs.unfinished == 0 }

// InFlight returns the number of requests that await their answer.
func (c *Core) InFlight() int { return c.inFlight.count }
