package series

import (
	"encoding/hex"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"syscall"

	"github.com/gyfallback/gyfallback/internal/deliver/manifest"
	"github.com/gyfallback/gyfallback/internal/sys/disk"
	"github.com/gyfallback/gyfallback/naming"
)

// ErrRewound means that a closed file was given up, and that Position has moved
// back to before its first record. Nothing else is wrong.
var ErrRewound = errors.New("the file has to be made again")

// findOutState decides whether a rename that was not seen to end took place.
// The file's absence proves nothing, since billing may have deleted it and
// somebody may have emptied the staging folder. The witness tells those apart:
// a rename leaves it behind, and whoever empties the folder does not.
func (w *Writer) findOutState() error {
	c, f := &w.cursor, &w.cursor.file
	staged, err := w.findStaged()
	if err != nil {
		return err
	}
	if staged || exists(stagedManifest(f.staged)) { // the manifest is renamed first
		c.state = stateWaiting
		return nil
	}
	if exists(witness(f.staged)) || w.opt.Dropped >= f.First {
		c.state = stateRenamed
		return nil
	}

	served, err := w.isServed()
	switch {
	case err != nil:
		return err
	case served:
		c.state = stateRenamed
		return nil
	case c.state == stateUnrecorded:
		// Such a cursor looks like this whenever billing has collected its file.
		w.opt.Log.Warn().Str("file", f.Name).Uint64("first_record", f.First).Uint64("last_record", f.Last).
			Msg("the previous release did not record whether its last file was published; it is gone, and is taken as collected. Check that billing has it")
		c.state = statePublished
		return nil
	}
	w.findings.MaybeTwice = fmt.Errorf("%s is gone, and nothing shows whether billing got it; its records, from %d to %d, are filed again under a new running count",
		f.Name, f.First, f.Last)
	w.opt.Log.Error().Err(w.findings.MaybeTwice).Msg("records may be filed twice")
	return w.rewind()
}

// isServed reports whether the cursor's file is anywhere in the served folder.
func (w *Writer) isServed() (served bool, err error) {
	f := &w.cursor.file
	err = Walk(w.opt.Dir, func(path, name string) {
		if served || name != f.Name || manifest.Is(path) {
			return
		}
		sum, _ := manifest.SumFile(path) // what cannot be read proves nothing
		served = !f.hasManifest() || sum == f.sum
	})
	return served, err
}

// findStaged reports whether the cursor's file is still staged, whole. It follows
// the file if the folders have been moved.
func (w *Writer) findStaged() (bool, error) {
	f := &w.cursor.file
	for _, dir := range append([]string{filepath.Dir(f.staged)}, w.stagingFolders()...) {
		path := filepath.Join(dir, filepath.Base(f.staged))
		info, err := os.Lstat(path)
		if errors.Is(err, fs.ErrNotExist) || errors.Is(err, syscall.ENOTDIR) {
			continue
		}
		if err != nil {
			return false, err
		}
		if f.size == 0 || f.size == info.Size() {
			f.staged = path
			return true, nil
		}
	}
	return false, nil
}

// checkWaiting gives up a waiting file that can no longer be published as it is.
func (w *Writer) checkWaiting() error {
	f := &w.cursor.file
	staged, err := w.findStaged()
	if err != nil {
		return err
	}
	name, err := naming.Parse(f.Name)
	if err != nil {
		return err
	}
	manifestIsIn := w.manifestIsIn()
	if manifestIsIn {
		// A restored backup, or an NFS client's cache, can show a published file as waiting.
		served, err := w.isServed()
		if err != nil {
			return err
		}
		if served {
			w.cursor.state = stateRenamed
			return nil
		}
	}
	if exists(filepath.Join(w.servedDir(), f.Name)) || !manifestIsIn && exists(manifest.Path(w.opt.Dir, f.Name)) {
		w.takenCount = max(w.takenCount, name.Count)
	}

	switch {
	case !staged || f.hasManifest() && !manifestIsIn && !exists(stagedManifest(f.staged)):
		w.findings.Refiled = fmt.Errorf("%s or its manifest was removed from %s before it was published; its records, from %d to %d, are filed again",
			f.Name, filepath.Dir(f.staged), f.First, f.Last)
		w.findings.RefiledAt = w.opt.Now()
		w.opt.Log.Warn().Err(w.findings.Refiled).Msg("records are filed again; billing has not had them")
	case w.takenCount >= name.Count:
		w.opt.Log.Warn().Str("file", f.Name).Msg("another writer has used this running count, so the file is made again; give each its own node id")
	case filepath.Dir(f.staged) != w.staging && !disk.CanRename(filepath.Dir(f.staged), w.opt.Dir):
		w.opt.Log.Info().Str("file", f.Name).Msg("the served folder is on another volume now, so the file is made again there")
	default:
		return nil
	}
	return w.withdraw(name.Count)
}

// withdraw gives up a file that was never published. Its manifest goes, and its
// running count is free again.
func (w *Writer) withdraw(count uint64) error {
	if err := w.save(); err != nil {
		return err
	}
	if w.manifestIsIn() {
		path := manifest.Path(w.opt.Dir, w.cursor.file.Name)
		if err := w.opt.FS.Remove(path); err != nil {
			return err
		}
		if err := w.opt.FS.SyncDir(filepath.Dir(path)); err != nil {
			return err
		}
	}
	if w.cursor.count == count && w.takenCount < count {
		w.cursor.count--
	}
	return w.rewind()
}

// rewind takes the cursor back to before its file.
func (w *Writer) rewind() error {
	c := &w.cursor
	c.through = c.file.First - 1
	c.state = statePublished
	c.file = closedFile{}
	w.skipped = 0
	if err := w.save(); err != nil {
		return err
	}
	w.removeLeftovers()
	return ErrRewound
}

// manifestIsIn reports whether the cursor's own manifest is in the served folder.
func (w *Writer) manifestIsIn() bool {
	f := &w.cursor.file
	header, err := manifest.ReadHeader(manifest.Path(w.opt.Dir, f.Name))
	return err == nil && header.SHA256 == hex.EncodeToString(f.sum[:]) && header.JournalID == w.opt.JournalID
}

func (w *Writer) nameIsTaken(name string) bool {
	return exists(filepath.Join(w.servedDir(), name)) || exists(manifest.Path(w.opt.Dir, name))
}
