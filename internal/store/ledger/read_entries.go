package ledger

import (
	"errors"
	"io/fs"
	"math"
	"slices"
	"time"
)

// Hint lets Entries leave out what is not wanted. It may still give other entries.
type Hint struct {
	Since   time.Time // no entry that was caught before it is wanted
	Texts   [][]byte  // if set, a wanted entry has one of them in its Identity
	Records []uint64  // if set, a wanted entry has one of these ids
}

// Gap is records that the ledger never got, or has lost to damage.
type Gap struct {
	Source Source
	Range
	// Until is a time by which they had been caught.
	Until time.Time
}

// Extent says which records a ledger has.
type Extent struct {
	// Since is the time before which records are given up or were never followed, if any are.
	Since time.Time
	// GivenUp counts the entries that it once had.
	GivenUp GivenUp
	// Gaps are those after Since.
	Gaps []Gap
}

// Scan gives visit the records that a journal has of a range, in order.
type Scan func(source Source, ids Range, visit func(*Entry)) error

// readPositions finds how far the entries go, and how far those of version 1.
func (r *Reader) readPositions() error {
	parts, err := listParts(r.dir, recordsExt)
	if err != nil {
		return err
	}
	end, _ := readEnd(parts, false) // Entries meets these errors again
	r.positions, r.lastOldSettled = end.position, end.lastOldSettled
	if len(parts) == 0 {
		return nil
	}
	if parts[len(parts)-1].version1 {
		r.lastOldSettled = math.MaxUint64
	}
	_ = parts[0].read(nil, nil)
	if !parts[0].version1 {
		return nil
	}
	last := end.position
	for i := range parts {
		if p := &parts[i]; p.read(nil, nil) == nil && p.opened && !p.version1 {
			last = p.before.position
			break
		}
	}
	for source := range sources {
		r.brief[source] = Range{First: parts[0].before.position[source] + 1, Last: last[source]}
	}
	return nil
}

// Entries gives visit each record once, in no order: those that the journals
// have and the ledger lacks from scan, and the rest from the ledger.
//
// The journals are read first. One drops a record only after the ledger has it,
// so a daemon that runs meanwhile cannot make a record slip between the two.
func (r *Reader) Entries(hint Hint, scan Scan, visit func(*Entry)) (Extent, error) {
	w := walk{hint: hint, visit: visit}
	for _, text := range hint.Texts {
		w.keys = append(w.keys, indexKey(text))
	}
	for source := range sources {
		// A journal has more of a record than an entry of version 1.
		if ids := r.brief[source]; ids.Last > 0 && ids.First <= ids.Last {
			if err := scan(source, ids, w.fromJournal); err != nil {
				return Extent{}, err
			}
		}
		if err := scan(source, Range{First: r.positions[source] + 1, Last: math.MaxUint64}, w.fromJournal); err != nil {
			return Extent{}, err
		}
	}

	parts, err := listParts(r.dir, recordsExt)
	if err != nil {
		return Extent{}, err
	}
	var before *subtotal
	for i := range parts {
		p := &parts[i]
		switch err := p.read(w.skips, w.fromFrame); {
		case errors.Is(err, fs.ErrNotExist): // given up just now
		case err != nil:
			return Extent{}, err
		case before == nil:
			before = &p.before
		}
	}
	if before == nil {
		before = new(subtotal)
	}
	return w.extent(before, r.lostEnds), nil
}

// walk is one call of Entries.
type walk struct {
	hint  Hint
	keys  []uint16 // of hint.Texts
	visit func(*Entry)

	seen   [sources]Ranges
	starts [sources]map[uint64]time.Time // when the record that began a range was stored, at the latest
}

func (w *walk) saw(source Source, ids Range, stored time.Time) {
	if !w.seen[source].Has(ids.First - 1) {
		if w.starts[source] == nil {
			w.starts[source] = map[uint64]time.Time{}
		}
		w.starts[source][ids.First] = stored
	}
	w.seen[source].Add(ids)
}

func (w *walk) fromJournal(e *Entry) {
	w.saw(e.Source, Range{First: e.ID - e.unusedBefore, Last: e.ID}, e.Stored)
	w.visit(e)
}

func (w *walk) skips(h *head) bool {
	return !h.hasRecords() ||
		time.UnixMilli(h.newest).Before(w.hint.Since) ||
		len(w.hint.Records) > 0 && !slices.ContainsFunc(w.hint.Records, h.ids().Has) ||
		len(w.keys) > 0 && !slices.ContainsFunc(w.keys, func(key uint16) bool { return indexHas(h.index, key) })
}

func (w *walk) fromFrame(h *head, body []byte) {
	if !h.hasRecords() || h.first <= h.unused || h.first > math.MaxInt64 {
		return
	}
	seen := w.seen[h.kind]
	sound := body == nil || parseEntries(h, body, func(e *Entry) {
		if !seen.Has(e.ID) {
			w.visit(e)
		}
	})
	if sound {
		w.saw(Source(h.kind), Range{First: h.first - h.unused, Last: h.ids().Last}, time.UnixMilli(h.newest))
	}
}

func (w *walk) extent(before *subtotal, lostEnds []Gap) Extent {
	extent := Extent{GivenUp: before.counted}
	if before.newest > 0 {
		extent.Since = time.UnixMilli(before.newest)
	}
	for source := range sources {
		last := before.position[source]
		for _, ids := range w.seen[source] {
			if ids.First > last+1 {
				missed := Range{First: last + 1, Last: ids.First - 1}
				extent.Gaps = append(extent.Gaps, Gap{Source: source, Range: missed, Until: w.starts[source][ids.First]})
			}
			last = max(last, ids.Last)
		}
		for _, lost := range lostEnds {
			if lost.Source == source && lost.Last > last {
				lost.First = last + 1
				last = lost.Last
				extent.Gaps = append(extent.Gaps, lost)
			}
		}
	}
	return extent
}
