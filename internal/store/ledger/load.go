package ledger

import (
	"fmt"
	"time"
)

// load reads the folder, at the start and after each error.
func (w *writer) load(now time.Time) error {
	if err := w.opt.FS.MkdirAll(w.opt.Dir); err != nil {
		return err
	}
	checkpoint, earlier, err := openProgress(w.opt.FS, w.opt.Dir)
	if err != nil {
		return err
	}
	w.checkpoint = checkpoint
	if earlier.JournalID == w.opt.Billing.ID() {
		w.earlier = earlier
	}
	if len(w.unwritten) > 0 && w.unwritten[0].kind == noteStarted && earlier.JournalID != 0 {
		w.unwritten[0].ids.Last = earlier.Filed // more exact than Options.Filed
	}
	if err := w.records.open(w.origin(now), w.settledAtOpen, now); err != nil {
		return err
	}
	for source, j := range w.journals {
		// A journal that has lost its newest records ends before the position, and
		// gives out later ids. One that would use an id again is not the same journal.
		position := w.records.sum.position[source]
		if j != nil && position >= j.Next() {
			return fmt.Errorf("%s has record %d, and its journal ends at %d; if the journal was replaced, move that folder away", w.opt.Dir, position, j.Last())
		}
		w.position[source].Store(position)
	}
	if err := w.notes.open(subtotal{}, 0, now); err != nil {
		return err
	}
	w.files = newHistories()
	var onDisk outages
	damaged, err := readNotes(w.notes.parts, w.files, func(n *note) {
		if n.kind == noteOutage {
			onDisk.put(*n.outage)
			onDisk.forgetOld()
		}
	})
	if err != nil {
		return err
	}
	w.recallOutages(onDisk)
	w.noteUnfollowed(now)
	for _, d := range damaged {
		w.repeats.Event("damage", w.opt.Log.Error()).Str("file", d.Path).Msg("the ledger is damaged; what the damage hides is shown as unknown")
	}
	w.loaded, w.changed, w.saved = true, true, nil
	return nil
}

// noteUnfollowed notes the settled records that the last run left without entries.
// Their notes may have died with it.
func (w *writer) noteUnfollowed(now time.Time) {
	if position := w.records.sum.position[Settled]; !w.unfollowedNoted && position < w.settledAtOpen {
		w.unwritten = append(w.unwritten, note{kind: noteUnfollowed, at: now, ids: Range{First: position + 1, Last: w.settledAtOpen}})
	}
	w.unfollowedNoted = true
}

// origin is where a new ledger begins: with what the journals still have.
func (w *writer) origin(now time.Time) (origin subtotal) {
	for source, j := range w.journals {
		if j != nil && j.Dropped() > 0 {
			origin.position[source] = j.Dropped()
			origin.newest = now.UnixMilli()
		}
	}
	return origin
}

func (w *writer) unload() {
	w.loaded = false
	w.records.close()
	w.notes.close()
	w.closeTails()
}
