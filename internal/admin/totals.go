package admin

import (
	"slices"

	"github.com/gyfallback/gyfallback/internal/ccr"
)

// named is a figure with its name in JSON.
type named[T any] struct {
	name  string
	value T
}

func (r Requests) byType() []named[uint64] {
	return []named[uint64]{
		{"initial", r.Initial},
		{"update", r.Update},
		{"termination", r.Termination},
		{"event", r.Event},
		{"other", r.Other},
	}
}

func (r Requests) total() (sum uint64) {
	for _, kind := range r.byType() {
		sum += kind.value
	}
	return sum
}

func (s Stored) byReason() []named[Caught] {
	return []named[Caught]{
		{"no_ocs", s.NoOCS},
		{"rejected", s.Rejected},
		{"timeout", s.Timeout},
		{"link_lost", s.LinkLost},
		{"unconfirmed", s.Unconfirmed},
	}
}

func (s Stored) total() (sum Caught) {
	for _, reason := range s.byReason() {
		sum = sum.plus(reason.value)
	}
	return sum
}

// plus saturates, as the octets are whatever a gateway claimed.
func (c Caught) plus(other Caught) Caught {
	return Caught{Records: c.Records + other.Records, Octets: ccr.Sum(c.Octets, other.Octets)}
}

// caught is what went to billing, was charged by the OCS after all, or is still
// held. It includes what an earlier run left in the hold.
func (s Status) caught() Caught {
	return s.Gy.Stored.total().plus(s.Hold.Settled).plus(s.Hold.Held)
}

// inOutage reports whether there are OCSs, and none is open.
func (s Status) inOutage() bool {
	return len(s.OCS) > 0 && !slices.ContainsFunc(s.OCS, func(ocs OCS) bool { return ocs.State == OCSOpen })
}

// usesCatchUp is also true with settle.replay off, while the CCR-Is of interim
// quota, or what an earlier run held, may be sent.
func (s Status) usesCatchUp() bool {
	c := s.Hold.CatchUp
	return c.Enabled || s.Interim.Enabled || c.Waiting > 0 || c.Sent > 0
}
