package gy

import (
	"time"

	"github.com/gyfallback/gyfallback/internal/ccr"
	"github.com/gyfallback/gyfallback/internal/diameter"
	"github.com/gyfallback/gyfallback/internal/gy/interim"
	"github.com/gyfallback/gyfallback/internal/store"
	"github.com/gyfallback/gyfallback/internal/store/hold"
)

// accounting says what a failed request does to its subscriber's interim account.
type accounting struct {
	usage  bool // its usage is added
	offer  bool // it is offered quota
	repeat bool // it has been through this before
}

// forBooks reads q's services, once.
func (q *request) forBooks() interim.Request {
	if len(q.services) == 0 {
		for service := range ccr.Services(q.msg) {
			q.services = append(q.services, service)
		}
	}
	return interim.Request{Message: q.msg, Services: q.services, Kind: q.Kind, Session: q.session, Subscriber: q.summary.Subscriber}
}

// mayOffer reports whether interim quota applies to q. If not, it fails as it would without.
func (c *Core) mayOffer(q *request) bool {
	if !c.opt.Interim.Enabled || !q.opensOrContinues() || len(q.SessionID) == 0 {
		return false
	}
	// A CCR-I never reaches billing, so it must have no usage; and it must be held.
	if q.Kind == diameter.RequestInitial && (c.holdIsFull() || q.summary.HasUsage && ccr.ReportsUsage(q.msg)) {
		return false
	}
	return c.books.Covers(q.forBooks(), c.now)
}

// mayBeUncounted reports whether the account may lack the usage of a stored request.
// Billing's log and the accounts are synced side by side, so a crash may have kept
// only the record. Counting it twice is the safe error.
func (c *Core) mayBeUncounted(q *request) bool {
	return q.billable && !c.held.has(q.session, q.summary.Key) && !c.books.GrantedAfter(q.forBooks(), c.started)
}

// updateAccount changes the account in memory at once, so that the subscriber's other
// requests see it, and has it synced before q is answered.
func (c *Core) updateAccount(q *request, what accounting) {
	if !c.opt.Interim.Enabled || !what.usage && !what.offer {
		return
	}
	if what.usage {
		c.books.Report(q.forBooks(), q.summary.Octets, c.now)
		q.counted = true
	}
	if what.offer {
		c.books.Offer(&q.offer, q.forBooks(), what.repeat, c.now)
	}
	c.saveAccounts(q)
}

// saveAccounts has the accounts that have changed written. q, if not nil, waits for that.
func (c *Core) saveAccounts(q *request) {
	for subscriber, account := range c.books.TakeChanged() {
		if q == nil && c.rewrite.saves >= maxUnawaitedSaves {
			c.rewrite.due = true
			c.rewrite.spoilt = true
			continue
		}
		job := store.Job{Action: store.SaveAccount, Entry: hold.Entry{Subscriber: subscriber}, Request: account}
		c.addJob(job, owner{request: q})
		if q == nil {
			c.rewrite.saves++
		}
	}
}

func (c *Core) accountSaved(q *request, job *store.Job) {
	if q == nil && job.Action == store.SaveAccount {
		c.rewrite.saves--
	}
	if job.Outcome == store.Done {
		return
	}
	if q != nil {
		q.otherFailed = true
	}
	c.rewrite.spoilt = true
}

// undoUnsynced takes back a grant that could not be synced, and usage that the
// gateway has to report again.
func (c *Core) undoUnsynced(q *request) {
	if !q.recordFailed && !q.otherFailed {
		return
	}
	if q.recordFailed && q.counted {
		c.books.Seen(q.summary.Subscriber, q.summary.Octets)
	}
	if q.offer.Result == diameter.ResultSuccess {
		c.books.Withdraw(&q.offer, q.forBooks())
	}
	if q.offer.Result != 0 {
		q.offer = interim.Offer{}
		if q.isRecord && !q.recordFailed && !q.storable {
			// Billing has its usage, which a gateway may report again after 3002.
			q.offer.Result = diameter.ResultCreditLimitReached
		}
	}
	c.saveAccounts(nil)
}

