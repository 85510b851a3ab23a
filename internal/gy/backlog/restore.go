package backlog

import (
	"math"

	"github.com/gyfallback/gyfallback/internal/gy/route"
	"github.com/gyfallback/gyfallback/internal/status"
	"github.com/gyfallback/gyfallback/internal/store/hold"
)

// The store's index of the hold has neither a request's destination nor its seconds.
// So after a start each restored request is read once, oldest first.

// Restore is Add for an entry that the hold had at the start. They come before any
// other, oldest first. Its session is not due until SetAddress is called.
func (b *Backlog) Restore(stored *hold.Entry, home *route.OCS) Ref {
	isNew := b.find(stored.Session) == nil
	ref := b.Add(stored, 0, route.At(home))
	if isNew {
		b.sessionOf(ref).lane = b.lanes.idOfUnread(route.At(home))
	}
	if b.unread == 0 {
		b.unread = ref
	}
	b.lastRestored = stored.ID
	return ref
}

// Restored reports whether an entry was in the hold at the start.
func (b *Backlog) Restored(e *Entry) bool { return e.ID != 0 && e.ID <= b.lastRestored }

// NextUnread returns the oldest restored entry that it has not returned before, or 0.
func (b *Backlog) NextUnread() Ref {
	ref := b.unread
	if ref == 0 || !b.Restored(b.entries.at(ref)) {
		b.unread = 0
		return 0
	}
	b.unread = b.entries.at(ref).age.next
	return ref
}

// ReadAgain makes NextUnread start again.
func (b *Backlog) ReadAgain() { b.unread = b.byAge.first }

// SetSeconds takes what a restored entry has turned out to report.
func (b *Backlog) SetSeconds(ref Ref, seconds uint64) {
	e := b.entries.at(ref)
	if e.IsRecord && e.seconds == 0 {
		e.seconds = uint32(min(seconds, math.MaxUint32))
		b.records = b.records.Plus(status.Caught{Seconds: uint64(e.seconds)})
	}
}
