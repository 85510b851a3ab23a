package ledger

import (
	"path"
	"time"
)

// Nobody waits for the entries, since a Reader's user takes the newest records
// from the journals. So they gather for followEvery, or until there are followLag.
const (
	followEvery = 2 * time.Second
	followLag   = 1 << 15
	// maxBatch bounds the bytes of one write, and so the time that a note waits behind it.
	maxBatch = 1 << 20
)

// follower is the writer's state for reading the journals.
type follower struct {
	tails    [sources]*Tail
	caughtUp time.Time
	frame    frameBuilder
	batch    []byte
}

// follow writes a batch from each journal if that is due, and reports whether
// it has left records for which it was.
func (w *writer) follow(stopping bool, now time.Time) (more bool, err error) {
	overdue := stopping || w.tight.Load() || now.Sub(w.caughtUp) >= followEvery
	for source := range sources {
		j := w.journals[source]
		if j == nil {
			continue
		}
		position := w.records.sum.position[source]
		lag := max(j.Last(), position) - position
		if lag == 0 || lag < followLag && !overdue {
			continue
		}
		full, err := w.writeBatch(source)
		if err != nil {
			return false, err
		}
		more = more || full
	}
	if overdue && !more {
		w.caughtUp = now
	}
	return more, nil
}

// followSettled is for a Flush: only the ledger's entries say that a record's notes are all there.
func (w *writer) followSettled() error {
	if j := w.journals[Settled]; j == nil || j.Last() <= w.records.sum.position[Settled] {
		return nil
	}
	_, err := w.writeBatch(Settled)
	return err
}

func (w *writer) writeBatch(source Source) (full bool, err error) {
	sum := w.records.sum
	if w.tails[source] == nil {
		after := sum.position[source]
		w.tails[source] = NewTail(source, w.journals[source].Reader(after), after)
	}
	room := int(min(maxBatch, w.opt.PartSize-w.records.last().size))
	w.batch = w.batch[:0]
	for !full {
		var e *Entry
		if e, err = w.tails[source].Next(); e == nil {
			break
		}
		if !w.frame.takes(e) {
			w.batch = w.frame.finish(w.batch, &sum)
		}
		w.frame.add(e)
		sum.count(e)
		w.noteImport(e)
		full = len(w.batch)+len(w.frame.body)+len(w.frame.head.index) >= room
	}
	w.batch = w.frame.finish(w.batch, &sum)
	if err != nil || len(w.batch) == 0 {
		return false, err
	}
	// A note is told before its record is stored, so an entry on disk has its notes there too.
	w.takeNotes(time.Now())
	if err := w.writeNotes(time.Now()); err != nil {
		return false, err
	}
	// A record from a clock that was wrong must not keep its part for ever.
	sum.newest = min(sum.newest, time.Now().UnixMilli())
	if err := w.records.append(w.batch, sum); err != nil {
		return false, err
	}
	w.position[source].Store(sum.position[source])
	return full, nil
}

// noteImport notes the file of an imported record, with one note for a run of them.
func (w *writer) noteImport(e *Entry) {
	if len(e.ImportedFrom) == 0 {
		return
	}
	name := path.Base(string(e.ImportedFrom))
	if last := len(w.unwritten) - 1; last >= 0 && w.unwritten[last].name == name {
		w.unwritten[last].ids.Last = e.ID
		return
	}
	ids := Range{First: e.ID, Last: e.ID}
	w.unwritten = append(w.unwritten, note{kind: noteFile, at: time.Now(), name: name, ids: ids, holds: Imported})
}

func (f *follower) closeTails() {
	for source, r := range f.tails {
		if r != nil {
			r.Close()
			f.tails[source] = nil
		}
	}
}
