package ledger

import (
	"path"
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
)

// RefusedUsage is the usage of one rating group that an OCS refused.
type RefusedUsage struct {
	RatingGroup uint32 `json:"rating_group"`
	Result      uint32 `json:"result_code"`
	Octets      uint64 `json:"octets"`
}

// FileClosed notes a file that has appeared in the served folder, and waits
// until that is synced. Like every note, it may be repeated.
func (l *Ledger) FileClosed(f File) {
	l.noteAndWait(note{kind: kindFile, at: time.Now(), name: path.Base(f.Name), ids: Range{f.First, f.Last}, code: uint32(f.Holds)})
}

// FileEvent notes what happened to the file that was closed under this name.
// where is the server of a push, and otherwise the user or empty. It waits for
// the sync of Sending and Pushed, and of no other event.
func (l *Ledger) FileEvent(name string, what Event, where string, at time.Time) {
	n := note{kind: kindEvent, at: at, name: path.Base(name), code: uint32(what), where: where}
	if what == Sending || what == Pushed {
		l.noteAndWait(n)
		return
	}
	l.note(n)
}

// Skipped notes records that a CRANE session will never get, and waits until that is synced.
func (l *Ledger) Skipped(session uint8, first, last uint64) {
	l.noteAndWait(note{kind: kindSkipped, at: time.Now(), code: uint32(session), ids: Range{first, last}})
}

// Acknowledged notes that a CRANE session has had or skipped every record up to
// through. It is cheap: call it often, for every session.
func (l *Ledger) Acknowledged(session uint8, name string, through uint64) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.progress.sessions[session] = sessionProgress{name: name, through: through}
}

// ChargedTwice notes that an OCS accepted a record which billing has been given. It never waits.
func (l *Ledger) ChargedTwice(recordID uint64, result uint32, at time.Time) {
	l.note(note{kind: kindChargedTwice, at: at, ids: Range{recordID, recordID}, code: result})
}

// UsageRefused notes usage that an OCS refused inside an answer that accepted
// the rest of the request. It never waits, and keeps neither slice.
func (l *Ledger) UsageRefused(request []byte, refused []RefusedUsage, at time.Time) {
	var r ccr.Request
	r.Parse(request)
	l.note(note{kind: kindRefused, at: at, code: r.Number, who: identityOf(&r).texts(), refused: append([]RefusedUsage(nil), refused...)})
}
