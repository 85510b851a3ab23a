package route

import (
	"time"

	"github.com/gyfallback/gyfallback/internal/diameter"
)

// Class says why a message is sent.
type Class uint8

// The classes.
const (
	Live Class = iota
	// Awaited is a held request for which a live one waits.
	Awaited
	// Paced is any other held request.
	Paced
)

// Trip is one message on its way to a destination. The zero value is no trip, and ignores what it is told.
type Trip struct {
	To   *Destination
	Sent time.Time
	// PathWasDown is charge.Path.Down as it was sent.
	PathWasDown bool

	link         *link // what was learnt on another link counts no longer
	number       uint64
	need         Need
	class        Class
	all, catchUp mark
}

// Send counts a message that goes to a connected destination now.
func (d *Destination) Send(n Need, class Class, now time.Time) (trip Trip) {
	trip = Trip{To: d, Sent: now, PathWasDown: d.path.Down(), link: d.ocs.link, need: n, class: class}
	if n.Usage && d.inTrouble() {
		d.silence.costlyTrials++
	}
	d.outage.sent(d.mayLeaveDoubt(n), now)
	if class != Live {
		d.refusals.sent(d.maySpend(n), now)
	}
	if trip.hasHeldRecord() {
		d.unheard++
	}
	if d.ocs.limiter != nil {
		d.ocs.limiter.ReserveN(now, 1)
	}

	trip.number = d.open.add(class, now)
	d.countOpen(class, +1)
	trip.all = d.all.sent(d.open.count)
	if class == Paced {
		trip.catchUp = d.catchUp.sent(d.open.paced + d.reservedPaced)
	}
	return trip
}

func (t *Trip) current() bool { return t.To != nil && t.link == t.To.ocs.link }

func (t *Trip) hasHeldRecord() bool { return t.class != Live && t.need.Usage }

// Verdict is what an answer says about its destination.
type Verdict uint8

// The verdicts.
const (
	// Success means that the OCS has dealt with the request.
	Success Verdict = iota
	// Refusal is any other answer.
	Refusal
	// Expected is a refusal that its session has had before, or that was to be
	// expected. It says nothing of the destination.
	Expected
)

// Answered takes the answer, in time or not.
func (t *Trip) Answered(result uint32, verdict Verdict, now time.Time) {
	if !t.current() {
		if t.To != nil && result/1000 != 3 {
			t.To.path.Note(result) // the path may be up again, and doubt is the safe error
		}
		return
	}
	d := t.To
	delay := now.Sub(t.Sent)
	t.link.answered, t.link.beingTested = true, false
	d.silence = silence{last: now}
	if t.hasHeldRecord() {
		d.unheard, d.heardHeld = 0, now
	}
	d.path.Note(result)
	d.closeTrip(t.number)
	d.passOver(t.Sent.Add(-2*delay - overtakenBy))

	isOutage := verdict != Success && d.ocs.table.opt.Outage.Has(result)
	if !isOutage { // such an answer is quick because no work was done
		d.speed.answered(delay)
		d.all.answered(answer{mark: t.all, delay: delay, waiting: d.Waiting, timeout: d.timeout()}, now)
	}
	switch verdict {
	case Success:
		d.succeed(t, delay, now)
	case Refusal:
		d.refuse(t, result, isOutage, now)
	}
}

func (d *Destination) succeed(t *Trip, delay time.Duration, now time.Time) {
	if d.Doubted() {
		d.refusals.hurry()
	}
	d.succeeded, d.sinceSuccess, d.outage = true, 0, breaker{}
	// An OCS may open every session, and still refuse all usage that comes late.
	if t.class != Live && (t.need.Usage || !d.refusals.ofUsage) {
		d.refusals = breaker{}
	}
	if t.class == Paced {
		d.catchUp.answered(answer{mark: t.catchUp, delay: delay, timeout: d.timeout()}, now)
	}
}

func (d *Destination) refuse(t *Trip, result uint32, isOutage bool, now time.Time) {
	d.succeeded = false
	d.sinceSuccess++
	if isOutage {
		d.outage.refuse(t.need.Session, t.need.Usage, now)
	} else {
		d.outage = breaker{}
	}
	if isOutage || t.class != Live {
		d.lastRefusal = result
	}
	if t.class == Live {
		return
	}
	wasTripped := d.refusals.tripped()
	d.refusals.refuse(t.need.Session, t.need.Usage, now)
	if !wasTripped && d.refusals.tripped() {
		d.catchUp = newWindow(catchUpShape)
	}
	if isOutage && d.mayLeaveDoubt(t.need) {
		d.catchUp.size = max(d.catchUp.least, d.catchUp.size-1)
	}
}

// Unanswered takes a trip that is still waited for, so that a silent peer is soon probed.
func (t *Trip) Unanswered(now time.Time) {
	if t.current() {
		t.link.probeIfQuiet(t.Sent, t.To.timeout(), now)
	}
}

// Missed takes a trip whose time is up. It goes on taking room, since the OCS may still have it.
func (t *Trip) Missed(now time.Time) {
	if !t.current() {
		return
	}
	d := t.To
	if t.hasHeldRecord() {
		d.unheard = max(0, d.unheard-1)
	}
	if !d.markOverdue(t.number) {
		// Later ones have been answered, so the trouble is its own, or that of every held record.
		if t.hasHeldRecord() && !d.heardHeld.After(t.Sent) {
			d.lastRefusal = 0
			d.refusals.refuse(t.need.Session, true, now)
		}
		return
	}
	s := &d.silence
	if s.misses == 0 {
		s.first, s.onlyEnds = t.Sent, true
	}
	s.misses++
	s.last = now
	s.onlyEnds = s.onlyEnds && t.need.Kind == diameter.RequestTermination
	d.succeeded = false
	d.all.missed(t.all, now)
	d.catchUp = newWindow(catchUpShape)
}

// Abandoned takes a trip whose answer no longer matters, though its time is not up.
func (t *Trip) Abandoned() {
	if t.current() {
		t.To.closeTrip(t.number)
	}
}
