package series

import (
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"syscall"

	"github.com/gyfallback/gyfallback/internal/deliver/manifest"
	"github.com/gyfallback/gyfallback/internal/sys/disk"
	"github.com/gyfallback/gyfallback/naming"
)

// SetupError is a failure of Attach that waiting will not mend.
type SetupError struct{ Err error }

func (e SetupError) Error() string { return e.Err.Error() }
func (e SetupError) Unwrap() error { return e.Err }

// Attach makes Dir, claims the node id in it, and learns which running counts
// it holds. It does so again if Dir has been replaced. Append calls it as needed.
func (w *Writer) Attach() error {
	if w.file != nil || w.attached && w.holdsNodeLock() {
		return nil
	}
	w.detach()
	o := &w.opt
	if err := o.FS.MkdirAll(o.Dir); err != nil {
		if isSickVolume(err) {
			return err
		}
		return SetupError{Err: err}
	}
	if err := o.FS.MkdirAll(w.stagingRoot()); err != nil {
		return err
	}
	folders := w.stagingFolders()
	staging := folders[0]
	stagesInDir := !disk.CanRename(w.stagingRoot(), o.Dir)
	if stagesInDir {
		staging = folders[1]
	}
	var err error
	if w.staging, err = filepath.Abs(staging); err != nil {
		return err
	}
	// A library user with neither may rely on Dir holding nothing but closed files.
	if stagesInDir || o.Manifests {
		if err := w.lockNode(); err != nil {
			return err
		}
	}
	if err := o.FS.MkdirAll(w.servedDir()); err != nil {
		return err
	}
	if err := w.passUsedCounts(); err != nil {
		return err
	}
	w.attached = true
	if w.cursor.state == statePublished {
		if err := w.save(); err != nil {
			return err
		}
		w.removeLeftovers()
	}
	return nil
}

func isSickVolume(err error) bool {
	sick := []error{syscall.EIO, syscall.ESTALE, syscall.ENOTCONN, syscall.ETIMEDOUT, syscall.EHOSTDOWN}
	return slices.ContainsFunc(sick, func(target error) bool { return errors.Is(err, target) })
}

func (w *Writer) detach() {
	if w.nodeLock != nil {
		w.nodeLock.Close()
	}
	w.nodeLock = nil
	w.attached = false
}

// lockNode keeps a second writer from using the same running counts. It locks a
// file that is open for writing, because NFS shares no other lock between hosts.
func (w *Writer) lockNode() error {
	dir := filepath.Join(w.opt.Dir, hiddenStaging)
	if err := w.opt.FS.MkdirAll(dir); err != nil {
		return err
	}
	file, err := os.OpenFile(filepath.Join(dir, w.node+".lock"), os.O_RDWR|os.O_CREATE, 0o640)
	if err != nil {
		return err
	}
	err = syscall.Flock(int(file.Fd()), syscall.LOCK_EX|syscall.LOCK_NB)
	switch {
	case errors.Is(err, syscall.EWOULDBLOCK):
		defer file.Close()
		return w.explainLock(file)
	case err != nil:
		w.opt.Log.Warn().Err(err).Str("path", file.Name()).Msg("the served folder has no locks; make sure that no other instance with this node id writes to it")
	}
	// The name serves only explainLock, and a full disk must not stop us here.
	if _, err := file.WriteAt([]byte(w.ownerName()), 0); err == nil {
		_ = file.Sync()
	}
	w.nodeLock = file
	return nil
}

func (w *Writer) explainLock(file *os.File) error {
	// An NFS server keeps the lock of a host that has crashed until its lease ends.
	if holder, _ := io.ReadAll(io.LimitReader(file, 64)); string(holder) == w.ownerName() {
		return fmt.Errorf("%s is %w: an earlier run of this instance, or one with a copy of its data folder", file.Name(), disk.ErrLocked)
	}
	return SetupError{Err: fmt.Errorf("node id %s in %s is %w; give each instance its own node id or its own folder", w.node, w.opt.Dir, disk.ErrLocked)}
}

// holdsNodeLock is false once the lock's file has been deleted or replaced.
func (w *Writer) holdsNodeLock() bool {
	if w.nodeLock == nil {
		return true // none is needed
	}
	held, err := w.nodeLock.Stat()
	if err != nil {
		return false
	}
	named, err := os.Stat(w.nodeLock.Name())
	return err == nil && os.SameFile(held, named)
}

// passUsedCounts moves the running count past any in Dir that the cursor does not know of.
func (w *Writer) passUsedCounts() error {
	c := &w.cursor
	var newest string
	var highest uint64
	err := Walk(w.opt.Dir, func(_, found string) {
		name, _ := naming.Parse(found)
		if name.Node == w.node && name.Count > highest && found != c.file.Name {
			newest, highest = found, name.Count
		}
	})
	if err != nil {
		return err
	}
	if highest > c.count && w.hadCursor && w.findings.Cursor == nil {
		header, err := manifest.ReadHeader(manifest.Path(w.opt.Dir, newest))
		if err == nil && header.JournalID != w.opt.JournalID {
			w.opt.Log.Warn().Str("file", newest).Msg("another instance has written files with this node id; the running count goes on after them")
		} else {
			w.distrustCursor(fmt.Errorf("the folder has running count %d of %s, but the cursor only %d: if the cursor is stale, records after %d are filed a second time",
				highest, w.node, c.count, c.through))
		}
	}
	w.takenCount = max(w.takenCount, highest)
	c.count = max(c.count, highest+w.countJump)
	w.countJump = 0
	return nil
}
