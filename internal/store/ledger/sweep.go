package ledger

import (
	"time"

	"github.com/gyfallback/gyfallback/internal/status"
)

const (
	sweepEvery = 5 * time.Second
	// pausePerFile spaces out the sweeps of a large folder.
	pausePerFile = 500 * time.Microsecond
	// recentFor is how long a file that was removed unread counts as just removed.
	recentFor = 24 * time.Hour
	// claimFor is how long a client may take to read a file that it has first renamed.
	claimFor = time.Minute
)

// sweeper is the writer's state for watching over the files.
type sweeper struct {
	listing   chan Listing // of the one List under way, and closed after it
	sweptAt   time.Time
	changed   bool // the histories, since countedAt
	countedAt time.Time
}

// sweep finds the files that went without a word. The folder is read by a
// goroutine that nobody waits for, since its volume may hang.
func (w *writer) sweep(now time.Time) {
	select {
	case l, ok := <-w.listing:
		w.listing, w.sweptAt = nil, now
		if !ok {
			return
		}
		w.sweptAt = now.Add(time.Duration(len(l.Names)) * pausePerFile)
		// Behind the notes in the inbox, which may tell why a file has gone.
		for _, n := range w.files.compare(l) {
			w.note(n)
		}
	default:
	}
	if w.opt.List == nil || w.listing != nil || now.Sub(w.sweptAt) < sweepEvery {
		return
	}
	listing := make(chan Listing, 1)
	w.listing = listing
	go func() {
		defer close(listing)
		if l, err := w.opt.List(); err == nil { // a folder that cannot be read raises other alarms
			listing <- l
		}
	}()
}

// count brings a status up to date. The files are counted once a tick at most, unless forced.
func (w *writer) count(s *status.Ledger, forced bool, now time.Time) {
	s.Bytes = w.bytes()
	if newest := max(w.records.parts[0].before.newest, w.notes.parts[0].before.newest); newest > 0 {
		s.Since = time.UnixMilli(newest)
	}
	age := now.Sub(w.countedAt)
	if due := age >= sweepEvery || w.changed && (forced || age >= turnEvery); !due {
		return
	}
	w.changed, w.countedAt = false, now

	var counts [Unknown + 1]uint64
	var latest time.Time
	s.JustRemoved, s.LastRemoved = 0, ""
	for _, h := range w.files.byName {
		if len(h.spans) == 0 {
			continue
		}
		fate := h.Fate()
		counts[fate]++
		if fate != RemovedUnread {
			continue
		}
		gone := now.Sub(h.Removal.At)
		if gone > recentFor || h.Removal.What == Marked && gone < claimFor {
			continue
		}
		s.JustRemoved++
		if h.Removal.At.After(latest) {
			latest, s.LastRemoved = h.Removal.At, h.Name
		}
	}
	s.FilesCollected, s.FilesRemovedUnread, s.FilesUnknown = counts[Collected], counts[RemovedUnread], counts[Unknown]
}
