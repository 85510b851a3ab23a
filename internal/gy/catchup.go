package gy

import (
	"time"

	"golang.org/x/time/rate"

	"github.com/gyfallback/gyfallback/internal/diameter"
	"github.com/gyfallback/gyfallback/internal/gy/backlog"
	"github.com/gyfallback/gyfallback/internal/gy/catchup"
	"github.com/gyfallback/gyfallback/internal/gy/route"
	"github.com/gyfallback/gyfallback/internal/store"
	"github.com/gyfallback/gyfallback/internal/store/hold"
)

// catchUp sends held requests to their OCS. Each takes these steps:
//
//	start ──> the store notes it as sent, and reads it ──> sendLoaded ──> send <──┐
//	                                                                       │      │ to reopen its session
//	                                    takeSilence, or takeAnswer <───────┴──────┘
//	                                                 └──> conclude (conclude.go)
//
// From the note until its conclusion is synced, a crash leaves the request in doubt.
type catchUp struct {
	*desk
	routes *route.Table
	links  *links
	quota  *quota
	hold   *holder
	late   *lateAnswers

	stopped bool // for good: it starts nothing
	paused  bool // it starts only what a live request waits for

	// limiter keeps to settle.rate. It is read only at each beat, counted from firstBeat.
	limiter   *rate.Limiter
	firstBeat time.Time
	// notBefore is set when the store fails, or it would be asked again without a pause.
	notBefore time.Time

	clocks clocks[attempt]
	spare  spares[attempt]

	sent, reopened uint64
	// The measured rate, from the requests concluded in each second.
	concluded int
	measured  time.Time
	perSecond float64
}

// beat is how often the requests that settle.rate lets go are started, together. One
// by one they would keep the disk busy with syncs, and so slow the live requests.
const beat = 4 * time.Millisecond

// attempt is one try at delivering a held request. Its entry is Busy meanwhile.
type attempt struct {
	message // once it has been read
	entry   backlog.Ref
	class   route.Class
	// reserved has kept room for it while it is read.
	reserved *route.Destination
	address  route.Address
	tried    route.Set

	steps catchup.Attempt
	last  sentCopy
	clock clock[attempt]
}

func newCatchUp(ls *links, la *lateAnswers) *catchUp {
	u := &catchUp{desk: la.desk, routes: la.routes, links: ls, quota: la.quota, hold: la.hold, late: la, firstBeat: la.now}
	u.setRate()
	return u
}

func (u *catchUp) setRate() { u.limiter = route.NewLimiter(u.opt.Settle.Rate) }

// lastBeat keeps to the monotonic clock, which Time.Truncate would drop.
func (u *catchUp) lastBeat() time.Time { return u.firstBeat.Add(u.now.Sub(u.firstBeat).Truncate(beat)) }

// hasWork reports whether something could be started soon.
func (u *catchUp) hasWork() bool {
	return u.hold.backlog.Count(backlog.Queued) > 0 && !u.stopped && u.routes.AnyConnected()
}

func needOf(e *backlog.Entry, session uint64) route.Need {
	return route.Need{Session: session, Kind: uint32(e.Kind), Usage: e.IsRecord}
}

// start begins as many attempts as there is room for, among the sessions of one turn, a lane at a time.
func (u *catchUp) start(turn backlog.Turn) {
	class, awaited := route.Paced, turn == backlog.Awaited
	if awaited {
		class = route.Awaited
	}
	keepsToRate := turn >= backlog.Begun
	// Until a sweep is over it is not known which CCR-Is are of sessions that have ended.
	sweeping := u.hold.sweep != nil
	if !u.hasWork() || u.now.Before(u.notBefore) || (u.paused || sweeping) && !awaited {
		return
	}
	for started := true; started; {
		started = false
		for due := range u.hold.backlog.Due(turn) {
			if keepsToRate && u.limiter.TokensAt(u.lastBeat()) < 1 {
				return
			}
			if ref, to := u.pick(due, class); to != nil {
				if keepsToRate {
					u.limiter.AllowN(u.lastBeat(), 1)
				}
				u.load(ref, to, class)
				started = true
			}
		}
	}
}

// pick returns the request that goes when one is due, and its destination, or nil if none can.
func (u *catchUp) pick(due backlog.Due, class route.Class) (backlog.Ref, *route.Destination) {
	to := u.destinationOf(due, class)
	if to == nil || class == route.Awaited || !to.WantsOtherTrial() {
		return due.Ref, to
	}
	if other, found := u.hold.backlog.Youngest(due); found && u.destinationOf(other, class) == to {
		return other.Ref, to
	}
	return due.Ref, to
}

// destinationOf returns the one that takes a request now, or nil.
func (u *catchUp) destinationOf(due backlog.Due, class route.Class) *route.Destination {
	need := needOf(u.hold.backlog.At(due.Ref), due.Session)
	if need.Usage && !u.opt.catchesUp() {
		return nil // catch-up is off, and the sweep has yet to release it
	}
	if to := u.links.choose(due.Address, need); u.mayGo(to, need, class) {
		return to.Destination
	}
	return nil
}

func (u *catchUp) mayGo(to route.Choice, need route.Need, class route.Class) bool {
	if to.Destination == nil {
		return false
	}
	held := route.Held{Need: need, Awaited: class == route.Awaited, Concluding: u.hold.concluding}
	return to.Destination.TakesHeld(held, u.now) && !to.Refusing
}

