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
	if err := w.records.open(w.origin(now), now); err != nil {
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
	if err := w.notes.open(summary{}, now); err != nil {
		return err
	}
	w.files = newHistories()
	damaged, err := readNotes(w.notes.parts, w.files, func(*note) {})
	if err != nil {
		return err
	}
	for _, d := range damaged {
		w.repeats.Event("damage", w.opt.Log.Error()).Str("file", d.Path).Msg("the ledger is damaged; what the damage hides is shown as unknown")
	}
	w.loaded, w.changed, w.saved = true, true, nil
	return nil
}

// origin is where a new ledger begins: with what the journals still have.
func (w *writer) origin(now time.Time) (origin summary) {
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
