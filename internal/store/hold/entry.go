package hold

import (
	"time"

	"github.com/gyfallback/gyfallback/internal/store/journal"
)

// State says what a held request waits for. The values are part of the format.
type State uint8

// The states of a held request.
const (
	// Gone is only in a Note, and ends its entry.
	Gone State = iota
	// Sent means that an OCS may have it, and has not answered.
	Sent
	// Queued means that no OCS has charged it, and it waits for one.
	Queued

	// leaving is only in memory: a journal has the entry, and no note says so yet.
	leaving
)

// Waits reports whether s is a state that an entry can be in.
func (s State) Waits() bool { return s == Sent || s == Queued }

// Entry is what the hold knows of a request without reading it.
type Entry struct {
	// ID is given by the hold. Ids start at 1, only rise, and are never reused.
	ID     uint64
	Time   time.Time // when it was caught, in whole milliseconds
	State  State
	Reason journal.Reason
	Result uint32 // the OCS's result code, or 0
	Key    journal.Key

	// The hold keeps these for the Gy core, and does not interpret them.
	Session    uint64 // a hash of the Session-Id
	Subscriber uint64 // a hash of the subscriber's identity, or 0
	Home       uint32 // a hash of the name of the session's OCS, or 0
	Kind       uint8  // CC-Request-Type

	// IsRecord is false for a request that never reaches billing or the ledger,
	// such as a CCR-I.
	IsRecord bool
	Octets   uint64 // the usage that it reports
}

// Note changes what an entry waits for.
type Note struct {
	ID     uint64
	State  State
	Reason journal.Reason
	Result uint32
}

// Marks are the last record ids of the two journals as a batch was written.
// Every entry that had left for one of those records is noted as Gone.
type Marks struct{ Billing, Settled uint64 }