// learnFromAnswer takes what an OCS's answer says besides its result.
func (c *Core) learnFromAnswer(q *request, l *Link, answer *diameter.Verdict) {
	c.rememberTarget(q, l, answer)
	c.learnRefusals(q.summary.Subscriber, answer)
	if q.from != nil && c.held.queued > 0 {
		c.catchUp.pace.Observe(c.now, c.now.Sub(q.last.at))
	}
}

func (c *Core) learnRefusals(subscriber uint64, answer *diameter.Verdict) {
	if c.opt.Interim.Enabled {
		c.books.Learn(subscriber, answer, c.now)
		c.saveAccounts(nil)
	}
}

// endInterimGrants takes a live request that an OCS has accepted, and so taken over.
func (c *Core) endInterimGrants(q *request) {
	if c.opt.Interim.Enabled && c.books.Has(q.summary.Subscriber) {
		c.books.Report(q.forBooks(), 0, c.now)
		c.books.TakenOver(q.forBooks())
		c.saveAccounts(nil)
	}
}

func (c *Core) usageSeen(subscriber, octets uint64) {
	c.books.Seen(subscriber, octets)
	c.saveAccounts(nil)
}

// refuseSession takes an OCS's refusal to open q's session at catch-up.
func (c *Core) refuseSession(q *request, result uint32) {
	ended := c.releaseSession(q.session, result)
	if c.opt.Interim.Enabled && !ended {
		c.books.RefuseSession(q.forBooks(), result, c.now)
		c.saveAccounts(nil)
	}
}

// refusalOfSession returns the result with which an OCS has refused q's session, or 0.
func (c *Core) refusalOfSession(q *request) uint32 {
	if !c.opt.Interim.Enabled || q.Kind != diameter.RequestUpdate && q.Kind != diameter.RequestTermination {
		return 0
	}
	return c.books.RefusalOf(q.summary.Subscriber, q.session)
}

// accountRewrite is a pass over the accounts that saves each again, so that the
// store can delete the older copies.
type accountRewrite struct {
	running   bool
	due       bool // a change has not been saved
	spoilt    bool // a save has failed since it began
	saves     int  // those that the store has yet to do, and no request waits for
	notBefore time.Time
}

const (
	rewriteAtMostEvery = time.Minute
	// maxUnawaitedSaves bounds the jobs that relayed answers can queue behind a hung disk.
	maxUnawaitedSaves = 1 << 15
)

// sweepAccounts forgets what has expired, a part of the accounts at each tick.
func (c *Core) sweepAccounts(rewriteWanted bool) {
	if c.jobs.unfinished >= maxUnfinished {
		return
	}
	r := &c.rewrite
	if !c.books.Sweeping() {
		switch {
		case r.running && r.saves > 0:
			return
		case r.running:
			r.running = false
			if !r.spoilt {
				c.addJob(store.Job{Action: store.EndAccounts}, owner{})
			}
			return
		case (rewriteWanted || r.due) && c.now.After(r.notBefore):
			r.due = false
			r.running = true
			r.spoilt = false
			r.notBefore = c.now.Add(rewriteAtMostEvery)
			c.addJob(store.Job{Action: store.BeginAccounts}, owner{})
			c.books.StartSweep(c.now)
		}
	}
	c.books.Sweep(interim.Sweep{SaveAll: r.running, OCSOpen: c.anyOCSOpen()}, c.now)
	c.saveAccounts(nil)
}

// RestoreAccount takes an account as it was saved. A later one replaces it.
func (c *Core) RestoreAccount(subscriber uint64, account []byte) {
	c.books.Restore(subscriber, account)
}

// FinishRestore follows the last RestoreHeld and RestoreAccount.
func (c *Core) FinishRestore() { c.books.FinishRestore() }
