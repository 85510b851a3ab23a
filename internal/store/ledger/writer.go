package ledger

import (
	"bytes"
	"errors"
	"fmt"
	"time"

	"github.com/gyfallback/gyfallback/internal/sys/disk"
	"github.com/gyfallback/gyfallback/internal/sys/logs"
)

const (
	turnEvery  = 250 * time.Millisecond
	retryAfter = time.Second
	saveEvery  = time.Second
)

// writer is the one goroutine that changes the ledger's folder. After any error
// it reads the folder again, as a start does, so there is one way to recover.
type writer struct {
	*Ledger
	repeats logs.Repeats

	loaded  bool
	retryAt time.Time
	records partLog
	notes   partLog
	files   *histories

	unwritten []note // taken from the inbox, and not synced yet
	marked    bool   // the stall marker exists

	checkpoint *disk.Checkpoint
	saved      []byte
	savedAt    time.Time

	follower
	sweeper
	shedParts int // to give up when the volume is next found tight
}

func newWriter(l *Ledger) *writer {
	return &writer{
		Ledger:  l,
		records: partLog{fs: l.opt.FS, dir: l.opt.Dir, ext: recordsExt},
		notes:   partLog{fs: l.opt.FS, dir: l.opt.Dir, ext: notesExt},
	}
}

func (w *writer) run() {
	defer close(w.stopped)
	defer w.unload()
	w.inheritStall()
	ticker := time.NewTicker(turnEvery)
	defer ticker.Stop()
	for {
		if w.turn(false) {
			w.wakeWriter()
		}
		select {
		case <-ticker.C:
		case <-w.wake:
		case <-w.stop:
			for w.turn(true) {
			}
			return
		}
	}
}

// turn does a bounded amount of work, and reports whether more is due at once.
func (w *writer) turn(stopping bool) (more bool) {
	now := time.Now()
	if now.Before(w.retryAt) && !stopping {
		return false
	}
	w.mu.Lock()
	w.busySince = now
	in := w.inbox
	w.inbox = inbox{}
	if len(w.unwritten) >= maxQueued {
		w.inbox.notes, w.inbox.lost = in.notes, in.lost
		in.notes, in.lost = nil, 0
	}
	// Taken with the notes, so that Filed is never saved before the files' names.
	progress := w.progress.bytes()
	w.mu.Unlock()

	w.unwritten = append(w.unwritten, in.notes...)
	if in.lost > 0 {
		w.unwritten = append(w.unwritten, note{kind: noteLost, at: now, code: in.lost})
	}
	err := w.keepNotes(progress, in.flush || stopping, now)
	for _, waiter := range in.waiters {
		close(waiter)
	}
	if err == nil {
		more, err = w.follow(stopping, now)
	}
	if w.loaded {
		// Also after an error, which may have been for want of room.
		err = errors.Join(err, w.trim(in.shed, now))
	}
	w.report(err, in.flush || stopping, now)
	return more && err == nil
}

// report ends a turn.
func (w *writer) report(err error, recount bool, now time.Time) {
	status := w.status // only the writer changes it
	status.Err = err
	if err == nil {
		w.sweep(now)
		w.count(&status, recount, now)
	} else {
		w.repeats.Event("ledger", w.opt.Log.Error()).Err(err).Msg("cannot write the ledger; charging is not affected")
		w.markStall()
		w.unload()
		w.retryAt = now.Add(retryAfter)
	}
	w.mu.Lock()
	defer w.mu.Unlock()
	w.status, w.busySince = status, time.Time{}
}

func (w *writer) keepNotes(progress []byte, flush bool, now time.Time) error {
	if !w.loaded {
		if err := w.load(now); err != nil {
			return err
		}
	}
	if err := w.writeNotes(now); err != nil {
		return err
	}
	if err := w.unmarkStall(); err != nil {
		return err
	}
	if bytes.Equal(progress, w.saved) || !flush && now.Sub(w.savedAt) < saveEvery {
		return nil
	}
	if err := w.checkpoint.Save(progress); err != nil {
		return err
	}
	w.saved, w.savedAt = progress, now
	return nil
}

func (w *writer) writeNotes(now time.Time) error {
	const frameSize = 32 << 10
	h := head{kind: frameNotes, newest: now.UnixMilli()}
	var frames, body []byte
	for i := range w.unwritten {
		if n := &w.unwritten[i]; w.files.apply(n, w.notes.last().number) {
			body = n.append(body)
		}
		if len(body) >= frameSize || len(body) > 0 && i == len(w.unwritten)-1 {
			frames = appendFrame(frames, &h, body)
			body = body[:0]
		}
	}
	if len(frames) > 0 {
		sum := w.notes.sum
		sum.add(&h)
		if err := w.notes.append(frames, sum); err != nil {
			return err
		}
		w.changed = true
	}
	w.unwritten = nil
	return nil
}

func (w *writer) load(now time.Time) error {
	if err := w.opt.FS.MkdirAll(w.opt.Dir); err != nil {
		return err
	}
	checkpoint, earlier, err := openProgress(w.opt.FS, w.opt.Dir)
	if err != nil {
		return err
	}
	w.checkpoint = checkpoint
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
