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
)

// quota joins the books of interim quota to requests and to the store.
type quota struct {
	*desk
	books   *interim.Books
	counted status.Interim
	// streaks has the destinations whose last answer was no success.
	streaks map[*route.Destination]streak
}

func newQuota(d *desk) *quota {
	t := &quota{desk: d, books: interim.NewBooks(interim.Options{}), streaks: map[*route.Destination]streak{}}
	t.reconfigure()
	return t
}

func (t *quota) reconfigure() {
	o := t.opt.Interim
	o.LiveSessions, o.Cutoff = t.opt.MaxSessions, t.opt.Cutoff
	// The other half of a pair does not know which OCS has a session, so that must not matter.
	o.Failover = t.opt.SessionFailover || len(t.opt.OCS) <= 1
	t.books.Reconfigure(o)
}

func (t *quota) pause(paused bool) { t.books.Pause(paused) }

func (t *quota) gatewayStarted(host string, state uint32) { t.books.GatewayStarted(host, state) }

// forBooks reads m for them, once.
func (m *message) forBooks() *interim.Request {
	if !m.credit.IsRead() {
		m.credit.Read(m.bytes, &m.Reading, m.session)
	}
	return &m.credit
}

// hasAccount spares most requests a reading by the books. An account outlasts interim.enabled.
func (t *quota) hasAccount(m *message) bool { return t.books.Has(m.Summary.Subscriber) }

// concerns reports whether the books follow a request.
func (t *quota) concerns(m *message) bool {
	isOfASession := m.opensOrContinues() || m.Kind == diameter.RequestTermination
	return isOfASession && (t.opt.Interim.Enabled || t.hasAccount(m))
}

// savedOCS returns the label that account was given for the request's session, or 0.
func (t *quota) savedOCS(m *message) uint32 {
	if !t.hasAccount(m) {
		return 0
	}
	return t.books.OCSOf(m.forBooks())
}

// covers reports whether interim quota applies to a request, be it with a grant or a denial.
func (t *quota) covers(m *message) bool {
	return t.books.Granting() && m.opensOrContinues() && len(m.SessionID) > 0 && t.books.Covers(m.forBooks(), t.now)
}

// wouldGrant reports whether a request that is covered would get all that it asks for.
func (t *quota) wouldGrant(m *message) bool {
	return t.refusalOfSession(m) == 0 && t.books.WouldGrant(m.forBooks(), t.now)
}

// onInterim reports whether the request's session is on interim quota.
func (t *quota) onInterim(m *message) bool { return t.hasAccount(m) && t.books.OnInterim(m.forBooks()) }

// reportsOnGrant reports whether any of a request's usage is that of a grant of ours.
func (t *quota) reportsOnGrant(m *message) bool {
	return t.hasAccount(m) && t.books.ReportsOnGrant(m.forBooks())
}

// mayLack reports whether the account may lack the usage of a record that billing has.
// Billing's log and the accounts are synced side by side, so a crash may have kept
// only the record. Counting it twice is the safe error.
func (t *quota) mayLack(m *message) bool { return !t.books.HasCounted(m.forBooks()) }

// accounting says what a failed request does to its subscriber's interim account.
type accounting struct {
	usage bool // it becomes a record, whose usage is added
	offer bool // it is offered quota
}

// account changes the account in memory at once, so that the subscriber's other requests
// see it, and has it synced before q is answered. The label is that of its session's OCS, or 0.
func (t *quota) account(q *request, what accounting, label uint32) {
	m := &q.message
	if !t.concerns(m) {
		return
	}
	switch {
	case what.usage:
		t.books.Report(m.forBooks(), t.now)
		q.storing.counted = true
	case m.Kind == diameter.RequestTermination && t.onInterim(m):
		// gy.store keeps no CCR-T. Its grants end all the same, and what was used of them counts.
		t.books.Report(m.forBooks(), t.now)
		t.books.Unstored(m.forBooks())
	}
	if what.offer {
		m.forBooks().OCS = label
		t.books.Offer(&q.storing.offer, m.forBooks(), t.now)
	}
	t.save(q)
}

func (t *quota) amountOf(o *interim.Offer) outages.Grant {
	granted := o.Granted()
	return outages.Grant{Given: o.Result == diameter.ResultSuccess, Octets: granted.Octets, Seconds: granted.Seconds}
}

// answered counts the offer that q is about to be answered with.
func (t *quota) answered(q *request) {
	offer := &q.storing.offer
	granted := offer.Granted()
	switch {
	case offer.Result != diameter.ResultSuccess && offer.Cause == 0:
		t.counted.Denials++
		t.decided(q.bytes, "denied", "its grant could not be synced, and its usage is stored")
	case offer.Cause != 0 && granted == interim.Amount{}:
		t.counted.Denials++
		t.decided(q.bytes, "denied", offer.Cause.Meaning())
	default:
		t.counted.Grants++
		t.counted.GrantedOctets = ccr.Sum(t.counted.GrantedOctets, granted.Octets)
		t.counted.GrantedSeconds = ccr.Sum(t.counted.GrantedSeconds, granted.Seconds)
		t.decided(q.bytes, "granted", "no OCS has taken it")
		if offer.Cause != 0 {
			t.decided(q.bytes, "denied in part", offer.Cause.Meaning())
		}
	}
}

