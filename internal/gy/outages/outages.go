// Package outages follows each OCS's outages: when one began and ended, and whom it
// touched. It has no socket, disk or clock, and decides nothing about a request.
package outages

import (
	"slices"
	"time"

	"github.com/gyfallback/gyfallback/internal/ccr"
	"github.com/gyfallback/gyfallback/internal/status"
)

// Outage is a time in which an OCS could not take all its requests.
type Outage struct {
	OCS string // its URL
	// Cause is the state that it was in at first.
	Cause status.OCSState
	// End is zero while it lasts.
	Start, End time.Time
	status.OutageCounts
}

// Grant is what a request got in place of the OCS's answer.
type Grant struct {
	Given           bool
	Octets, Seconds uint64
}

// tellEvery is how often the figures of an outage that goes on are given out.
const tellEvery = 5 * time.Second

// Log has the outages that have not been given out as ended. The zero value has none.
type Log struct{ open []*open }

// open is an outage, or failed requests that may turn out to be the start of one. An
// OCS's state changes only after some have failed, and those belong to the outage too.
type open struct {
	Outage
	subscribers, sessions distinct
	// earlier are those that an earlier run counted, and that this one cannot tell again.
	earlierSubscribers, earlierSessions uint64

	// wellSince is zero while the OCS is in trouble.
	wellSince, lastFailure time.Time
	told                   Outage
	toldAt                 time.Time
}

func (l *Log) find(ocs string) *open {
	if at := slices.IndexFunc(l.open, func(o *open) bool { return o.OCS == ocs }); at >= 0 {
		return l.open[at]
	}
	return nil
}

func (l *Log) findOrBegin(ocs string, now time.Time) *open {
	o := l.find(ocs)
	if o == nil {
		o = &open{Outage: Outage{OCS: ocs, Start: now}, wellSince: now}
		l.open = append(l.open, o)
	}
	return o
}

// Observe takes the state of an OCS.
func (l *Log) Observe(ocs string, state status.OCSState, now time.Time) {
	if state != status.OCSOpen {
		o := l.findOrBegin(ocs, now)
		o.wellSince = time.Time{}
		if o.Cause == "" {
			o.Cause = state
		}
	} else if o := l.find(ocs); o != nil && o.wellSince.IsZero() {
		o.wellSince = now
	}
}

// Touch takes a request that an OCS should have had, and has not taken. subscriber may be 0.
func (l *Log) Touch(ocs string, session, subscriber uint64, g Grant, now time.Time) {
	o := l.findOrBegin(ocs, now)
	o.lastFailure = now
	o.count(session, subscriber)
	if g.Given {
		o.Grants++
		o.GrantedOctets = ccr.Sum(o.GrantedOctets, g.Octets)
		o.GrantedSeconds = ccr.Sum(o.GrantedSeconds, g.Seconds)
	}
}

func (o *open) count(session, subscriber uint64) {
	o.sessions.add(session)
	if subscriber != 0 {
		o.subscribers.add(subscriber)
	}
}

// Resume goes on with an outage that an earlier run left open. held yields the sessions
// and subscribers that are known to be among its counts, so that they are not counted again.
func (l *Log) Resume(earlier Outage, held func(yield func(session, subscriber uint64) bool)) {
	o := &open{Outage: earlier, told: earlier}
	for session, subscriber := range held {
		o.count(session, subscriber)
	}
	o.earlierSessions = earlier.Sessions - min(earlier.Sessions, o.sessions.count())
	o.earlierSubscribers = earlier.Subscribers - min(earlier.Subscribers, o.subscribers.count())
	l.open = append(l.open, o)
}

// TakeChanged returns the outages that have begun or ended, or have new figures. One ends
// when its OCS has been well for twice the timeout, so that flapping makes one outage.
func (l *Log) TakeChanged(timeout time.Duration, now time.Time) (changed []Outage) {
	l.open = slices.DeleteFunc(l.open, func(o *open) bool {
		over := !o.wellSince.IsZero() && now.Sub(o.wellSince) >= 2*timeout
		if o.Cause == "" {
			// A failure now and then at an OCS that stays well is no outage, and no start of one.
			return now.Sub(o.lastFailure) >= 2*timeout || now.Sub(o.Start) >= 4*timeout
		}
		if over {
			o.End = latest(o.wellSince, o.lastFailure)
		}
		if over || now.Sub(o.toldAt) >= tellEvery {
			changed = o.tell(changed, now)
		}
		return over
	})
	return changed
}

// TakeAll returns each outage as it stands, for a stop.
func (l *Log) TakeAll(now time.Time) (all []Outage) {
	for _, o := range l.open {
		if o.Cause == "" {
			continue
		}
		if !o.wellSince.IsZero() {
			o.End = latest(o.wellSince, o.lastFailure)
		}
		all = o.tell(all, now)
	}
	return all
}

func (o *open) tell(to []Outage, now time.Time) []Outage {
	o.Sessions = o.earlierSessions + o.sessions.count()
	o.Subscribers = o.earlierSubscribers + o.subscribers.count()
	if o.Outage == o.told {
		return to
	}
	o.told, o.toldAt = o.Outage, now
	return append(to, o.Outage)
}

func latest(a, b time.Time) time.Time {
	if b.After(a) {
		return b
	}
	return a
}

// maxExact is the most that are counted one by one. Past it a sample is kept, whose
// error is under a hundredth: a million would take more memory than their accounts.
const maxExact = 1 << 17

// distinct counts different hashes.
type distinct struct {
	sample map[uint64]struct{}
	// halvings is how many of a hash's top bits must be 0 for it to be in the sample.
	halvings int
}

func (d *distinct) inSample(hash uint64) bool { return hash>>(63-d.halvings)>>1 == 0 }

func (d *distinct) add(hash uint64) {
	if !d.inSample(hash) {
		return
	}
	if d.sample == nil {
		d.sample = map[uint64]struct{}{}
	}
	d.sample[hash] = struct{}{}
	for len(d.sample) > maxExact {
		d.halvings++
		for kept := range d.sample {
			if !d.inSample(kept) {
				delete(d.sample, kept)
			}
		}
	}
}

func (d *distinct) count() uint64 { return uint64(len(d.sample)) << d.halvings }
