package ledger

import (
	"cmp"
	"path"
	"slices"
	"sort"
)

// placedSpan is a span in a list that is in order of First.
type placedSpan struct {
	span
	file  *History
	reach uint64 // the highest Last up to here in the list
}

func (r *Reader) placeSpans() {
	for _, h := range r.files.byName {
		for _, s := range h.spans {
			r.spans = append(r.spans, placedSpan{span: s, file: h})
		}
	}
	slices.SortFunc(r.spans, func(a, b placedSpan) int {
		return cmp.Or(cmp.Compare(a.First, b.First), a.file.closed.Compare(b.file.closed), cmp.Compare(a.file.Name, b.file.Name))
	})
	var reach uint64
	for i := range r.spans {
		reach = max(reach, r.spans[i].Last)
		r.spans[i].reach = reach
	}
}

// FileOf returns the file that has a record of the billing journal, or nil, and
// the record's fate. Of a record that was filed again it returns the later file,
// unless only the earlier was collected.
func (r *Reader) FileOf(e *Entry) (*History, Fate) {
	var best *History
	if len(e.ImportedFrom) > 0 {
		best = r.files.named(path.Base(string(e.ImportedFrom)), 0)
	}
	i := sort.Search(len(r.spans), func(i int) bool { return r.spans[i].First > e.ID })
	for i--; i >= 0 && r.spans[i].reach >= e.ID; i-- {
		if s := &r.spans[i]; s.Has(e.ID) && s.holds.includes(e.Reason) && (best == nil || s.file.outranks(best)) {
			best = s.file
		}
	}
	switch {
	case best != nil:
		return best, best.Fate()
	case e.ID <= r.Filed || r.isLost(e.ID):
		return nil, Unknown
	}
	return nil, Waiting
}

// isLost reports whether the billing journal has lost a record from its end.
func (r *Reader) isLost(id uint64) bool {
	return slices.ContainsFunc(r.lostEnds, func(lost Gap) bool { return lost.Source == Billing && lost.Has(id) })
}

func (h *History) outranks(other *History) bool {
	if collected := h.Fate() == Collected; collected != (other.Fate() == Collected) {
		return collected
	}
	return h.closed.After(other.closed)
}
