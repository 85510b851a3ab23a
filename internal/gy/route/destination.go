package route

import (
	"time"

	"github.com/gyfallback/gyfallback/internal/diameter"
	"github.com/gyfallback/gyfallback/internal/gy/charge"
	"github.com/gyfallback/gyfallback/internal/status"
)

// The window of all requests rests at a size that lets a little burst pass. Catch-up
// starts with one request, and takes a shorter queue for a sign, so that live requests hardly notice it.
var (
	allShape     = shape{resting: 16, least: 2, slack: 10 * time.Millisecond}
	catchUpShape = shape{resting: 1, least: 1, slack: 2 * time.Millisecond, yields: true}
)

const (
	// stallMisses unanswered requests in a row, over two timeouts, are a stall.
	// Fewer may be bad luck, or requests that the OCS cannot digest.
	stallMisses = 3
	// maxUnheard held records in a row without an answer are no dead shard's: it may be dropping them all.
	maxUnheard = 16
	// unusedAfter is when a destination that nothing wants is given a clean record.
	unusedAfter = time.Minute
)

// place is the Destination-Realm and Destination-Host as they are sent.
type place struct{ realm, host string }

// Destination is an OCS together with a realm and a host that are sent to it.
type Destination struct {
	place
	ocs *OCS

	open openTrips
	// reserved counts the held requests that are being read for it, and reservedPaced
	// those of them for which no live request waits. They take room as if they were sent.
	reserved, reservedPaced int
	// Waiting is the number of live requests that wait for room. Its user keeps it.
	Waiting int

	// all bounds every request, and catchUp the paced ones among them.
	all, catchUp window
	speed        speed

	path charge.Path
	// succeeded is true if the last answer was a success.
	succeeded   bool
	lastRefusal uint32
	silence     silence
	// outage counts Options.Outage results to any request, and refusals any refusal at catch-up.
	outage, refusals breaker
	// sinceSuccess counts the refusals of any request, live or held, since the last success.
	sinceSuccess int
	// unheard counts the held records that have been sent since one was last answered, at heardHeld, and
	// have not timed out. The windows do not bound them where live answers show that they are in no queue.
	unheard   int
	heardHeld time.Time

	kept uint64
	// These are when a request last found no room in time, was meant for it, and was one of catch-up's.
	lastOverflow, lastWanted, lastPaced time.Time

	state status.OCSState // as of the last tick
	since time.Time
}

// silence counts the requests in a row that got no answer in time.
type silence struct {
	misses   int
	onlyEnds bool // all of them were CCR-Ts
	// first is when the first was sent. last is when the last timed out, or else when the last answer came.
	first, last time.Time
	// fillsWindow is true if those that have timed out leave no room, so that no more misses could follow.
	fillsWindow bool
	// costlyTrials have had usage.
	costlyTrials int
}

func newDestination(o *OCS, at place, now time.Time) *Destination {
	return &Destination{place: at, ocs: o, all: newWindow(allShape), catchUp: newWindow(catchUpShape), state: o.linkState(), since: now}
}

// OCS returns the OCS that it is a part of.
func (d *Destination) OCS() *OCS { return d.ocs }

func (d *Destination) timeout() time.Duration { return d.ocs.table.opt.Timeout }

// startAfresh forgets what was learnt on an earlier link. What catch-up has met is kept,
// or an OCS that keeps reconnecting would be sent five more records each time.
func (d *Destination) startAfresh() {
	d.forgetTrips()
	d.all, d.catchUp, d.speed = newWindow(allShape), newWindow(catchUpShape), speed{}
	d.path, d.succeeded, d.silence, d.outage = charge.Path{}, false, silence{}, breaker{}
	d.unheard = 0
	d.refusals.hurry()
}

// fitness is how willingly a request is sent to a destination.
type fitness uint8

const (
	unfit      fitness = iota
	refusing           // see Choice.Refusing
	lastResort         // it is sent if it has nowhere else to go
	fit
)

// fitnessFor judges it for a request. In trouble it is fit for a single request now
// and then, a trial, since only an answer can show that it is well again.
func (d *Destination) fitnessFor(n Need, now time.Time) fitness {
	d.lastWanted = now
	link := d.ocs.linkState()
	if link != status.OCSOpen && link != status.OCSReopening || d.ocs.link.signs.Clogged {
		return unfit
	}
	switch {
	case link == status.OCSReopening || d.stalled():
		return d.fitnessInSilence(n, link == status.OCSReopening, now)
	case !d.outage.tripped(), d.idle() && d.outage.trialDue(d.mayLeaveDoubt(n), now):
		return fit
	}
	return refusing
}

