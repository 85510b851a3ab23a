package ccrwriter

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

// ErrRewound is found by errors.Is when a closed file was given up, and Position has
// moved back to before its first record. Nothing else is wrong, so go on at once.
var ErrRewound = errors.New("the file has to be made again")

// findOutState decides whether a rename that was not seen to end took place.
// The file's absence proves nothing, since billing may have deleted it and
// somebody may have emptied the staging folder. The witness tells those apart:
// a rename leaves it behind, and whoever empties the folder does not.
func (s *series) findOutState() error {
	c, f := &s.cursor, &s.cursor.file
	staged, err := s.findStaged()
	if err != nil {
		return err
	}
	if staged || exists(stagedManifest(f.staged)) { // the manifest is renamed first
		c.state = stateWaiting
		return nil
	}
	if exists(witness(f.staged)) || s.opt.Dropped >= f.first {
		c.state = stateRenamed
		return nil
	}

	served, err := s.isServed()
	switch {
	case err != nil:
		return err
	case served:
		c.state = stateRenamed
		return nil
	case c.state == stateUnrecorded:
		// Such a cursor looks like this whenever billing has collected its file.
		s.opt.Log.Warn().Str("file", f.name).Uint64("first_record", f.first).Uint64("last_record", f.last).
			Msg("the previous release did not record whether its last file was published; it is gone, and is taken as collected. Check that billing has it")
		c.state = statePublished
		return nil
	}
	s.findings.maybeTwice = fmt.Errorf("%s is gone, and nothing shows whether billing got it; its records, from %d to %d, are filed again under a new running count",
		f.name, f.first, f.last)
	s.opt.Log.Error().Err(s.findings.maybeTwice).Msg("records may be filed twice")
	return s.rewind()
}

// isServed reports whether the cursor's file is anywhere in the served folder.
func (s *series) isServed() (served bool, err error) {
	f := &s.cursor.file
	err = manifest.Walk(s.opt.Dir, func(path, name string) {
		if served || name != f.name || manifest.Is(path) {
			return
		}
		sum, _ := manifest.SumFile(path) // what cannot be read proves nothing
		served = !f.hasManifest() || sum == f.sum
	})
	return served, err
}

// findStaged reports whether the cursor's file is still staged, whole. It follows
// the file if the folders have been moved.
func (s *series) findStaged() (bool, error) {
	f := &s.cursor.file
	for _, dir := range append([]string{filepath.Dir(f.staged)}, s.stagingFolders()...) {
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
func (s *series) checkWaiting() error {
	f := &s.cursor.file
	staged, err := s.findStaged()
	if err != nil {
		return err
	}
	name, err := naming.Parse(f.name)
	if err != nil {
		return err
	}
	manifestIsIn := s.manifestIsIn()
	if manifestIsIn {
		// A restored backup, or an NFS client's cache, can show a published file as waiting.
		served, err := s.isServed()
		if err != nil {
			return err
		}
		if served {
			s.cursor.state = stateRenamed
			return nil
		}
	}
	if exists(filepath.Join(s.servedDir(), f.name)) || !manifestIsIn && exists(manifest.Path(s.opt.Dir, f.name)) {
		s.takenCount = max(s.takenCount, name.Count)
	}

	switch {
	case !staged || f.hasManifest() && !manifestIsIn && !exists(stagedManifest(f.staged)):
		s.findings.refiled = fmt.Errorf("%s or its manifest was removed from %s before it was published; its records, from %d to %d, are filed again",
			f.name, filepath.Dir(f.staged), f.first, f.last)
		s.findings.refiledAt = s.opt.now()
		s.opt.Log.Warn().Err(s.findings.refiled).Msg("records are filed again; billing has not had them")
	case s.takenCount >= name.Count:
		s.opt.Log.Warn().Str("file", f.name).Msg("another writer has used this running count, so the file is made again; give each its own node id")
	case filepath.Dir(f.staged) != s.staging && !disk.CanRename(filepath.Dir(f.staged), s.opt.Dir):
		s.opt.Log.Info().Str("file", f.name).Msg("the served folder is on another volume now, so the file is made again there")
	default:
		return nil
	}
	return s.withdraw(name.Count)
}

// withdraw gives up a file that was never published. Its manifest goes, and its
// running count is free again.
func (s *series) withdraw(count uint64) error {
	if err := s.save(); err != nil {
		return err
	}
	if s.manifestIsIn() {
		path := manifest.Path(s.opt.Dir, s.cursor.file.name)
		if err := s.fs.Remove(path); err != nil {
			return err
		}
		if err := s.fs.SyncDir(filepath.Dir(path)); err != nil {
			return err
		}
	}
	if s.cursor.count == count && s.takenCount < count {
		s.cursor.count--
	}
	return s.rewind()
}

// rewind takes the cursor back to before its file.
func (s *series) rewind() error {
	c := &s.cursor
	c.through = c.file.first - 1
	c.state = statePublished
	c.file = closedFile{}
	s.skipped = 0
	if err := s.save(); err != nil {
		return err
	}
	s.removeLeftovers()
	return ErrRewound
}

// manifestIsIn reports whether the cursor's own manifest is in the served folder.
func (s *series) manifestIsIn() bool {
	f := &s.cursor.file
	header, err := manifest.ReadHeader(manifest.Path(s.opt.Dir, f.name))
	return err == nil && header.SHA256 == hex.EncodeToString(f.sum[:]) && header.JournalID == s.opt.JournalID
}

func (s *series) nameIsTaken(name string) bool {
	return exists(filepath.Join(s.servedDir(), name)) || exists(manifest.Path(s.opt.Dir, name))
}
