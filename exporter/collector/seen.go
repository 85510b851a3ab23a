package collector

import (
	"bytes"
	"hash/crc32"
)

const (
	// maxHead is how much of a line its identity may take up.
	maxHead = 2048
	pageLen = 256
	// maxPages holds 16 million consecutive records, in 64 MiB. Past it the oldest
	// page is forgotten, which can let a duplicate through and never loses a record.
	maxPages = 1 << 16
)

// identityKeys are the keys that begin a template whose records have an identity.
var identityKeys = []string{"node_id", "journal_id", "record_id"}

// identity tells a record from every other.
type identity struct {
	origin []byte // the node id and the journal id, as JSON
	id     uint64
	// stamp tells apart the records that share an id because the exporter was
	// restored from a backup. It is never 0.
	stamp uint32
}

// identify reads keys 1 to 4 at the start of a line. Live records and those read
// back from a file both go through it, so the two cannot disagree.
func identify(line []byte) (identity, bool) {
	if !bytes.HasPrefix(line, []byte(lineStart)) {
		return identity{}, false
	}
	// A quote inside a string is escaped, so no name can match inside one.
	head := line[:min(len(line), maxHead)]
	origin, rest, ok := bytes.Cut(head, []byte(`,"record_id":`))
	if !ok || !bytes.Contains(origin, []byte(`","journal_id":`)) {
		return identity{}, false
	}
	id, rest, ok := cutNumber(rest)
	return identity{origin: origin, id: id, stamp: max(1, stampOf(rest))}, ok
}

// stampOf takes what follows the record id. It returns the low bits of stored_at,
// or where that is disabled a checksum of the other keys.
func stampOf(rest []byte) uint32 {
	if digits, ok := bytes.CutPrefix(rest, []byte(`,"stored_at":`)); ok {
		if storedAt, _, ok := cutNumber(digits); ok {
			return uint32(storedAt)
		}
	}
	rest, _, _ = bytes.Cut(rest, []byte(`,"in_doubt":`))
	rest, _, _ = bytes.Cut(rest, []byte(`,"crane_session":`))
	return crc32.ChecksumIEEE(rest)
}

// cutNumber reads the digits before a comma.
func cutNumber(b []byte) (n uint64, rest []byte, ok bool) {
	for i, c := range b {
		if c < '0' || c > '9' {
			return n, b[i:], i > 0 && c == ','
		}
		n = n*10 + uint64(c-'0')
	}
	return 0, nil, false
}

// seen is the set of records that a sink has written. It keeps each one's stamp,
// because a range of ids or of times would also cover records that are new.
type seen struct {
	// byKey has more than one page under a key only where ids were used again.
	byKey map[pageKey][]*page
	pages []*page // oldest first
}

type pageKey struct {
	origin string
	first  uint64 // a multiple of pageLen
}

type page struct {
	key    pageKey
	stamps *[pageLen]uint32 // 0 where there is no record
}

// addLine notes a line's record, and reports whether the line should be kept: it
// is new, or has no identity.
func (s *seen) addLine(line []byte) bool {
	record, ok := identify(line)
	return !ok || s.add(record)
}

// add reports whether the record is new.
func (s *seen) add(r identity) bool {
	slot := r.id % pageLen
	var free *page
	for _, p := range s.byKey[pageKey{origin: string(r.origin), first: r.id - slot}] {
		switch p.stamps[slot] {
		case r.stamp:
			return false
		case 0:
			free = p
		}
	}
	if free == nil {
		free = s.newPage(pageKey{origin: string(r.origin), first: r.id - slot})
	}
	free.stamps[slot] = r.stamp
	return true
}

func (s *seen) newPage(key pageKey) *page {
	if s.byKey == nil {
		s.byKey = map[pageKey][]*page{}
	}
	if len(s.pages) == maxPages {
		s.forgetOldest()
	}
	p := &page{key: key, stamps: new([pageLen]uint32)}
	s.pages = append(s.pages, p)
	s.byKey[key] = append(s.byKey[key], p)
	return p
}

func (s *seen) forgetOldest() {
	key := s.pages[0].key
	s.pages[0] = nil
	s.pages = s.pages[1:]
	s.byKey[key] = s.byKey[key][1:]
	if len(s.byKey[key]) == 0 {
		delete(s.byKey, key)
	}
}
