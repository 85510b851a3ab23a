package ledgerreport

import "github.com/gyfallback/gyfallback/internal/store/ledger"

// Session is what one CRANE session of one node has made of the records to billing.
type Session struct {
	Node         string   `json:"node_id"`
	ID           uint8    `json:"id"`
	Name         string   `json:"name"`
	Acknowledged Streamed `json:"acknowledged"`
	Skipped      Streamed `json:"skipped"`
	Waiting      Streamed `json:"waiting"`
}

// Streamed is some of a session's records.
type Streamed struct {
	ledger.Tally
	Ranges []ledger.Range `json:"ranges"`
}

// What a session can have made of a record.
const (
	acknowledged = "acknowledged"
	skipped      = "skipped"
	waiting      = "waiting"
)

func (b *books) streamed(s ledger.Session, id uint64) string {
	switch {
	case b.Skipped[s.ID].Has(id):
		return skipped
	case id <= s.Through:
		return acknowledged
	}
	return waiting
}

func (s *Session) tally(state string) *Streamed {
	switch state {
	case acknowledged:
		return &s.Acknowledged
	case skipped:
		return &s.Skipped
	}
	return &s.Waiting
}

// describe names the session, and splits the ids that were counted into ranges.
// With no period, every skipped range is listed, also one whose records are given up.
func (s *Session) describe(node string, progress ledger.Session, b *books, counted ledger.Range) {
	s.Node, s.ID, s.Name = node, progress.ID, progress.Name
	s.Acknowledged.Ranges, s.Skipped.Ranges, s.Waiting.Ranges = []ledger.Range{}, []ledger.Range{}, []ledger.Range{}
	notSkipped := func(first, last uint64) {
		last = min(last, counted.Last)
		s.Acknowledged.addRange(first, min(last, progress.Through))
		s.Waiting.addRange(max(first, progress.Through+1), last)
	}
	next := counted.First
	for _, r := range b.Skipped[s.ID] {
		if r.First > next {
			notSkipped(next, r.First-1)
		}
		next = max(next, r.Last+1)
		if b.Since.IsZero() && b.Until.IsZero() {
			s.Skipped.addRange(r.First, r.Last)
		} else {
			s.Skipped.addRange(max(r.First, counted.First), min(r.Last, counted.Last))
		}
	}
	notSkipped(next, counted.Last)
}

func (s *Streamed) addRange(first, last uint64) {
	if first <= last {
		s.Ranges = append(s.Ranges, ledger.Range{First: first, Last: last})
	}
}
