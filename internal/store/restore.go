package store

import (
	"errors"
	"io"
	"io/fs"
	"path/filepath"

	"github.com/gyfallback/gyfallback/internal/store/hold"
	"github.com/gyfallback/gyfallback/internal/store/journal"
)

// Restorer takes what the hold had when gyfallback last stopped. Its two methods
// are called side by side, each by one goroutine at a time.
type Restorer interface {
	// RestoreHeld gets the entries in the order of their ids.
	RestoreHeld(hold.Entry)
	// RestoreAccount gets the accounts in the order of saving, so a subscriber's
	// last one counts. An empty one is none. The bytes are valid only during the call.
	RestoreAccount(subscriber uint64, account []byte)
}

// Restore finishes the moves that the last run left without a note, and gives r all
// that is still held. It must be called once, before the first Commit and the first Tend.
func (s *Store) Restore(r Restorer) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	departed, marks := departedKeys{}, s.hold.Marks()
	if live, _ := s.hold.Count(); live > 0 {
		if err := errors.Join(departed.add(s.billing.Reader(marks.Billing)), departed.add(s.settled.Reader(marks.Settled))); err != nil {
			return err
		}
	}
	// Only now: it is reading that finds damage.
	inDoubt := s.mayHideARelease(marks)
	if inDoubt {
		s.hold.DoubtDepartures()
	}
	restore := func(e hold.Entry) error {
		if departed.has(&e) {
			s.hold.Depart(e.ID)
		} else {
			r.RestoreHeld(e)
		}
		return nil
	}
	if err := s.hold.Walk(restore, r.RestoreAccount); err != nil {
		return err
	}
	if err := s.checkStamp(); err != nil {
		return err
	}
	s.restored = true
	s.pinIfUnnoted()
	if inDoubt {
		// Now, since the next start may not see the cause. After a failure the next batch has it.
		_ = s.writeNotes()
	}
	return nil
}

// mayHideARelease reports whether a queued entry may have gone to billing without
// Restore finding that out. The settled journal needs no such check: what an OCS
// has departed was noted as Sent before, and so is in doubt already.
func (s *Store) mayHideARelease(marks hold.Marks) bool {
	recordsAreLost := s.billing.LastLost() > marks.Billing
	// Such an entry may be readable at a later start, when the marks have passed its record.
	entriesAreUnread := s.billing.Last() > marks.Billing && s.hold.HasUnreadable()
	return recordsAreLost || entriesAreUnread
}

// ListHeld gives each entry of a data folder's hold to visit, in the order of
// their ids, with a request that is valid during the call. It takes no lock and
// writes nothing. An entry that leaves the hold meanwhile may still be given.
func ListHeld(dataDir string, visit func(e hold.Entry, request []byte) error) (unreadable int, err error) {
	view, err := hold.OpenView(holdOptions(dataDir))
	if err != nil {
		return 0, err
	}
	defer view.Close()
	if live, _ := view.Count(); live == 0 {
		return 0, nil
	}
	departed, marks := departedKeys{}, view.Marks()
	err = errors.Join(
		departed.addFrom(filepath.Join(dataDir, billingDir), marks.Billing),
		departed.addFrom(filepath.Join(dataDir, settledDir), marks.Settled),
	)
	if err != nil {
		return 0, err
	}

	var request []byte
	list := func(e hold.Entry) (err error) {
		if departed.has(&e) {
			return nil
		}
		switch _, request, err = view.Read(e.ID, request[:0]); {
		case err == nil:
			return visit(e, request)
		case errors.Is(err, hold.ErrUnreadable):
			unreadable++
		case !errors.Is(err, hold.ErrNotHeld):
			return err
		}
		return nil
	}
	err = view.WalkEntries(list)
	return unreadable, err
}

// departedKeys are those of the journals' records after the hold's last marks. An
// entry with one of them has departed, although the hold has no note of that.
type departedKeys map[journal.Key]struct{}

func (d departedKeys) has(e *hold.Entry) bool {
	_, departed := d[e.Key]
	return departed && e.IsRecord
}

func (d departedKeys) add(r *journal.Reader) error {
	defer r.Close()
	for {
		record, err := r.Next()
		if errors.Is(err, io.EOF) {
			return nil
		}
		if err != nil {
			return err
		}
		// An imported record never came from the hold.
		if record.Reason != journal.Gateway {
			d[record.Key] = struct{}{}
		}
	}
}

func (d departedKeys) addFrom(dir string, after uint64) error {
	view, err := journal.OpenView(dir)
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	}
	if err != nil {
		return err
	}
	return d.add(view.Reader(after))
}