// fitnessInSilence gives requests without usage the first chance. An unanswered one
// with usage is a record in doubt, so those become rarer as the trouble lasts.
func (d *Destination) fitnessInSilence(n Need, beingTested bool, now time.Time) fitness {
	s := &d.silence
	pause := d.timeout()
	if n.Usage {
		pause <<= min(1+s.costlyTrials, 3)
	}
	switch {
	case !beingTested && s.onlyEnds && n.Kind != diameter.RequestTermination && d.idle():
		return fit
	case d.idle() && now.Sub(s.last) >= pause && now.Sub(d.ocs.link.since) >= pause:
		return fit
	case beingTested && !n.Usage:
		return lastResort
	}
	return unfit
}

// idle reports whether no request is on its way, other than those that have timed out.
func (d *Destination) idle() bool { return d.open.count == d.open.overdue && d.reserved == 0 }

func (d *Destination) stalled() bool {
	s := &d.silence
	return s.fillsWindow || s.misses >= stallMisses && s.last.Sub(s.first) >= 2*d.timeout()
}

// mayLeaveDoubt reports whether the last refusal, given to this request, would leave a record in doubt.
func (d *Destination) mayLeaveDoubt(n Need) bool {
	return n.Usage && !d.ocs.table.opt.Uncharged.Has(d.lastRefusal)
}

// inTrouble reports whether only trials are sent, which need no room.
func (d *Destination) inTrouble() bool { return d.stalled() || d.ocs.beingTested() }

// Refusing reports whether its last answers were all results of an outage.
func (d *Destination) Refusing() bool { return d.outage.tripped() }

// Doubted reports whether it has been refusing everybody, so that a refusal says
// nothing of the subscriber who gets it.
func (d *Destination) Doubted() bool {
	return d.outage.tripped() || d.refusals.tripped() && d.sinceSuccess >= tripAfter
}

// Succeeded reports whether its last answer was a success.
func (d *Destination) Succeeded() bool { return d.succeeded }

// Delay returns the time that its answers take of late.
func (d *Destination) Delay() time.Duration { return d.speed.delay }

// Overloaded reports whether a request has lately found no room in time.
func (d *Destination) Overloaded(now time.Time) bool { return now.Sub(d.lastOverflow) < 2*d.timeout() }

func (d *Destination) inUse(now time.Time) bool { return now.Sub(d.lastWanted) < unusedAfter }

func (d *Destination) stateNow(now time.Time) status.OCSState {
	switch link := d.ocs.linkState(); {
	case link != status.OCSOpen:
		return link
	case d.stalled():
		return status.OCSStalled
	case d.outage.tripped():
		return status.OCSRefusing
	case d.Overloaded(now):
		return status.OCSOverloaded
	}
	return status.OCSOpen
}

func (d *Destination) tick(now time.Time) {
	d.markOverdueBefore(now.Add(-d.timeout()))
	d.all.trim(d.open.count, now)
	d.catchUp.trim(d.open.paced, now)
	d.speed.tick(now)
	if s := &d.silence; d.open.overdue >= int(d.all.size) && (s.misses > 0 || now.Sub(s.last) >= d.timeout()) {
		s.fillsWindow = true
	}
	if !d.inUse(now) && d.idle() && d.ocs.link != nil && (d.outage.tripped() || d.stalled()) && len(d.ocs.destinations) > 1 {
		d.startAfresh() // as for a host that is no more, which would otherwise raise an alarm for ever
	}
	if state := d.stateNow(now); state != d.state {
		d.state, d.since = state, now
	}
}

func (d *Destination) status(now time.Time) status.Destination {
	return status.Destination{
		OCS:            d.ocs.URL,
		Realm:          d.realm,
		Host:           d.host,
		State:          d.state,
		Since:          d.since,
		Window:         int(d.all.size),
		InFlight:       d.open.count,
		DelaySeconds:   d.speed.delay.Seconds(),
		Kept:           d.kept,
		CatchUpRefused: d.refusals.tripped() && now.Sub(d.lastPaced) < time.Second,
		LastRefusal:    d.lastRefusal,
	}
}