func (u *catchUp) load(ref backlog.Ref, to *route.Destination, class route.Class) {
	a := u.spare.take()
	a.entry, a.class, a.reserved = ref, class, to
	to.Reserve(class == route.Awaited)
	u.hold.backlog.SetState(ref, backlog.Busy)
	u.jobs.add(store.Job{Action: store.Send, Entry: hold.Entry{ID: u.hold.backlog.At(ref).ID}, Request: a.bytes}, owner{attempt: a})
}

// sendLoaded takes a held request that is now noted as sent, and sends it.
func (u *catchUp) sendLoaded(a *attempt, job *store.Job) {
	a.reserved.Unreserve(a.class == route.Awaited)
	if job.Outcome != store.Done {
		u.takeFailedLoad(a, job.Outcome)
		return
	}
	a.bytes = job.Request
	u.reader.read(&a.message, false)
	a.session = u.hold.backlog.SessionOf(a.entry)
	a.address = u.hold.addressOf(&a.message)
	e := u.hold.backlog.At(a.entry)

	// Its lane was a guess, and its destination may have failed since. Where it was
	// right, the room that was kept for it still stands.
	need := needOf(e, a.session)
	to := u.links.choose(&a.address, need)
	asExpected := to.Destination == a.reserved && !to.Refusing && a.reserved.WantsHeld(need, u.now)
	if !asExpected && !u.mayGo(to, need, a.class) {
		u.hold.backlog.SetAddress(a.session, u.routes.Lasting(a.address, a.session))
		u.conclude(a, byCatchUpAtOnce, store.Requeue, e.Reason, e.Result())
		return
	}

	a.steps.Refusals = u.hold.backlog.TroubleOf(a.session).Refusals
	if e.Result() != 0 && a.steps.Refusals < 255 {
		a.steps.Refusals++ // it may have been refused when it was live
	}
	if u.hold.backlog.TakeUnknown(a.session) && u.rulesFor(e).Reopens(a.Kind) {
		a.steps.Reopen()
		u.reopened++
	}
	u.sent++
	u.decided(a.bytes, "catching up", "it was held")
	u.sendTo(a, to)
}

// rulesFor opens no session only to close it.
func (u *catchUp) rulesFor(e *backlog.Entry) catchup.Rules {
	rules := u.opt.catchUpRules()
	rules.Reopen = rules.Reopen && !e.IsClosing()
	return rules
}

func (u *catchUp) takeFailedLoad(a *attempt, outcome store.Outcome) {
	if outcome == store.Lost {
		u.hold.remove(a.entry)
	} else {
		u.hold.backlog.Requeue(a.entry)
		u.hold.checkNeeded(a.entry)
		u.notBefore = u.now.Add(time.Second)
	}
	u.end(a)
}

func (u *catchUp) sendTo(a *attempt, to route.Choice) {
	// A CCR-T too, since the rest of this attempt and the session's closing must find the same OCS.
	if len(a.SessionID) > 0 {
		u.routes.Remember(a.session, a.OriginHost, a.address, to)
	}
	if left := u.hold.backlog.TroubleOf(a.session).SilentAt; a.Kind == diameter.RequestInitial && left != nil && left != to.Destination.OCS() {
		u.hold.closeIfUnanswered(&a.message, left)
	}
	a.tried = a.tried.With(to.Destination.OCS())
	u.send(a, to.Destination)
}

// send sends the attempt's next message. Each has the whole timeout.
func (u *catchUp) send(a *attempt, d *route.Destination) {
	e := u.hold.backlog.At(a.entry)
	u.scratch = a.steps.Append(u.scratch[:0], a.bytes)
	out := outgoing{asker: asker{attempt: a}, bytes: u.scratch, asked: diameter.Message(u.scratch).Question(), change: u.routes.Rewrite(d.OCS(), &a.address)}
	out.change.RouteRecord = u.links.peerBefore(a.OriginHost)
	// Only what has no usage is ever sent again after silence (RFC 6733 section 3).
	out.change.Retransmitted = e.Reason.InDoubt() && !a.steps.Reopening()

	u.links.send(u.links.ofOCS[d.OCS()], &out, &a.last)
	a.last.Reopening = a.steps.Reopening()
	need := needOf(e, a.session)
	need.Usage = need.Usage && !a.last.Reopening
	a.last.Trip = d.Send(need, a.class, u.now)
	u.clocks.stop(&a.clock)
	u.clocks.start(&a.clock, a, u.now)
}

func (u *catchUp) end(a *attempt) {
	u.clocks.stop(&a.clock)
	u.links.forget(&a.last)
	bytes, services := a.buffers()
	*a = attempt{}
	a.bytes, a.Services = bytes, services
	u.spare.put(a)
}

func (u *catchUp) tick() {
	u.hold.backlog.Wake(u.now)
	for a := range u.clocks.startedBy(u.now.Add(-u.opt.Timeout / 3)) {
		a.last.Trip.Unanswered(u.now)
		if u.now.Sub(a.clock.started) >= u.opt.Timeout {
			a.last.Trip.Missed(u.now)
			u.takeTimeout(a)
		}
	}
	if took := u.now.Sub(u.measured); took >= time.Second {
		u.perSecond = float64(u.concluded) / took.Seconds()
		u.concluded, u.measured = 0, u.now
	}
}
