package store

import "github.com/gyfallback/gyfallback/internal/store/hold"

// Action is a durable step that the Gy core asks for.
type Action uint8

// The actions, with the fields of Job that each reads and sets.
const (
	// Journal gives Request to billing, with Reason, Result and Key. It
	// sets RecordID. A repeat of a journalled or a settled record is Repeated.
	Journal Action = iota + 1
	// Hold puts Request and Entry into the hold, and sets ID and Time. A repeat
	// of a journalled or a settled record is Repeated, and is not held. The core
	// itself recognises repeats of what is in the hold.
	Hold
	// Send makes the state of ID Sent, and fills Entry and Request from the disk.
	// The request may go to an OCS once this is Done.
	Send
	// Requeue makes the state of ID Queued, with a new Reason and Result.
	Requeue
	// Settle ends ID as charged by the OCS, which answered Result. It fills Entry.
	Settle
	// Release ends ID by giving it to billing, with Reason and Result. It fills
	// Entry, and sets RecordID unless the journal had the request already.
	Release
	// Drop ends an ID that is no record.
	Drop
	// SaveAccount keeps Request, the interim account of Entry.Subscriber, in place
	// of any earlier one. An empty one says that the subscriber has none.
	SaveAccount
	// BeginAccounts and EndAccounts enclose a SaveAccount for every account there
	// is, in any number of batches, so that older copies can be deleted.
	BeginAccounts
	EndAccounts
	// Read fills Entry and Request of ID from the disk, and changes nothing. It is
	// Done even if the rest of its batch fails.
	Read
)

// departs reports whether the action moves a held request into a journal.
func (a Action) departs() bool { return a == Settle || a == Release }

// spendsHeld reports whether the action may get a held request charged or billed.
func (a Action) spendsHeld() bool { return a == Send || a.departs() }

// Outcome is what became of a Job.
type Outcome uint8

// The outcomes of Commit.
const (
	Failed   Outcome = iota // nothing has changed, also after a restart; it may be asked again
	Done                    // it is synced
	Repeated                // a record with this key is synced already
	Lost                    // the held request is unreadable, has been reported, and is no longer held
)

// Job is one action on one request. A batch has at most one job for each held request.
type Job struct {
	Action Action
	hold.Entry
	// Request is the message as the gateway sent it. A job that fills it appends to Request[:0].
	Request []byte
	// WantRequest makes a Settle or a Release fill Request too.
	WantRequest bool

	Outcome  Outcome
	RecordID uint64
}
