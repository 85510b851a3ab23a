package store

import "github.com/gyfallback/gyfallback/internal/store/hold"

const (
	// maxUnmarked bounds the journal records that a start has to read.
	maxUnmarked = 1 << 14
	// maxUnnoted bounds the departures that wait for a hold that cannot be written.
	maxUnnoted = 1 << 16
)

func (s *Store) marks() hold.Marks {
	return hold.Marks{Billing: s.billing.Last(), Settled: s.settled.Last()}
}

// note writes a batch of only the departures and the marks.
func (s *Store) note() error {
	err := s.hold.Write(&hold.Batch{}, s.marks())
	s.keepUnnoted()
	return err
}

// keepUnnoted keeps the journals for as long as the hold has departures to note.
func (s *Store) keepUnnoted() {
	_, departed := s.hold.Count()
	s.keepJournals(departed > 0)
}

// noteIfIdle notes what no batch of Commit has come to note.
func (s *Store) noteIfIdle() error {
	s.mu.Lock()
	defer s.mu.Unlock()
	busy := s.wrote
	s.wrote = false
	if busy || !s.restored {
		return nil
	}
	live, departed := s.hold.Count()
	now, marked := s.marks(), s.hold.Marks()
	if departed > 0 || live > 0 && now.Billing > marked.Billing+maxUnmarked {
		return s.note()
	}
	return nil
}

// prepareDepartures sees to it that a start would find the records that are
// about to be appended.
func (s *Store) prepareDepartures() error {
	_, departed := s.hold.Count()
	now, marked := s.marks(), s.hold.Marks()
	// A journal is behind its mark if it was damaged or replaced.
	if departed >= maxUnnoted || now.Billing < marked.Billing || now.Settled < marked.Settled {
		if err := s.note(); err != nil {
			return err
		}
	}
	s.keepJournals(true)
	return s.hold.PrepareDeparture(s.plan.lastQueued)
}
