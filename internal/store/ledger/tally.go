package ledger

import (
	"github.com/gyfallback/gyfallback/internal/ccr"
)

// Usage is what a request, or a part of one, reports.
type Usage struct{ Octets, Seconds uint64 }

// Tally counts records and their usage.
type Tally struct {
	Records uint64 `json:"records"`
	Octets  uint64 `json:"octets"`
	Seconds uint64 `json:"seconds"`
}

// Add adds another tally. The usage saturates.
func (t *Tally) Add(other Tally) {
	t.Records += other.Records
	t.Octets = ccr.Sum(t.Octets, other.Octets)
	t.Seconds = ccr.Sum(t.Seconds, other.Seconds)
}

// WithoutSeconds is for comparing with books that count none.
func (t Tally) WithoutSeconds() Tally { return Tally{Records: t.Records, Octets: t.Octets} }

// GivenUp counts the entries of the parts that are gone. What version 1 summed up
// has no seconds, and has every settled record in Charged.
type GivenUp struct {
	ToBilling Tally
	// Charged is the settled records to which the OCS said yes, and Otherwise the other settled ones.
	Charged, Otherwise Tally
}

// subtotal sums up a log to some point. A part opens with that of all the parts
// before it, so those can be given up.
type subtotal struct {
	newest   int64 // Unix milliseconds, or 0
	position [sources]uint64
	counted  GivenUp
	// lastOldSettled is the last record that a release which wrote version 1 has
	// settled. Up to it a Result is that of the whole answer, and never a group's.
	lastOldSettled uint64
}

// advance takes in a frame's head, and reports whether the frame has entries that are new.
func (s *subtotal) advance(h *head) bool {
	s.newest = max(s.newest, h.newest)
	if !h.hasRecords() || h.first <= s.position[h.kind] {
		return false
	}
	s.position[h.kind] = h.ids().Last
	return true
}

func (s *subtotal) count(e *Entry) {
	one := Tally{Records: 1, Octets: e.Octets, Seconds: e.Seconds}
	switch {
	case e.Source == Billing:
		s.counted.ToBilling.Add(one)
	case isYes(e.Result):
		s.counted.Charged.Add(one)
	default:
		s.counted.Otherwise.Add(one)
	}
}

// append writes the body of an opening frame: newest; for each source its position,
// and the records and octets of ToBilling or Charged. There version 1 ends. Then come
// the seconds of those two, all of Otherwise, and lastOldSettled.
func (s *subtotal) append(dst []byte) []byte {
	c := &s.counted
	return appendNumbers(dst, uint64(s.newest),
		s.position[Billing], c.ToBilling.Records, c.ToBilling.Octets,
		s.position[Settled], c.Charged.Records, c.Charged.Octets,
		c.ToBilling.Seconds, c.Charged.Seconds,
		c.Otherwise.Records, c.Otherwise.Octets, c.Otherwise.Seconds, s.lastOldSettled)
}

func parseOpening(body []byte) (s subtotal) {
	f, c := fields{rest: body}, &s.counted
	s.newest = int64(f.number())
	s.position[Billing], c.ToBilling.Records, c.ToBilling.Octets = f.number(), f.number(), f.number()
	s.position[Settled], c.Charged.Records, c.Charged.Octets = f.number(), f.number(), f.number()
	c.ToBilling.Seconds, c.Charged.Seconds = f.number(), f.number() // all 0 from here in version 1
	c.Otherwise = Tally{Records: f.number(), Octets: f.number(), Seconds: f.number()}
	s.lastOldSettled = f.number()
	return s
}
