package ledger

import (
	"bytes"
	"errors"
	"sync"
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

	firstReadOnce sync.Once
	// unfollowedNoted means that this run has looked for what the last one left unfollowed.
	unfollowedNoted bool

	loaded  bool
	retryAt time.Time
	records partLog
	notes   partLog
	files   *histories

	unwritten []note // taken from the inbox, and not synced yet
	marked    bool   // the stall marker exists

	checkpoint *disk.Checkpoint
	earlier    Progress // as it was when the folder was read, if it is of this journal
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
	in := w.requests
	w.requests = requests{}
	// Taken before the notes, so that Filed is never saved before the files' names.
	progress := w.progress.clone()
	w.mu.Unlock()

	w.takeNotes(now)
	err := w.keepNotes(progress, in.flush || stopping, now)
	if err == nil && in.flush {
		err = w.followSettled()
	}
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

// takeNotes empties the inbox, unless as many notes are unwritten as it can hold.
func (w *writer) takeNotes(now time.Time) {
	if len(w.unwritten) >= maxQueued {
		return
	}
	w.mu.Lock()
	in := w.inbox
	w.inbox = inbox{}
	w.mu.Unlock()
	w.unwritten = append(w.unwritten, in.notes...)
	if in.lost > 0 {
		w.unwritten = append(w.unwritten, note{kind: noteLost, at: now, dropped: in.lost})
	}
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

func (w *writer) keepNotes(progress Progress, flush bool, now time.Time) error {
	if !w.loaded {
		err := w.load(now)
		w.firstReadOnce.Do(func() { close(w.firstRead) })
		if err != nil {
			return err
		}
	}
	if err := errors.Join(w.records.upgrade(now), w.notes.upgrade(now)); err != nil {
		return err
	}
	if err := w.writeNotes(now); err != nil {
		return err
	}
	if err := w.unmarkStall(); err != nil {
		return err
	}
	progress.raiseTo(&w.earlier)
	value := progress.bytes()
	if bytes.Equal(value, w.saved) || !flush && now.Sub(w.savedAt) < saveEvery {
		return nil
	}
	if err := w.checkpoint.Save(value); err != nil {
		return err
	}
	w.saved, w.savedAt = value, now
	return nil
}

func (w *writer) writeNotes(now time.Time) error {
	const frameSize = 32 << 10
	h := head{kind: frameNotes, newest: now.UnixMilli()}
	var frames, body []byte
	for i := range w.unwritten {
		n := &w.unwritten[i]
		if w.cutSkip(n) && w.files.apply(n, w.notes.last().number) {
			body = n.append(body)
		}
		if len(body) >= frameSize || len(body) > 0 && i == len(w.unwritten)-1 {
			frames = appendFrame(frames, &h, body)
			body = body[:0]
		}
	}
	if len(frames) > 0 {
		sum := w.notes.sum
		sum.newest = h.newest // not the highest so far, which a wrong clock may have set
		if err := w.notes.append(frames, sum); err != nil {
			return err
		}
		w.changed = true
	}
	w.unwritten = nil
	return nil
}

// cutSkip takes out of a note of skipped records those that the session had passed
// earlier, and reports whether anything is left of the note.
func (w *writer) cutSkip(n *note) bool {
	if n.kind != noteSkipped {
		return true
	}
	n.ids.First = max(n.ids.First, w.earlier.through(n.session)+1)
	return n.ids.First <= n.ids.Last
}
