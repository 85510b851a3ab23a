// Package store makes the Gy core's decisions durable, in three logs: the
// billing journal, the hold, and the journal of what an OCS has settled.
//
// What Commit reports as Done is synced, and what it reports as Failed does not
// turn up later. A held request leaves the hold exactly once, through a crash of any
// length: move.go walks through that. A request is settled when an OCS has taken it
// from the hold, and released when billing has.
package store

import (
	"cmp"
	"errors"
	"fmt"
	"path/filepath"
	"sync"
	"sync/atomic"

	"github.com/rs/zerolog"

	"github.com/gyfallback/gyfallback/internal/status"
	"github.com/gyfallback/gyfallback/internal/store/hold"
	"github.com/gyfallback/gyfallback/internal/store/journal"
	"github.com/gyfallback/gyfallback/internal/sys/disk"
)

// Options configure a Store. Billing and DataDir are required.
type Options struct {
	// Billing is the journal in DataDir, whose lock also covers the hold.
	Billing *journal.Journal
	DataDir string
	// SettledAfter is the highest id of a settled record that the ledger knows.
	SettledAfter uint64
	// SegmentSize is that of the hold and of the settled journal.
	SegmentSize int64
	// Room may refuse so many bytes of new requests and accounts. Reserve may
	// refuse those that only move out of the hold, with space.ErrFull, and should
	// do so much later.
	Room, Reserve func(bytes int) error
	Log           zerolog.Logger
	FS            disk.FS

	windowSize int // of the settled journal
}

// The folders in the data folder.
const (
	billingDir = "journal"
	settledDir = "settled"
	holdDir    = "hold"
	cursorsDir = "cursors"
)

func holdOptions(dataDir string) hold.Options {
	return hold.Options{
		Dir:        filepath.Join(dataDir, holdDir),
		Head:       filepath.Join(dataDir, cursorsDir, holdDir),
		HeadMirror: filepath.Join(dataDir, billingDir, "hold.mirror"),
	}
}

// Store is the three logs. Commit is for one goroutine, and so is Tend; the rest
// is safe for concurrent use.
type Store struct {
	opt              Options
	billing, settled *journal.Journal
	hold             *hold.Log

	// mu is held from taking the marks until the hold knows of every departure before
	// them. Otherwise a batch could mark a record as accounted for, and lack its note.
	// A batch of only Journal jobs has no departure, and does without it.
	mu sync.Mutex
	// restored is true once the departures of the last run are known. Until then
	// nothing may be written to the hold, since new marks would hide them.
	restored bool
	// holdWritten is true if Commit has written to the hold since the last Tend, which
	// then leaves the notes to Commit's next batch and saves a sync.
	holdWritten bool

	// Only Commit touches these.
	plan plan
	// accountsFrom is the end of the hold at the last BeginAccounts. Once EndAccounts
	// is done, every account has a copy after it.
	accountsFrom hold.Position

	// The journals may not be trimmed past these ids. They are the hold's marks while
	// a departure may lack its note, and otherwise the highest id there is.
	neededBilling, neededSettled atomic.Uint64

	damaged, torn, lost atomic.Int64 // for Status
	stamp               stamping
}

// Open recovers the hold and the settled journal.
func Open(o Options) (*Store, error) {
	unlimited := func(int) error { return nil }
	if o.Room == nil {
		o.Room = unlimited
	}
	if o.Reserve == nil {
		o.Reserve = unlimited
	}
	o.SegmentSize = cmp.Or(o.SegmentSize, hold.DefaultSegmentSize)
	settled, err := journal.Open(journal.Options{
		Dir:         filepath.Join(o.DataDir, settledDir),
		Witness:     filepath.Join(o.DataDir, cursorsDir, settledDir),
		Secondary:   true,
		After:       o.SettledAfter,
		SegmentSize: o.SegmentSize,
		WindowSize:  o.windowSize,
		Log:         o.Log,
		FS:          o.FS,
	})
	if err != nil {
		return nil, fmt.Errorf("settled %w", err)
	}
	options := holdOptions(o.DataDir)
	options.SegmentSize = o.SegmentSize
	options.Room = o.Reserve
	options.Log = o.Log
	options.FS = o.FS
	options.Full = func() bool { return o.Room(0) != nil }
	held, err := hold.Open(options)
	if err != nil {
		settled.Close()
		return nil, err
	}
	s := &Store{opt: o, billing: o.Billing, settled: settled, hold: held}
	// Until Restore has looked, any entry may be one that has departed.
	if live, _ := held.Count(); live > 0 {
		s.pinJournals()
	} else {
		s.unpinJournals()
	}
	s.countDamage()
	return s, nil
}

// Settled returns the journal of the records that an OCS has charged, for its readers.
func (s *Store) Settled() *journal.Journal { return s.settled }

// Knows reports whether a request was journalled or settled recently. It waits for no disk.
func (s *Store) Knows(key journal.Key, request []byte) bool {
	return s.billing.Knows(key, request) || s.settled.Knows(key, request)
}

// MaxBatchBytes returns the size past which a batch makes a segment of the hold too
// large to be freed through a full volume's reserve.
func (s *Store) MaxBatchBytes() int { return int(s.opt.SegmentSize / 4) }

// WantsAccounts reports whether it is time for BeginAccounts. It stays true until
// EndAccounts is done, and waits for no disk.
func (s *Store) WantsAccounts() bool { return s.hold.WantsAccounts() }

// Status returns the figures of the hold and the settled journal that come from
// the disk, with the damage as of the last Tend. It waits for no disk.
func (s *Store) Status() status.HoldDisk {
	return status.HoldDisk{
		Copied:  s.Copied(),
		Bytes:   s.hold.Bytes() + s.settled.Behind(0),
		Damaged: int(s.damaged.Load()),
		Torn:    int(s.torn.Load()),
		Lost:    int(s.lost.Load()),
	}
}

func (s *Store) countDamage() {
	damagedHold, tornHold := s.hold.Damage()
	damagedSettled, tornSettled := s.settled.Damage()
	s.damaged.Store(int64(damagedHold + damagedSettled))
	s.torn.Store(int64(tornHold + tornSettled))
}

// Tend frees what is no longer needed. Call it a few times a second, with the
// id through which the settled journal's readers are durably done.
func (s *Store) Tend(settledThrough uint64) error {
	defer s.countDamage()
	noteErr := s.writeNotesIfIdle()
	// In this order, as Needed says.
	settledThrough = min(settledThrough, s.settled.Last())
	settledThrough = min(settledThrough, s.neededSettled.Load())
	return errors.Join(noteErr, s.tendStamp(), s.hold.Tend(), s.settled.Trim(settledThrough))
}

// Close releases the hold and the settled journal. Everything done is already durable.
func (s *Store) Close() {
	s.hold.Close()
	s.settled.Close()
}
