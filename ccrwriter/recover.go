package ccrwriter

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"

	"github.com/gyfallback/gyfallback/internal/sys/disk"
	"github.com/gyfallback/gyfallback/naming"
)

func (w *Writer) recover() error {
	o := &w.opt
	beside, within := filepath.Join(o.StateDir, "staging"), filepath.Join(o.Dir, ".staging")
	if err := errors.Join(o.fs.MkdirAll(o.Dir), o.fs.MkdirAll(beside)); err != nil {
		return err
	}
	var err error
	if w.lock, err = disk.Lock(beside); err != nil {
		return err
	}
	if w.staging = beside; !disk.CanRename(beside, o.Dir) {
		// A folder per node, in case several share the volume.
		w.staging = filepath.Join(within, o.Node)
	}
	if w.staging, err = filepath.Abs(w.staging); err != nil {
		return err
	}

	var loaded disk.Loaded
	if w.checkpoint, w.cursor, loaded, err = loadCursor(*o); err != nil {
		return err
	}
	w.findStaged()
	if err := w.checkCount(loaded); err != nil {
		return err
	}
	// Saving at once also mends a bad copy, and marks a new writer as having begun.
	if err := w.publish(); err != nil && loaded.Value == nil {
		return err
	}
	if w.settled {
		w.removeLeftovers()
	}
	return nil
}

// findStaged looks for a file that was committed but not yet published.
func (w *Writer) findStaged() {
	c := &w.cursor
	if c.staged == "" {
		w.published = c.through
		return
	}
	w.published = c.first - 1
	here := filepath.Join(w.staging, filepath.Base(c.staged)) // the folders may have been moved
	if _, err := os.Lstat(here); err == nil {
		c.staged = here
	} else if _, err := os.Lstat(c.staged); err == nil && !disk.CanRename(filepath.Dir(c.staged), w.opt.Dir) {
		// Dir is on another volume now, so the file is made again there.
		*c = cursor{through: c.first - 1, count: c.count - 1}
	}
}

// checkCount moves the running count past any that may have been used without
// the cursor's knowledge.
func (w *Writer) checkCount(loaded disk.Loaded) error {
	entries, err := os.ReadDir(w.opt.Dir)
	if err != nil {
		return err
	}
	known := w.cursor.count
	for _, entry := range entries {
		if name, err := naming.Parse(entry.Name()); err == nil && name.Node == w.opt.Node {
			w.cursor.count = max(w.cursor.count, name.Count)
		}
	}

	switch through := w.cursor.through; {
	case loaded.Value == nil && w.opt.Last > 0 || w.opt.Dropped > through:
		// No more files can have been made than there are records.
		w.cursor.count += max(w.opt.Last, through) - through
		w.trouble = fmt.Errorf("the files cursor is lost or stale: running counts jump to %d, and records after %d are filed again although some may be in earlier files", w.cursor.count+1, max(through, w.opt.Dropped))
	case loaded.Value != nil && w.cursor.count > known:
		w.trouble = fmt.Errorf("the folder has running count %d, but the files cursor only %d: if the cursor is stale, records after %d are filed a second time", w.cursor.count, known, through)
	case loaded.Trouble != nil:
		w.opt.Log.Warn().Err(loaded.Trouble).Msg("one copy of the files cursor was bad; the other is used, and nothing is lost")
	}
	if w.trouble != nil {
		w.opt.Log.Error().Err(w.trouble).Msg("the files cursor cannot be trusted")
	}
	return nil
}

// removeLeftovers deletes files that were never committed. One that stays only
// takes up room.
func (w *Writer) removeLeftovers() {
	entries, _ := os.ReadDir(w.staging)
	for _, entry := range entries {
		if filepath.Ext(entry.Name()) == openExt {
			_ = w.opt.fs.Remove(filepath.Join(w.staging, entry.Name()))
		}
	}
}
