// Package route says where a request may go now, and learns from how it was answered.
// It owns the OCSs, their destinations with their health and windows, and the OCS of
// each session. It has no socket, disk or clock, and is for one goroutine at a time.
//
// A request takes these steps:
//
//	Table.AddressOf      where it wants to go: its realm and host, and its session's OCS
//	Table.Choose         the destination that is fit to have it
//	Destination.Room     whether that can take one more just now
//	Destination.Send     it goes, and is a Trip until it has an answer
//	Trip.Answered, or Trip.Missed
//
// Whatever is learnt from an answer is learnt about its destination alone.
package route

import (
	"slices"
	"time"

	"github.com/gyfallback/gyfallback/internal/diameter"
	"github.com/gyfallback/gyfallback/internal/gy/bounded"
	"github.com/gyfallback/gyfallback/internal/status"
)

// Options configure a Table.
type Options struct {
	OCS []Config // in order of preference; at most 64
	// OwnNames are the hosts that stand for us in a Destination-Host.
	OwnNames []string
	Timeout  time.Duration
	// SessionFailover lets a session move to another OCS after its CCR-I.
	SessionFailover bool
	// Outage are the results that say nothing of the request, only that the OCS is unwell.
	Outage diameter.ResultSet
	// Uncharged are the results with which an OCS has certainly charged nothing.
	Uncharged   diameter.ResultSet
	MaxSessions int
}

// Table is all that is known of the OCSs, and of where sessions are.
type Table struct {
	opt Options
	all []*OCS // in order of preference
	// slots has each OCS at the place by which sessions and Sets name it. An OCS
	// keeps its slot for as long as it is configured.
	slots    [64]*OCS
	sessions bounded.Map[session]
	names    names

	// paced is the sum of Destination.paced, and sharers the number of destinations
	// that have lately wanted a part of it.
	paced, sharers int
}

// New returns a table with every OCS down.
func New(o Options, now time.Time) *Table {
	t := &Table{sessions: bounded.Map[session]{Limit: o.MaxSessions}}
	t.Reconfigure(o, now)
	return t
}

// Reconfigure takes new options. An OCS whose URL is unchanged keeps its link and all
// that is known of it. One with a new URL is the same OCS only if its configured
// origin_host says so; it then keeps its sessions, even if another has taken its old URL.
func (t *Table) Reconfigure(o Options, now time.Time) {
	t.opt = o
	removed := slices.Clone(t.all)
	t.all = make([]*OCS, len(o.OCS))
	for _, same := range []func(*OCS, Config) bool{(*OCS).isUnchanged, (*OCS).hasNameOf, (*OCS).hasURLOf} {
		for i, config := range o.OCS {
			at := slices.IndexFunc(removed, func(old *OCS) bool { return same(old, config) })
			if t.all[i] == nil && at >= 0 {
				t.all[i] = removed[at]
				removed = slices.Delete(removed, at, at+1)
			}
		}
	}
	for _, old := range removed {
		old.removed = true
		t.slots[old.slot] = nil
		t.sessions.DeleteFunc(func(s session) bool { return s.slot == old.slot })
	}
	for i, config := range o.OCS {
		if t.all[i] == nil {
			slot := slices.Index(t.slots[:], nil)
			t.all[i] = &OCS{table: t, slot: uint8(slot), byPlace: map[place]*Destination{}, state: status.OCSDown, since: now}
			t.slots[slot] = t.all[i]
		}
		t.all[i].configure(config)
	}
}

// All returns the OCSs in order of preference.
func (t *Table) All() []*OCS { return t.all }

// Labelled returns the OCS that has had this Label, or nil.
func (t *Table) Labelled(label uint32) *OCS {
	if label == 0 {
		return nil
	}
	// Several links may lead to one name, so the URL is looked at first.
	for _, o := range t.all {
		if o.urlLabel == label {
			return o
		}
	}
	for _, o := range t.all {
		if o.label == label {
			return o
		}
	}
	return nil
}

// AnyConnected reports whether some OCS has a link.
func (t *Table) AnyConnected() bool {
	return slices.ContainsFunc(t.all, func(o *OCS) bool { return o.link != nil })
}

// AnyUp reports whether some OCS is charging. An agent that reaches none is not.
func (t *Table) AnyUp() bool {
	return slices.ContainsFunc(t.all, func(o *OCS) bool { return o.state.Up() })
}

// Tick does what is due, and returns the OCSs whose state has changed.
func (t *Table) Tick(now time.Time) (changed []*OCS) {
	t.sharers = 0
	for _, o := range t.all {
		for _, d := range o.destinations {
			d.tick(now)
			if now.Sub(d.lastPaced) < time.Second {
				t.sharers++
			}
		}
		if o.tick(now) {
			changed = append(changed, o)
		}
	}
	return changed
}

// Report adds the OCSs and their destinations to a status.
func (t *Table) Report(s *status.Status) {
	for _, o := range t.all {
		s.OCS = append(s.OCS, o.status(s.Now))
		for _, d := range o.destinations {
			s.Destinations = append(s.Destinations, d.status(s.Now))
		}
	}
}

// Set is some of the OCSs.
type Set uint64

// With returns the set with one more.
func (s Set) With(o *OCS) Set { return s | 1<<o.slot }

func (s Set) has(o *OCS) bool { return s&(1<<o.slot) != 0 }
