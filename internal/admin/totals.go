package admin

import (
	"iter"

	"github.com/gyfallback/gyfallback/internal/ccr"
)

// all yields each count under its name in JSON.
func (r Requests) all() iter.Seq2[string, uint64] {
	return func(yield func(string, uint64) bool) {
		_ = yield("initial", r.Initial) && yield("update", r.Update) && yield("termination", r.Termination) &&
			yield("event", r.Event) && yield("other", r.Other)
	}
}

func (r Requests) total() (sum uint64) {
	for _, n := range r.all() {
		sum += n
	}
	return sum
}

// all yields what was caught under each failure reason.
func (s Stored) all() iter.Seq2[string, Caught] {
	return func(yield func(string, Caught) bool) {
		_ = yield("no_ocs", s.NoOCS) && yield("timeout", s.Timeout) && yield("link_lost", s.LinkLost) && yield("rejected", s.Rejected)
	}
}

// total saturates, as the octets are whatever a gateway claimed.
func (s Stored) total() (sum Caught) {
	for _, c := range s.all() {
		sum.Records += c.Records
		sum.Octets = ccr.Sum(sum.Octets, c.Octets)
	}
	return sum
}

func (s Status) ocsUp() (n int) {
	for _, ocs := range s.OCS {
		if ocs.State == OCSOpen {
			n++
		}
	}
	return n
}
