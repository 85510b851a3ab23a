package store

import (
	"math"

	"github.com/gyfallback/gyfallback/internal/store/hold"
)

// How a request moves out of the hold.
//
// Settle and Release move it into a journal: it departs. That changes two logs, and no
// sync covers both. So the journal's record alone commits the move, and the hold learns
// of it afterwards. Each batch of the hold has marks, the last record id of both
// journals, and keeps this promise:
//
//	Every departure into a record up to the marks has a Gone note in the hold.
//
// So only the records after the last marks can be of entries that the hold still lists.
//
//  1. planDeparture reads the request. If a journal has its key already, a Gone note
//     is all that is written.
//     A crash leaves it held.
//
//  2. prepareDepartures pins the journals, so that nothing after the marks is trimmed,
//     and saves in the hold's head that the entries up to this one may be departing.
//     A crash leaves it held. The head matters only if there is damage too.
//
//  3. writeAll appends the record, with the entry's key, and syncs it. This is the move.
//     A crash during the write leaves a torn record, which the journal cuts off, and
//     the request is held; or a whole one, and it has moved.
//
//  4. finish tells the hold, in memory only, and the job is Done.
//     After a crash the hold still lists the entry. Restore reads the records after the
//     marks, finds its key, and repeats this step. It does not ask the window of
//     repeats, which forgets after an hour.
//
//  5. The hold's next batch has the Gone note and newer marks, in one frame. It is
//     Commit's, or else that of writeNotesIfIdle.
//     A crash during the write leaves the old marks, and so what step 4 leaves.
//
//  6. The journals are unpinned. Tend deletes a segment of the hold when all its
//     entries have their notes.
//     A crash leaves files that the next Tend deletes.
//
// If damage has taken records after the marks, nothing shows whose they were. Restore
// then puts in doubt every queued entry that step 2 has covered: none is sent to an
// OCS, and billing gets each with that mark.

const (
	// maxUnmarked bounds the journal records that a start has to read.
	maxUnmarked = 1 << 14
	// maxUnnoted bounds the departures that wait for a hold that cannot be written.
	maxUnnoted = 1 << 16
)

// currentMarks must be taken with s.mu held, and before the batch's own departures.
func (s *Store) currentMarks() hold.Marks {
	return hold.Marks{Billing: s.billing.Last(), Settled: s.settled.Last()}
}

// prepareDepartures is step 2. It sees to it that a start would find the records
// that are about to be appended.
func (s *Store) prepareDepartures() error {
	_, departed := s.hold.Count()
	now, marked := s.currentMarks(), s.hold.Marks()
	// A journal that was damaged or replaced may be behind its mark. Its next records
	// would then come before the mark, where a start does not look.
	behind := now.Billing < marked.Billing || now.Settled < marked.Settled
	if behind || departed >= maxUnnoted {
		if err := s.writeNotes(); err != nil {
			return err
		}
	}
	s.pinJournals()
	return s.hold.PrepareDeparture(s.plan.lastQueued)
}

// writeNotes is step 5, as a batch of only the departures and the marks.
func (s *Store) writeNotes() error {
	err := s.hold.Write(&hold.Batch{}, s.currentMarks())
	s.pinIfUnnoted()
	return err
}

// writeNotesIfIdle writes what no batch of Commit has come to write. It also moves
// the marks along with a journal that has run on without the hold.
func (s *Store) writeNotesIfIdle() error {
	s.mu.Lock()
	defer s.mu.Unlock()
	busy := s.holdWritten
	s.holdWritten = false
	if busy || !s.restored {
		return nil
	}
	live, departed := s.hold.Count()
	farAhead := s.currentMarks().Billing > s.hold.Marks().Billing+maxUnmarked
	if departed > 0 || live > 0 && farAhead {
		return s.writeNotes()
	}
	return nil
}

// Needed returns the record after which the billing journal may not be trimmed.
// Read the journal's Last first, and trim no further than that: a departure may
// begin as soon as Needed has returned, and its record comes after that Last.
func (s *Store) Needed() uint64 { return s.neededBilling.Load() }

// pinJournals keeps the records after the hold's marks, which a start would read.
func (s *Store) pinJournals() {
	marks := s.hold.Marks()
	s.neededBilling.Store(marks.Billing)
	s.neededSettled.Store(marks.Settled)
}

func (s *Store) unpinJournals() {
	s.neededBilling.Store(math.MaxUint64)
	s.neededSettled.Store(math.MaxUint64)
}

// pinIfUnnoted is step 6, unless a departure still lacks its note.
func (s *Store) pinIfUnnoted() {
	if _, departed := s.hold.Count(); departed > 0 {
		s.pinJournals()
	} else {
		s.unpinJournals()
	}
}
