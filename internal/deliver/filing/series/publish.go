package series

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"

	"golang.org/x/sys/unix"

	"github.com/gyfallback/gyfallback/internal/deliver/manifest"
	"github.com/gyfallback/gyfallback/internal/sys/disk"
)

func (w *Writer) settled() bool { return w.cursor.state == statePublished && w.saved == w.cursor }

// Settle publishes the cursor's file if that is unfinished, and saves the cursor.
func (w *Writer) Settle() error {
	if w.cursor.state == statePublished {
		return w.save()
	}
	name := w.cursor.file.Name
	if err := w.publish(); err != nil {
		return fmt.Errorf("publish %s: %w", name, err)
	}
	return nil
}

// publish takes the cursor's file from the staging folder into the served one:
//
//  1. Save the cursor as renaming. Until then a crash costs only the staged
//     files, which are made again from the caller's records.
//  2. Rename the manifest, and sync its folder.
//  3. Rename the file, and sync its folder. If either rename fails, save the
//     cursor as waiting instead.
//  4. Tell OnClosed.
//  5. Save the cursor as published, and remove the witness.
//
// It may be interrupted anywhere and run again, in this process or the next.
func (w *Writer) publish() error {
	c := &w.cursor
	if c.state == stateRenaming || c.state == stateUnrecorded {
		if err := w.findOutState(); err != nil {
			return err
		}
	}
	if c.state == stateWaiting {
		if err := w.moveIn(); err != nil {
			if c.state == stateWaiting {
				_ = w.save() // the next attempt saves it too
			}
			return err
		}
	}
	if c.state == stateRenamed {
		if err := w.opt.FS.SyncDir(w.servedDir()); err != nil && !errors.Is(err, fs.ErrNotExist) {
			return err
		}
	}
	if w.opt.OnClosed != nil {
		w.opt.OnClosed(c.file.File)
	}
	c.state = statePublished
	if err := w.save(); err != nil {
		return err
	}
	_ = w.opt.FS.Remove(witness(c.file.staged)) // or it goes with other leftovers
	return nil
}

// moveIn does steps 1 to 3. After an error the state is still true.
func (w *Writer) moveIn() error {
	c, f := &w.cursor, &w.cursor.file
	// All that can be foreseen fails here, while the cursor says waiting.
	if err := w.Attach(); err != nil {
		return err
	}
	if err := w.prepareFolders(); err != nil {
		return err
	}
	if err := w.checkWaiting(); err != nil || c.state != stateWaiting {
		return err
	}

	c.state = stateRenaming
	err := w.save()
	if err == nil && f.hasManifest() {
		err = w.moveManifestIn()
	}
	if err != nil {
		c.state = stateWaiting
		return err
	}
	if err := w.opt.FS.Rename(f.staged, filepath.Join(w.servedDir(), f.Name)); err != nil {
		if exists(f.staged) {
			c.state = stateWaiting
			return err
		}
		// NFS can report a rename as failed that took place. The witness must not
		// vouch for this one.
		return errors.Join(err, w.opt.FS.Remove(witness(f.staged)))
	}
	c.state = stateRenamed
	w.opt.Log.Info().Str("file", f.Name).Uint64("first_record", f.First).Uint64("last_record", f.Last).Int64("bytes", f.size).Msg("file closed")
	return nil
}

func (w *Writer) prepareFolders() error {
	folders := []string{w.servedDir()}
	if w.cursor.file.hasManifest() {
		folders = append(folders, filepath.Join(w.opt.Dir, manifest.Folder))
	}
	for _, dir := range folders {
		if err := w.opt.FS.MkdirAll(dir); err != nil {
			return err
		}
		// Access ignores capabilities such as CAP_DAC_OVERRIDE, so a refusal is checked.
		if unix.Access(dir, unix.W_OK) != nil {
			if err := w.tryWriting(dir); err != nil {
				return err
			}
		}
	}
	return nil
}

func (w *Writer) tryWriting(dir string) error {
	path := filepath.Join(dir, fmt.Sprintf(".%016x%s", w.cursor.owner, disk.TempExt))
	file, err := w.opt.FS.Create(path)
	if err != nil {
		return err
	}
	file.Close()
	return w.opt.FS.Remove(path)
}

func (w *Writer) moveManifestIn() error {
	f := &w.cursor.file
	path := manifest.Path(w.opt.Dir, f.Name)
	if err := w.opt.FS.Rename(stagedManifest(f.staged), path); err != nil && !w.manifestIsIn() {
		return err
	}
	return w.opt.FS.SyncDir(filepath.Dir(path))
}

func exists(path string) bool {
	_, err := os.Lstat(path)
	return err == nil
}
