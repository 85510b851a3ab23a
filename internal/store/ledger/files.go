package ledger

import (
	"slices"
	"time"

	"github.com/gyfallback/gyfallback/internal/store/journal"
)

// Fate is how far a record has come on its way to billing.
type Fate uint8

// The fates. Unknown is for what only a lost note could have told.
const (
	Waiting Fate = iota
	Collected
	RemovedUnread
	Unknown
)

func (f Fate) String() string {
	return [...]string{Waiting: "waiting", Collected: "collected", RemovedUnread: "removed_unread", Unknown: "unknown"}[f]
}

// Happening is an event with its circumstances. What is 0 if there was none.
type Happening struct {
	What  Event
	Where string
	At    time.Time
}

// History is what the notes say of one file.
type History struct {
	Name string
	// Collection is when it was pushed, or else first read whole, or else viewed.
	// Fate says whether that counts.
	Collection Happening
	// AlsoRead is when a file that was pushed was first read whole too.
	AlsoRead Happening
	// Doubt is the last push that may or may not have delivered it.
	Doubt Happening
	// Removal is why it no longer waits in the served folder.
	Removal Happening

	spans   []span // none until it is known to be closed
	closed  time.Time
	sending bool   // it has been on its way in this run
	unsure  bool   // it may have been collected without a note
	taken   bool   // it was deleted or marked, and not restored
	part    uint64 // the first that names it
}

// span is records that a file has.
type span struct {
	Range
	holds Holding
}

func (h Holding) includes(reason journal.Reason) bool {
	if h == Imported || reason == journal.Gateway {
		return h == Imported && reason == journal.Gateway
	}
	return h == All || reason.InDoubt() == (h == InDoubt)
}

// Fate returns the fate of the file's records.
func (h *History) Fate() Fate {
	switch {
	case h.delivered():
		return Collected
	case h.Doubt.What != 0:
		return Unknown
	case h.Collection.What == Viewed && !h.taken:
		return Collected
	case h.Removal.What == 0:
		return Waiting
	case h.unsure, h.Removal.What == Vanished && h.imported(): // its own node may have delivered it
		return Unknown
	}
	return RemovedUnread
}

// delivered reports whether it is collected, whatever happens to it later.
func (h *History) delivered() bool { return h.Collection.What == Read || h.Collection.What == Pushed }

// readable reports whether billing could still read the file.
func (h *History) readable() bool { return h.Removal.What == 0 || h.Removal.What == Marked }

func (h *History) imported() bool { return len(h.spans) > 0 && h.spans[0].holds == Imported }

// histories follows the notes about files. The daemon and the readers of the
// ledger both use it, so they agree.
type histories struct {
	byName  map[string]*History
	sending []*History
	// filedBefore is the last record that an earlier run had in a closed file.
	filedBefore uint64
}

func newHistories() *histories { return &histories{byName: map[string]*History{}} }

// apply takes in a note of a part, and reports whether it is worth keeping.
func (f *histories) apply(n *note, part uint64) bool {
	switch n.kind {
	case noteFile:
		return f.closed(f.named(n.name, part), n)
	case noteEvent:
		return f.happened(f.named(n.name, part), Happening{What: n.event, Where: n.where, At: n.at})
	case noteStarted, noteStopped:
		f.filedBefore = n.ids.Last
		for _, h := range f.sending {
			// Unless the run was stopped, it may have died between a last byte and its note.
			h.unsure = h.unsure || n.kind == noteStarted && h.readable()
			h.sending = false
		}
		f.sending = nil
	case noteLost:
		f.doubtWaiting()
	}
	return true
}

// doubtWaiting is for when notes have been lost.
func (f *histories) doubtWaiting() {
	for _, h := range f.byName {
		h.unsure = h.unsure || h.readable()
	}
}

// named also makes a history: billing may read a file before it is noted as closed.
func (f *histories) named(name string, part uint64) *History {
	h := f.byName[name]
	if h == nil {
		h = &History{Name: name, part: part}
		f.byName[name] = h
	}
	return h
}

func (f *histories) closed(h *History, n *note) bool {
	s := span{Range: n.ids, holds: n.holds}
	if slices.Contains(h.spans, s) {
		return false
	}
	h.spans = append(h.spans, s)
	h.closed = n.at
	// A file of an earlier run has had a life of which the ledger knows nothing.
	h.unsure = h.unsure || s.Last <= f.filedBefore
	if h.Removal.What == Vanished {
		h.Removal = Happening{}
	}
	return true
}

func (f *histories) happened(h *History, event Happening) bool {
	switch event.What {
	case Sending:
		if h.sending || h.delivered() {
			return false
		}
		h.sending = true
		f.sending = append(f.sending, h)
	case Read, Pushed, Viewed:
		return h.collect(event)
	case Unconfirmed:
		h.Doubt = event
	case Restored:
		if h.Removal.What == 0 {
			return false
		}
		h.Removal, h.taken = Happening{}, false
	default:
		if h.Removal.What == event.What || h.Removal.What != 0 && event.What == Vanished {
			return false
		}
		h.Removal = event
		h.taken = h.taken || event.What == Deleted || event.What == Marked
	}
	return true
}

// collect keeps the first of each way in which the file was read, and reports whether event is one.
func (h *History) collect(event Happening) bool {
	switch had := h.Collection.What; {
	case had == 0, had == Viewed && event.What != Viewed:
		h.Collection = event
	case had == Read && event.What == Pushed:
		h.Collection, h.AlsoRead = event, h.Collection
	case had == Pushed && event.What == Read && h.AlsoRead.What == 0:
		h.AlsoRead = event
	default:
		return false
	}
	return true
}

// forget drops the files that a part, or an earlier one, was the first to name.
func (f *histories) forget(part uint64) {
	for name, h := range f.byName {
		if h.part <= part {
			delete(f.byName, name)
		}
	}
	f.sending = slices.DeleteFunc(f.sending, func(h *History) bool { return h.part <= part })
}

// Listing is the names of the files that were waiting in the served folder at some time.
type Listing struct {
	Begun time.Time
	Names map[string]bool
}

// compare returns the notes that bring the uncollected files in line with a listing.
func (f *histories) compare(l Listing) (notes []note) {
	for name, h := range f.byName {
		n := note{kind: noteEvent, at: l.Begun, name: name}
		switch {
		case len(h.spans) == 0 || h.Fate() == Collected || !h.closed.Before(l.Begun.Truncate(time.Millisecond)):
			continue
		case h.Removal.What == 0 && !l.Names[name]:
			n.event = Vanished
		case h.Removal.What == Vanished && l.Names[name]:
			n.event = Restored
		default:
			continue
		}
		notes = append(notes, n)
	}
	return notes
}