// whyNotCovered returns the reason for which a request has had no offer.
func (t *quota) whyNotCovered(m *message) string {
	if t.tracer != nil && t.books.Granting() && m.opensOrContinues() {
		if cause := t.books.CauseOf(m.forBooks()); cause != 0 {
			return "no OCS has taken it, and " + cause.Meaning()
		}
	}
	return "no OCS has taken it, and interim quota does not cover it"
}

func (t *quota) appendAnswer(dst []byte, o *interim.Offer, m *message) []byte {
	return o.AppendAnswer(dst, t.opt.Identity, m.forBooks())
}

// save has the accounts that have changed written. q, if not nil, waits for that.
func (t *quota) save(q *request) {
	for job := range t.books.TakeJobs(q != nil) {
		t.jobs.add(job, owner{request: q})
	}
}

func (t *quota) saved(q *request, job *store.Job) {
	t.books.Stored(job, q != nil, t.now)
	if q != nil && job.Outcome != store.Done {
		q.storing.otherFailed = true
	}
}

// undoUnsynced takes back a grant that could not be synced. The usage goes on counting.
func (t *quota) undoUnsynced(q *request) {
	s := &q.storing
	if !s.recordFailed && !s.otherFailed {
		return
	}
	if s.recordFailed && s.counted {
		t.books.Unstored(q.forBooks())
	}
	if s.offer.Result != 0 {
		t.books.Withdraw(&s.offer, q.forBooks())
		s.offer.Reset()
		if s.isRecord && !s.recordFailed && q.keep != always {
			// Billing has its usage, which a gateway may report again after 3002.
			s.offer.Result = diameter.ResultCreditLimitReached
		}
	}
	t.save(nil)
}

// learn notes what the answer to a gateway's own request refuses, and allows.
func (t *quota) learn(m *message, answer *diameter.Verdict, from *route.Destination) {
	if t.concerns(m) && t.means(m, answer.Result, from) && (!answer.PlainYes() || t.hasAccount(m)) {
		t.books.Learn(m.forBooks(), true, answer, t.now)
	}
	t.save(nil)
}

// learnAtCatchUp is learn for a request that was sent without asking for units. Its
// answer is noted only if catch-up has believed it.
func (t *quota) learnAtCatchUp(m *message, answer *diameter.Verdict, from *route.Destination, believed bool) {
	if t.concerns(m) && t.means(m, answer.Result, from) && believed {
		t.books.Learn(m.forBooks(), false, answer, t.now)
	}
	t.save(nil)
}

// streak is a destination's last answers, which all had one result.
type streak struct {
	result uint32
	since  time.Time
	// subscribers counts each change of subscriber, and last is the latest one.
	subscribers int
	last        uint64
	// unlearnt is true once the books have forgotten what its first answers taught them.
	unlearnt bool
}

// means reports whether a result says something of the subscriber who gets it. It does
// not if the destination gives it to everybody, and then neither did it to the first few.
func (t *quota) means(m *message, result uint32, from *route.Destination) bool {
	// An OCS that has lost its database knows nobody. Live refusals do not make it doubted.
	const unknownInARow = 5
	if verdictOf(result) == route.Success {
		delete(t.streaks, from)
		return true
	}
	s := t.streaks[from]
	if s.result != result {
		s = streak{result: result, since: t.now}
	}
	if s.last != m.Summary.Subscriber {
		s.subscribers, s.last = s.subscribers+1, m.Summary.Subscriber
	}
	toEverybody := from.Doubted() || result == diameter.ResultUserUnknown && s.subscribers >= unknownInARow
	if toEverybody && !s.unlearnt {
		s.unlearnt = true
		t.books.Unlearn(result, s.since)
	}
	t.streaks[from] = s
	return !toEverybody
}

// taken takes a live request that an OCS has dealt with, and so taken over.
func (t *quota) taken(m *message, result uint32) {
	if m.Kind == diameter.RequestTermination && !t.hasAccount(m) {
		t.books.Ended(&m.Demand, m.session)
	} else if t.concerns(m) {
		t.books.Answered(m.forBooks(), result, t.now)
		t.save(nil)
	}
}

// seen takes a stored record that an OCS has now charged, or called free.
func (t *quota) seen(m *message) {
	if t.hasAccount(m) {
		t.books.Seen(m.forBooks())
		t.save(nil)
	}
}

// refuseSession takes an OCS's refusal to open a session at catch-up, or its 4011.
func (t *quota) refuseSession(m *message, result uint32) {
	t.books.RefuseSession(m.forBooks(), result, t.now)
	t.save(nil)
}

// refusalOfSession returns the result that refuseSession has noted, or 0.
func (t *quota) refusalOfSession(m *message) uint32 {
	if m.Kind != diameter.RequestUpdate && m.Kind != diameter.RequestTermination || !t.hasAccount(m) {
		return 0
	}
	return t.books.RefusalOf(m.forBooks())
}

// sweep gives the books their tick, unless the store has enough to do.
func (t *quota) sweep(rewriteWanted, ocsUp bool) {
	if !t.jobs.busy() {
		t.books.Tick(interim.Conditions{OCSOpen: ocsUp, RewriteWanted: rewriteWanted}, t.now)
		t.save(nil)
	}
}

// stop has one more try at the accounts whose write has failed.
func (t *quota) stop() {
	t.books.Retry()
	t.save(nil)
}

func (t *quota) report(s *status.Status) {
	s.Interim = t.counted
	t.books.Describe(&s.Interim)
}
