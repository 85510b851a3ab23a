package gy

import (
	"time"

	"github.com/gyfallback/gyfallback/internal/ccr"
	"github.com/gyfallback/gyfallback/internal/diameter"
	"github.com/gyfallback/gyfallback/internal/gy/interim"
	"github.com/gyfallback/gyfallback/internal/gy/outages"
	"github.com/gyfallback/gyfallback/internal/gy/route"
	"github.com/gyfallback/gyfallback/internal/status"
	"github.com/gyfallback/gyfallback/internal/store"
	"github.com/gyfallback/gyfallback/internal/store/hold"
)

// quota joins the books of interim quota to requests and to the store.
type quota struct {
	*desk
	books   *interim.Books
	started time.Time
	paused  bool
	rewrite accountRewrite
	counted status.Interim
}

func newQuota(d *desk) *quota {
	return &quota{desk: d, books: interim.NewBooks(d.opt.Interim), started: d.now}
}

// creditView is what the books have read from a message.
type creditView struct{ services []ccr.Service }

func (v *creditView) emptied() creditView { return creditView{services: v.services[:0]} }

// forBooks reads m's services, once.
func (m *message) forBooks() interim.Request {
	if len(m.credit.services) == 0 {
		for service := range ccr.Services(m.bytes) {
			m.credit.services = append(m.credit.services, service)
		}
	}
	return interim.Request{Message: m.bytes, Services: m.credit.services, Kind: m.Kind, Session: m.session, Subscriber: m.summary.Subscriber}
}

func (t *quota) reconfigure() {}

func (t *quota) pause(paused bool) { t.paused = paused }

func (t *quota) gatewayStarted(string, uint32) {}

func (t *quota) savedOCS(*message) uint32 { return 0 }

// covers reports whether interim quota applies to a request, be it with a grant or a denial.
func (t *quota) covers(m *message) bool {
	if !t.opt.Interim.Enabled || t.paused || !m.opensOrContinues() || len(m.SessionID) == 0 {
		return false
	}
	// A CCR-I never reaches billing, so it must have no usage.
	if m.Kind == diameter.RequestInitial && m.summary.HasUsage && ccr.ReportsUsage(m.bytes) {
		return false
	}
	return t.books.Covers(m.forBooks(), t.now)
}

// wouldGrant reports whether a request that is covered would get all that it asks for.
func (t *quota) wouldGrant(m *message) bool { return t.refusalOfSession(m) == 0 }

// onInterim reports whether the request's session is on interim quota.
func (t *quota) onInterim(m *message) bool {
	return t.books.Has(m.summary.Subscriber) && t.books.OnInterim(m.forBooks())
}

// reportsOnGrant reports whether a request's usage is that of a grant of ours.
func (t *quota) reportsOnGrant(m *message) bool { return t.onInterim(m) }

// mayLack reports whether the account may lack the usage of a record that billing has.
// Billing's log and the accounts are synced side by side, so a crash may have kept
// only the record. Counting it twice is the safe error.
func (t *quota) mayLack(m *message) bool { return !t.books.GrantedAfter(m.forBooks(), t.started) }

// accounting says what a failed request does to its subscriber's interim account.
type accounting struct {
	usage  bool // its usage is added
	offer  bool // it is offered quota
	repeat bool // it has been through this before
}

// account changes the account in memory at once, so that the subscriber's other requests
// see it, and has it synced before q is answered. The label is that of its session's OCS, or 0.
func (t *quota) account(q *request, what accounting, _ uint32) {
	if !t.opt.Interim.Enabled || !what.usage && !what.offer {
		return
	}
	if what.usage {
		t.books.Report(q.forBooks(), q.summary.Octets, t.now)
		q.storing.counted = true
	}
	if what.offer {
		t.books.Offer(&q.storing.offer, q.forBooks(), what.repeat, t.now)
	}
	t.save(q)
}

func (t *quota) amountOf(o *interim.Offer) outages.Grant {
	return outages.Grant{Given: o.Result == diameter.ResultSuccess, Octets: o.Octets()}
}

// answered counts the offer that q is about to be answered with.
func (t *quota) answered(q *request) {
	offer := &q.storing.offer
	if offer.Result != diameter.ResultSuccess {
		t.counted.Denials++
		t.decided(q.bytes, "denied", "the budget is spent, or the OCS has refused the subscriber")
		return
	}
	t.counted.Grants++
	t.counted.GrantedOctets = ccr.Sum(t.counted.GrantedOctets, offer.Octets())
	t.decided(q.bytes, "granted", "no OCS has taken it")
}

