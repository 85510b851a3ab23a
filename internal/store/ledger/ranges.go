package ledger

import (
	"slices"
	"sort"
)

// Range is the record ids from First to Last.
type Range struct {
	First uint64 `json:"first"`
	Last  uint64 `json:"last"`
}

// Has reports whether id is in the range.
func (r Range) Has(id uint64) bool { return r.First <= id && id <= r.Last }

// Ranges is a set of record ids: in order, and no two adjacent.
type Ranges []Range

// Add adds a range to the set.
func (s *Ranges) Add(r Range) {
	from := sort.Search(len(*s), func(i int) bool { return (*s)[i].Last+1 >= r.First })
	to := from
	for ; to < len(*s) && (*s)[to].First <= r.Last+1; to++ {
		r.First = min(r.First, (*s)[to].First)
		r.Last = max(r.Last, (*s)[to].Last)
	}
	*s = slices.Replace(*s, from, to, r)
}

// Has reports whether id is in the set.
func (s Ranges) Has(id uint64) bool {
	i := sort.Search(len(s), func(i int) bool { return s[i].Last >= id })
	return i < len(s) && s[i].Has(id)
}
