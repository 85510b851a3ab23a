package ledger

import (
	"cmp"
	"path"
	"slices"
	"time"

	"github.com/gyfallback/gyfallback/internal/ccr"
)

// Holding says which records of its range a file has. The values are part of the format.
type Holding uint8

// What a file can hold. Only an imported one has records with the reason gateway.
const (
	All Holding = iota + 1
	NotInDoubt
	InDoubt
	Imported
)

// File is a closed file. Only the last element of a name counts.
type File struct {
	Name        string
	First, Last uint64 // record ids
	Holds       Holding
}

// Event is something that happens to a closed file. The values are part of the format.
type Event uint8

// The events of a file.
const (
	// Sending comes before the last byte of a download or a push. If the daemon
	// dies before Read or Pushed, the ledger says that it cannot know.
	Sending Event = iota + 1
	Read          // to its last byte
	Pushed
	Marked   // renamed or moved, so that it no longer waits
	Restored // it waits again
	Deleted
	Expired // removed by retention
	// Vanished is the ledger's own finding: the file is gone, and nobody told it.
	Vanished
	// Unconfirmed is a push that may or may not have delivered the file. Only Read or Pushed ends the doubt.
	Unconfirmed
	// Viewed is Read by a user who may not delete. That is billing where nobody
	// deletes or marks the file, and otherwise an auditor.
	Viewed
)

func (e Event) String() string {
	names := [...]string{
		Sending: "sending", Read: "read", Pushed: "pushed", Marked: "marked",
		Restored: "restored", Deleted: "deleted", Expired: "expired", Vanished: "vanished",
		Unconfirmed: "unconfirmed", Viewed: "viewed",
	}
	if int(e) >= len(names) {
		return "unknown"
	}
	return names[e]
}

// RefusedUsage is the usage of one rating group that an OCS refused, or with
// ResultFree called free.
type RefusedUsage struct {
	RatingGroup uint32 `json:"rating_group"`
	Result      uint32 `json:"result_code"`
	Octets      uint64 `json:"octets"`
	Seconds     uint64 `json:"seconds"`
	// SecondsUnknown is set in what is read from a note of version 1.
	SecondsUnknown bool `json:"-"`
}

// FileClosed notes a file that has appeared in the served folder, and waits
// until that is synced. Like every note, it may be repeated.
func (l *Ledger) FileClosed(f File) {
	l.note(note{kind: noteFile, at: time.Now(), name: path.Base(f.Name), ids: Range{First: f.First, Last: f.Last}, holds: f.Holds})
	l.wait()
}

// FileEvent notes what happened to the file that was closed under this name.
// where is the server of a push, and otherwise the user or empty. It waits for
// the sync of the events that say whether billing has the file.
func (l *Ledger) FileEvent(name string, what Event, where string, at time.Time) {
	l.note(note{kind: noteEvent, at: at, name: path.Base(name), event: what, where: where})
	switch what {
	case Sending, Read, Viewed, Pushed, Unconfirmed:
		l.wait()
	}
}

// Filed notes that every record up to through is in a closed file, of which
// FileClosed has told. It is cheap.
func (l *Ledger) Filed(through uint64) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.progress.Filed = through
}

// Skipped notes records that a CRANE session will never get, and waits until that is synced.
func (l *Ledger) Skipped(session uint8, first, last uint64) {
	l.note(note{kind: noteSkipped, at: time.Now(), session: session, ids: Range{First: first, Last: last}})
	l.wait()
}

// Acknowledged notes that a CRANE session has had or skipped every record up to
// through. It is cheap: call it often, for every session.
func (l *Ledger) Acknowledged(session uint8, name string, through uint64) {
	l.mu.Lock()
	defer l.mu.Unlock()
	all := &l.progress.Sessions
	i, known := slices.BinarySearchFunc(*all, session, func(s Session, id uint8) int { return cmp.Compare(s.ID, id) })
	if !known {
		*all = slices.Insert(*all, i, Session{})
	}
	(*all)[i] = Session{ID: session, Name: name[:min(len(name), maxSessionName)], Through: through}
}

// maxSessionName lets 256 sessions fit into a checkpoint.
const maxSessionName = 200

// ChargedTwice notes that an OCS accepted a record which billing has been given. It never waits.
func (l *Ledger) ChargedTwice(recordID uint64, result uint32, at time.Time) {
	l.note(note{kind: noteChargedTwice, at: at, ids: Range{First: recordID, Last: recordID}, result: result})
}

// RelayedTwice notes a request that two OCSs accepted, and that is no record. It
// never waits, and does not keep the slice.
func (l *Ledger) RelayedTwice(request []byte, result uint32, at time.Time) {
	var r ccr.Request
	r.Parse(request)
	usage := Usage{Octets: r.Total, Seconds: r.Seconds}
	l.note(note{kind: noteRelayedTwice, at: at, number: r.Number, who: identityOf(&r), result: result, usage: usage})
}

// UsageRefused notes usage that an OCS refused or called free, inside an answer that
// accepted the rest of the request. If that is a record, call it before the record is
// settled: see Reader.Shares. It never waits, and keeps neither slice.
func (l *Ledger) UsageRefused(request []byte, refused []RefusedUsage, at time.Time) {
	var r ccr.Request
	r.Parse(request)
	l.note(note{kind: noteRefused, at: at, number: r.Number, who: identityOf(&r), refused: slices.Clone(refused)})
}