func (t *quota) appendAnswer(dst []byte, o *interim.Offer, m *message) []byte {
	return o.AppendAnswer(dst, t.opt.Identity, m.forBooks())
}

// save has the accounts that have changed written. q, if not nil, waits for that.
func (t *quota) save(q *request) {
	for subscriber, account := range t.books.TakeChanged() {
		if q == nil && t.rewrite.saves >= maxUnawaitedSaves {
			t.rewrite.due = true
			t.rewrite.spoilt = true
			continue
		}
		t.jobs.add(store.Job{Action: store.SaveAccount, Entry: hold.Entry{Subscriber: subscriber}, Request: account}, owner{request: q})
		if q == nil {
			t.rewrite.saves++
		}
	}
}

func (t *quota) saved(q *request, job *store.Job) {
	if q == nil && job.Action == store.SaveAccount {
		t.rewrite.saves--
	}
	if job.Outcome == store.Done {
		return
	}
	if q != nil {
		q.storing.otherFailed = true
	}
	t.rewrite.spoilt = true
}

// undoUnsynced takes back a grant that could not be synced, and usage that the
// gateway has to report again.
func (t *quota) undoUnsynced(q *request) {
	s := &q.storing
	if !s.recordFailed && !s.otherFailed {
		return
	}
	if s.recordFailed && s.counted {
		t.books.Seen(q.summary.Subscriber, q.summary.Octets)
	}
	if s.offer.Result == diameter.ResultSuccess {
		t.books.Withdraw(&s.offer, q.forBooks())
	}
	if s.offer.Result != 0 {
		s.offer = interim.Offer{}
		if s.isRecord && !s.recordFailed && q.keep != always {
			// Billing has its usage, which a gateway may report again after 3002.
			s.offer.Result = diameter.ResultCreditLimitReached
		}
	}
	t.save(nil)
}

// learn notes whom an answer denies credit, unless its destination is refusing everybody.
func (t *quota) learn(m *message, answer *diameter.Verdict, from *route.Destination) {
	if t.opt.Interim.Enabled && !from.Doubted() {
		t.books.Learn(m.summary.Subscriber, answer, t.now)
		t.save(nil)
	}
}

// taken takes a live request that an OCS has dealt with, and so taken over.
func (t *quota) taken(m *message, _ uint32) {
	if t.books.Has(m.summary.Subscriber) {
		t.books.Report(m.forBooks(), 0, t.now)
		t.books.TakenOver(m.forBooks())
		t.save(nil)
	}
}

// seen takes a stored record that an OCS has now charged, or called free.
func (t *quota) seen(m *message) {
	t.books.Seen(m.summary.Subscriber, m.summary.Octets)
	t.save(nil)
}

// refuseSession takes an OCS's refusal to open a session at catch-up, or its 4011.
func (t *quota) refuseSession(m *message, result uint32) {
	if t.opt.Interim.Enabled {
		t.books.RefuseSession(m.forBooks(), result, t.now)
		t.save(nil)
	}
}

// refusalOfSession returns the result that refuseSession has noted, or 0.
func (t *quota) refusalOfSession(m *message) uint32 {
	if !t.opt.Interim.Enabled || m.Kind != diameter.RequestUpdate && m.Kind != diameter.RequestTermination {
		return 0
	}
	return t.books.RefusalOf(m.summary.Subscriber, m.session)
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

// sweep forgets what has expired, a part of the accounts at each tick.
func (t *quota) sweep(rewriteWanted, ocsUp bool) {
	if t.jobs.busy() {
		return
	}
	r := &t.rewrite
	if !t.books.Sweeping() {
		switch {
		case r.running && r.saves > 0:
			return
		case r.running:
			r.running = false
			if !r.spoilt {
				t.jobs.add(store.Job{Action: store.EndAccounts}, owner{})
			}
			return
		case (rewriteWanted || r.due) && t.now.After(r.notBefore):
			r.due = false
			r.running = true
			r.spoilt = false
			r.notBefore = t.now.Add(rewriteAtMostEvery)
			t.jobs.add(store.Job{Action: store.BeginAccounts}, owner{})
			t.books.StartSweep(t.now)
		}
	}
	t.books.Sweep(interim.Sweep{SaveAll: r.running, OCSOpen: ocsUp}, t.now)
	t.save(nil)
}

func (t *quota) report(s *status.Status) {
	books := t.books.Status()
	s.Interim = t.counted
	s.Interim.Enabled, s.Interim.Sessions, s.Interim.Subscribers, s.Interim.LastFull = t.opt.Interim.Enabled, books.Sessions, books.Subscribers, books.LastFull
}
