package ledger

import (
	"errors"
	"time"
)

const (
	// partsPerLimit is how finely Keep and MaxBytes are met.
	partsPerLimit = 16
	// maxFiles bounds the files that the daemon remembers, and so its memory.
	maxFiles = 250_000
)

// trim gives up the parts that the limits have no room for, and begins new ones.
func (w *writer) trim(shed bool, now time.Time) error {
	err := w.expire(now)
	for err == nil && w.sealed() && w.full() {
		err = w.dropOldest("it is full", now)
	}
	if !w.tight.Load() {
		w.shedParts = 1
	}
	if shed {
		for i := 0; err == nil && w.sealed() && i < max(1, w.shedParts); i++ {
			err = w.dropOldest("the volume is about to fill", now)
		}
		w.shedParts = min(2*max(1, w.shedParts), partsPerLimit)
	}
	return errors.Join(err, w.rollIfDue(&w.records, now), w.rollIfDue(&w.notes, now))
}

func (w *writer) bytes() int64 { return w.records.bytes() + w.notes.bytes() }

// full keeps room within MaxBytes for the two last parts to fill.
func (w *writer) full() bool {
	tooLarge := w.opt.MaxBytes > 0 && w.bytes() > w.opt.MaxBytes-2*w.opt.PartSize
	return tooLarge || len(w.files.byName) > maxFiles
}

// sealed reports whether there is a part to give up.
func (w *writer) sealed() bool { return len(w.records.parts) > 1 || len(w.notes.parts) > 1 }

func (w *writer) rollIfDue(log *partLog, now time.Time) error {
	span := 24 * time.Hour
	if w.opt.Keep > 0 {
		span = min(span, w.opt.Keep/partsPerLimit)
	}
	last := log.last()
	if log.empty() || last.size < w.opt.PartSize && now.Sub(time.UnixMilli(last.begun)).Abs() < span {
		return nil
	}
	return log.roll(now)
}

func (w *writer) expire(now time.Time) error {
	const why = "it is older than ledger.keep"
	expired := func(log *partLog) bool {
		ends, sealed := log.firstEnds(now)
		return sealed && w.opt.Keep > 0 && time.UnixMilli(ends).Before(w.opt.Clock.Cutoff(w.opt.Keep))
	}
	for expired(&w.records) {
		if err := w.drop(&w.records, why); err != nil {
			return err
		}
	}
	for expired(&w.notes) && w.oldestNotesAreSpent(now) {
		if err := w.drop(&w.notes, why); err != nil {
			return err
		}
	}
	return nil
}

// oldestNotesAreSpent reports whether the oldest part of the notes is sealed,
// and older than every entry. A note is never older than its records.
func (w *writer) oldestNotesAreSpent(now time.Time) bool {
	ends, sealed := w.notes.firstEnds(now)
	noEntries := len(w.records.parts) == 1 && w.records.empty()
	return sealed && (noEntries || ends < w.records.parts[0].before.newest)
}

// dropOldest needs a sealed part. Entries go before the notes about them.
func (w *writer) dropOldest(why string, now time.Time) error {
	if w.oldestNotesAreSpent(now) || len(w.records.parts) == 1 {
		return w.drop(&w.notes, why)
	}
	return w.drop(&w.records, why)
}

func (w *writer) drop(log *partLog, why string) error {
	first := log.parts[0]
	if err := log.dropFirst(); err != nil {
		return err
	}
	if log == &w.notes {
		w.files.forget(first.number)
		w.changed = true
	}
	w.repeats.Event(why, w.opt.Log.Info()).Str("file", first.path).Str("cause", why).Msg("the ledger gave up its oldest part")
	return nil
}
