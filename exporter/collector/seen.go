package collector

import (
	"bytes"
	"slices"
	"sort"
)

// Forgetting errs toward a duplicate, never toward a loss.
const (
	maxJournals = 256  // the one heard from longest ago is forgotten
	maxRanges   = 4096 // of each journal; the lowest is forgotten
	maxOrigin   = 2048 // bytes of a node id and a journal id, as JSON
)

// seen is the set of records that a sink holds, as ranges of record ids.
type seen struct {
	journals []*journal // the latest is last
}

type journal struct {
	origin []byte
	ranges []idRange // rising, and not touching
}

type idRange struct{ first, last uint64 }

// identify finds keys 1 to 3 at the start of a line. Live records and those read
// back from a file both go through it, so the two cannot disagree.
func identify(line []byte) (origin []byte, id uint64, ok bool) {
	if !bytes.HasPrefix(line, []byte(`{"node_id":"`)) {
		return nil, 0, false
	}
	// A quote inside a string is escaped, so these cannot match inside one.
	origin, rest, ok := bytes.Cut(line[:min(len(line), maxOrigin)], []byte(`,"record_id":`))
	if !ok || !bytes.Contains(origin, []byte(`","journal_id":`)) {
		return nil, 0, false
	}
	for i, c := range rest {
		if c < '0' || c > '9' {
			return origin, id, i > 0 && c == ','
		}
		id = id*10 + uint64(c-'0')
	}
	return nil, 0, false
}

// add notes a line's record, and reports whether the line should be kept: it is
// new, or has no identity.
func (s *seen) add(line []byte) bool {
	origin, id, ok := identify(line)
	return !ok || s.journal(origin).add(id)
}

func (s *seen) journal(origin []byte) *journal {
	for i := len(s.journals) - 1; i >= 0; i-- {
		if j := s.journals[i]; bytes.Equal(j.origin, origin) {
			s.journals = append(slices.Delete(s.journals, i, i+1), j)
			return j
		}
	}
	if len(s.journals) == maxJournals {
		s.journals = slices.Delete(s.journals, 0, 1)
	}
	j := &journal{origin: bytes.Clone(origin)}
	s.journals = append(s.journals, j)
	return j
}

func (j *journal) add(id uint64) bool {
	r := j.ranges
	i := sort.Search(len(r), func(i int) bool { return r[i].last >= id })
	if i < len(r) && r[i].first <= id {
		return false
	}
	follows, precedes := i > 0 && r[i-1].last+1 == id, i < len(r) && r[i].first-1 == id
	switch {
	case follows && precedes:
		r[i-1].last = r[i].last
		r = slices.Delete(r, i, i+1)
	case follows:
		r[i-1].last = id
	case precedes:
		r[i].first = id
	default:
		if r = slices.Insert(r, i, idRange{id, id}); len(r) > maxRanges {
			r = slices.Delete(r, 0, 1)
		}
	}
	j.ranges = r
	return true
}
