package hold

import "slices"

// departures are the entries that a journal has, and that no note has ended yet.
type departures struct {
	ids []uint64 // each has the state leaving, until the next Write notes it as Gone
	// queued spans those of them that were Queued. The next batch's opening has it, so
	// that losing the notes puts them in doubt.
	queued idRange
	// unknown are the ids among which others may have departed. The next batch
	// begins with that doubt.
	unknown idRange
}

// PrepareDeparture must come before a journal takes the queued entry id, or an
// earlier one. DoubtDepartures then covers it.
func (l *Log) PrepareDeparture(id uint64) error {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.touch(id)
}

// DoubtDepartures makes Sent every queued entry that may have departed, for when
// the journal cannot tell which did. The next Write makes that durable.
func (l *Log) DoubtDepartures() {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.departed.unknown = idRange{first: 1, last: l.head.touched}
	l.doubt(l.departed.unknown)
}

// HasUnreadable reports whether a later start may find entries that this one has not.
func (l *Log) HasUnreadable() bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	return slices.ContainsFunc(l.segments, func(seg *segment) bool { return seg.unreadable })
}

// Depart ends an entry that a journal has taken. The next Write notes it.
func (l *Log) Depart(id uint64) {
	l.mu.Lock()
	defer l.mu.Unlock()
	_, s := l.find(id)
	if s == nil {
		return
	}
	if s.state() == Queued {
		l.departed.queued.include(id)
	}
	*s = newSlot(s.offset(), Note{State: leaving})
	l.departed.ids = append(l.departed.ids, id)
}
