package hold

import (
	"time"

	"github.com/gyfallback/gyfallback/internal/store/journal"
)

// State says what a held request waits for. The values are part of the format.
type State uint8

// The states of a held request.
const (
	// Sent means that an OCS may have it, and has not answered.
	Sent State = iota + 1
	// Queued means that no OCS has charged it, and it waits for one.
	Queued
)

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
