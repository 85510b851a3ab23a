package ccrwriter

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

// ErrSetup is found by errors.Is in a failure that waiting will not mend: Dir
// cannot be made, or another writer uses Node in it.
var ErrSetup = errors.New("the folder cannot be used")

// setupError is an ErrSetup with the text of its cause.
type setupError struct{ cause error }

func (e setupError) Error() string   { return e.cause.Error() }
func (e setupError) Unwrap() []error { return []error{e.cause, ErrSetup} }

// attach makes Dir, claims the node id in it, and learns which running counts
// it holds. It does so again if Dir has been replaced. A new file calls it as needed.
func (s *series) attach() error {
	if s.file != nil || s.attached && s.holdsNodeLock() {
		return nil
	}
	s.detach()
	o := &s.opt
	if err := s.fs.MkdirAll(o.Dir); err != nil {
		if isSickVolume(err) {
			return err
		}
		return setupError{cause: err}
	}
	if err := s.fs.MkdirAll(s.stagingRoot()); err != nil {
		return err
	}
	folders := s.stagingFolders()
	staging := folders[0]
	stagesInDir := !disk.CanRename(s.stagingRoot(), o.Dir)
	if stagesInDir {
		staging = folders[1]
	}
	var err error
	if s.staging, err = filepath.Abs(staging); err != nil {
		return err
	}
	// A library user with neither may rely on Dir holding nothing but closed files.
	if stagesInDir || o.hasManifests() {
		if err := s.lockNode(); err != nil {
			return err
		}
	}
	if err := s.fs.MkdirAll(s.servedDir()); err != nil {
		return err
	}
	if err := s.passUsedCounts(); err != nil {
		return err
	}
	s.attached = true
	if s.cursor.state == statePublished {
		if err := s.save(); err != nil {
			return err
		}
		s.removeLeftovers()
	}
	return nil
}

func isSickVolume(err error) bool {
	sick := []error{syscall.EIO, syscall.ESTALE, syscall.ENOTCONN, syscall.ETIMEDOUT, syscall.EHOSTDOWN}
	return slices.ContainsFunc(sick, func(target error) bool { return errors.Is(err, target) })
}

func (s *series) detach() {
	if s.nodeLock != nil {
		s.nodeLock.Close()
	}
	s.nodeLock = nil
	s.attached = false
}

// lockNode keeps a second writer from using the same running counts. It locks a
// file that is open for writing, because NFS shares no other lock between hosts.
func (s *series) lockNode() error {
	dir := filepath.Join(s.opt.Dir, hiddenStaging)
	if err := s.fs.MkdirAll(dir); err != nil {
		return err
	}
	file, err := os.OpenFile(filepath.Join(dir, s.node+".lock"), os.O_RDWR|os.O_CREATE, 0o640)
	if err != nil {
		return err
	}
	err = syscall.Flock(int(file.Fd()), syscall.LOCK_EX|syscall.LOCK_NB)
	switch {
	case errors.Is(err, syscall.EWOULDBLOCK):
		defer file.Close()
		return s.explainLock(file)
	case err != nil:
		s.opt.Log.Warn().Err(err).Str("path", file.Name()).Msg("the served folder has no locks; make sure that no other instance with this node id writes to it")
	}
	// The name serves only explainLock, and a full disk must not stop us here.
	if _, err := file.WriteAt([]byte(s.ownerName()), 0); err == nil {
		_ = file.Sync()
	}
	s.nodeLock = file
	return nil
}

func (s *series) explainLock(file *os.File) error {
	// An NFS server keeps the lock of a host that has crashed until its lease ends.
	if holder, _ := io.ReadAll(io.LimitReader(file, 64)); string(holder) == s.ownerName() {
		return fmt.Errorf("%s is %w: an earlier run of this instance, or one with a copy of its data folder", file.Name(), disk.ErrLocked)
	}
	return setupError{cause: fmt.Errorf("node id %s in %s is %w; give each instance its own node id or its own folder", s.node, s.opt.Dir, disk.ErrLocked)}
}

// holdsNodeLock is false once the lock's file has been deleted or replaced.
func (s *series) holdsNodeLock() bool {
	if s.nodeLock == nil {
		return true // none is needed
	}
	held, err := s.nodeLock.Stat()
	if err != nil {
		return false
	}
	named, err := os.Stat(s.nodeLock.Name())
	return err == nil && os.SameFile(held, named)
}

// passUsedCounts moves the running count past any in Dir that the cursor does not know of.
func (s *series) passUsedCounts() error {
	c := &s.cursor
	var newest string
	var highest uint64
	err := manifest.Walk(s.opt.Dir, func(_, found string) {
		name, _ := naming.Parse(found)
		if name.Node == s.node && name.Count > highest && found != c.file.name {
			newest, highest = found, name.Count
		}
	})
	if err != nil {
		return err
	}
	if highest > c.count && s.hadCursor && s.findings.cursor == nil {
		header, err := manifest.ReadHeader(manifest.Path(s.opt.Dir, newest))
		if err == nil && header.JournalID != s.opt.JournalID {
			s.opt.Log.Warn().Str("file", newest).Msg("another instance has written files with this node id; the running count goes on after them")
		} else {
			s.distrustCursor(fmt.Errorf("the folder has running count %d of %s, but the cursor only %d: if the cursor is stale, records after %d are filed a second time",
				highest, s.node, c.count, c.through))
		}
	}
	s.takenCount = max(s.takenCount, highest)
	c.count = max(c.count, highest+s.countJump)
	s.countJump = 0
	return nil
}
