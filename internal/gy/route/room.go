package route

import (
	"time"

	"github.com/gyfallback/gyfallback/internal/diameter"
	"github.com/gyfallback/gyfallback/internal/gy/catchup"
)

// Room says whether a destination can take one more live request just now.
type Room uint8

// The answers of Destination.Room.
const (
	Free Room = iota
	// WindowFull holds back only a request that gyfallback can answer with success itself.
	WindowFull
	// Hopeless is WindowFull where the request would certainly time out, so none should be sent.
	Hopeless
	// AtLimit means that no request may go, by the operator's max_in_flight or max_rate.
	AtLimit
)

// Room is Free too for a destination that takes nothing, since no wait would help.
func (d *Destination) Room(now time.Time) Room {
	switch {
	case !d.ocs.linkState().Up() && !d.ocs.beingTested():
		return Free
	case d.ocs.atItsLimit(now):
		return AtLimit
	case d.inTrouble() || d.all.hasRoom(d.open.count+d.reserved):
		return Free
	case d.open.overdue >= stallMisses || d.queueing() && d.speed.timeFor(d.open.count) > d.timeout()*9/10:
		return Hopeless
	}
	return WindowFull
}

// queueing reports whether its answers take much longer than they would with no queue.
func (d *Destination) queueing() bool { return d.speed.delay > d.all.quickest+d.timeout()/4 }

// Patience returns how long a request may wait for room, counted from its arrival.
func (d *Destination) Patience(now time.Time) time.Duration {
	timeout := d.timeout()
	if d.Overloaded(now) {
		// The queue will not clear, so a long wait would only delay everybody's answer.
		return timeout / 10
	}
	// A burst is no overload: it goes on waiting if the last of it will be answered in time.
	if latest := timeout*9/10 - 2*d.speed.delay; d.speed.timeFor(d.Waiting) < latest-timeout/2 {
		return latest
	}
	return timeout / 2
}

// Overflowed notes a live request that was kept from it for want of room.
func (d *Destination) Overflowed(now time.Time) {
	d.kept++
	d.lastOverflow = now
}

// Spared notes a live request that was kept from it because it is refusing.
func (d *Destination) Spared() { d.kept++ }

// Held describes a held request that catch-up would send.
type Held struct {
	Need
	// Awaited is true if a live request waits for it. It then counts as live, and is not paced.
	Awaited bool
	// Concluding counts catch-up's requests that are answered, and not yet so noted on disk.
	Concluding int
}

// TakesHeld reports whether a destination that Choose has just given may be sent a held request now.
func (d *Destination) TakesHeld(h Held, now time.Time) bool {
	t := d.ocs.table
	d.lastPaced = now
	if !d.WantsHeld(h.Need, now) || d.Room(now) != Free {
		return false
	}
	paced := d.open.paced + d.reservedPaced
	if h.Awaited {
		// While it is failing requests, even these go no faster than catch-up's own.
		return d.succeeded || d.open.held+d.reserved < int(d.catchUp.size)
	}
	someWerePassedOver := d.unheard > d.open.held
	if someWerePassedOver && d.unheard+d.reservedPaced >= max(maxUnheard, int(d.catchUp.size)) {
		return false
	}
	share := catchup.MaxInFlight / max(1, t.sharers)
	if paced >= max(1, share) || t.paced+h.Concluding >= catchup.MaxInFlight || !d.succeeded && d.open.held+d.reserved >= int(d.catchUp.size) {
		return false
	}
	return d.catchUp.hasRoom(paced)
}

// RefusesHeld reports whether its catch-up is stopped but for trials.
func (d *Destination) RefusesHeld() bool { return d.refusals.tripped() }

// WantsOtherTrial reports whether catch-up's next trial should not be the request whose turn it
// is. Every second one is not, since the refusals may have been meant for a run of sessions alone.
func (d *Destination) WantsOtherTrial() bool {
	return d.refusals.tripped() && (d.refusals.free.count+d.refusals.costly.count)%2 == 0
}

// WantsHeld reports whether catch-up is running for it, or else a trial is due.
func (d *Destination) WantsHeld(n Need, now time.Time) bool {
	return !d.refusals.tripped() || d.open.held+d.reserved == 0 && d.refusals.trialDue(d.maySpend(n), now)
}

// maySpend reports whether the last refusal, given to this held request, would bring
// records nearer to billing for no better reason than that the OCS is unwell.
func (d *Destination) maySpend(n Need) bool {
	opt := &d.ocs.table.opt
	switch result := d.lastRefusal; {
	case diameter.MeansNoServer(result) && opt.Uncharged.Has(result):
		return false // it waits for a later try
	case opt.Outage.Has(result) && !n.Usage:
		return false
	case diameter.RefusesSubscriber(result) && !d.Doubted():
		return false // others are being served, so the refusal is meant
	}
	return true
}

// Reserve keeps room for a held request while it is noted on disk. Unreserve gives that back.
func (d *Destination) Reserve(awaited bool) { d.reserve(awaited, +1) }

// Unreserve ends a Reserve.
func (d *Destination) Unreserve(awaited bool) { d.reserve(awaited, -1) }

func (d *Destination) reserve(awaited bool, change int) {
	d.reserved += change
	d.ocs.reserved += change
	if !awaited {
		d.reservedPaced += change
		d.ocs.table.paced += change
	}
}

// speed measures a destination's answers.
type speed struct {
	delay time.Duration // smoothed over the last few
	// perSecond is the highest rate of late. It fades, so that a pause does not look like a slow OCS.
	perSecond float64
	answers   int
	since     time.Time
}

const measureEvery = 250 * time.Millisecond

func (s *speed) answered(delay time.Duration) {
	s.answers++
	if s.delay == 0 {
		s.delay = delay
	}
	s.delay += (delay - s.delay) / 8
}

func (s *speed) tick(now time.Time) {
	if took := now.Sub(s.since); took >= measureEvery {
		s.perSecond = max(float64(s.answers)/took.Seconds(), 0.9*s.perSecond)
		s.answers, s.since = 0, now
	}
}

// timeFor returns how long so many answers take at that rate, up to an hour.
func (s *speed) timeFor(answers int) time.Duration {
	return time.Duration(min(float64(answers)/max(s.perSecond, 1e-9), 3600) * float64(time.Second))
}
