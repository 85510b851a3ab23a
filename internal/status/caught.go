package status

import (
	"iter"
	"math"
	"reflect"

	"github.com/gyfallback/gyfallback/internal/sys/plural"
)

// Caught is a number of stored records, and the usage that they report.
type Caught struct {
	Records uint64 `json:"records"`
	Octets  uint64 `json:"octets"`
	Seconds uint64 `json:"seconds"`
}

func (c Caught) String() string {
	return plural.Of(c.Records, "record") + " with " + plural.Of(c.Octets, "octet") + " and " + plural.Of(c.Seconds, "second")
}

// Plus saturates, as the usage is whatever a gateway claimed.
func (c Caught) Plus(other Caught) Caught {
	sum := func(a, b uint64) uint64 { return a + min(b, math.MaxUint64-a) }
	return Caught{Records: c.Records + other.Records, Octets: sum(c.Octets, other.Octets), Seconds: sum(c.Seconds, other.Seconds)}
}

// Stored is what went to billing. It has a field for each of the journal's
// failure reasons, under that reason's name.
type Stored struct {
	NoOCS       Caught `json:"no_ocs"`
	Rejected    Caught `json:"rejected"`
	Timeout     Caught `json:"timeout"`
	LinkLost    Caught `json:"link_lost"`
	Unconfirmed Caught `json:"unconfirmed"`
}

// ByReason gives each field with the name of its reason.
func (s *Stored) ByReason() iter.Seq2[string, *Caught] {
	return func(yield func(string, *Caught) bool) {
		for field, value := range reflect.ValueOf(s).Elem().Fields() {
			if !yield(field.Tag.Get("json"), value.Addr().Interface().(*Caught)) {
				return
			}
		}
	}
}

// Total adds up every reason.
func (s *Stored) Total() (sum Caught) {
	for _, stored := range s.ByReason() {
		sum = sum.Plus(*stored)
	}
	return sum
}

// Caught is what went to billing, was charged by the OCS after all, or is still
// held. It includes what an earlier run left in the hold.
func (s *Status) Caught() Caught { return s.Gy.Stored.Total().Plus(s.Hold.Settled).Plus(s.Hold.Held) }
