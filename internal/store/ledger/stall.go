package ledger

import (
	"os"
	"slices"
	"time"
)

// Notes that cannot be written wait in memory, and end with the process. So
// while there are some, an empty file beside the ledger's folder says so: that
// needs no room, and works when the folder itself is the trouble.

func stallMarker(dir string) string { return dir + ".stalled" }

func isMarkedStalled(dir string) bool {
	_, err := os.Lstat(stallMarker(dir))
	return err == nil
}

// inheritStall notes the loss if the last run ended with notes unwritten.
func (w *writer) inheritStall() {
	if w.marked = isMarkedStalled(w.opt.Dir); w.marked {
		w.note(note{kind: noteLost, at: time.Now()})
	}
}

func (w *writer) markStall() {
	matters := func(n note) bool { return n.kind != noteStarted && n.kind != noteStopped }
	if w.marked || !slices.ContainsFunc(w.unwritten, matters) {
		return
	}
	if file, err := w.opt.FS.Create(stallMarker(w.opt.Dir)); err == nil { // or else at the next try
		file.Close()
		w.marked = true
	}
}

// unmarkStall is for when every note is written.
func (w *writer) unmarkStall() error {
	if !w.marked {
		return nil
	}
	if err := w.opt.FS.Remove(stallMarker(w.opt.Dir)); err != nil {
		return err
	}
	w.marked = false
	return nil
}
