package ccrwriter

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

func (s *series) upToDate() bool { return s.cursor.state == statePublished && s.saved == s.cursor }

// finishPublishing publishes the cursor's file if that is unfinished, and saves the cursor.
func (s *series) finishPublishing() error {
	if s.cursor.state == statePublished {
		return s.save()
	}
	name := s.cursor.file.name
	if err := s.publish(); err != nil {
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
func (s *series) publish() error {
	c := &s.cursor
	if c.state == stateRenaming || c.state == stateUnrecorded {
		if err := s.findOutState(); err != nil {
			return err
		}
	}
	if c.state == stateWaiting {
		if err := s.moveIn(); err != nil {
			if c.state == stateWaiting {
				_ = s.save() // the next attempt saves it too
			}
			return err
		}
	}
	if c.state == stateRenamed {
		if err := s.fs.SyncDir(s.servedDir()); err != nil && !errors.Is(err, fs.ErrNotExist) {
			return err
		}
	}
	s.tellClosed()
	c.state = statePublished
	if err := s.save(); err != nil {
		return err
	}
	_ = s.fs.Remove(witness(c.file.staged)) // or it goes with other leftovers
	return nil
}

// moveIn does steps 1 to 3. After an error the state is still true.
func (s *series) moveIn() error {
	c, f := &s.cursor, &s.cursor.file
	// All that can be foreseen fails here, while the cursor says waiting.
	if err := s.attach(); err != nil {
		return err
	}
	if err := s.prepareFolders(); err != nil {
		return err
	}
	if err := s.checkWaiting(); err != nil || c.state != stateWaiting {
		return err
	}

	c.state = stateRenaming
	err := s.save()
	if err == nil && f.hasManifest() {
		err = s.moveManifestIn()
	}
	if err != nil {
		c.state = stateWaiting
		return err
	}
	if err := s.fs.Rename(f.staged, filepath.Join(s.servedDir(), f.name)); err != nil {
		if exists(f.staged) {
			c.state = stateWaiting
			return err
		}
		// NFS can report a rename as failed that took place. The witness must not
		// vouch for this one.
		return errors.Join(err, s.fs.Remove(witness(f.staged)))
	}
	c.state = stateRenamed
	s.opt.Log.Info().Str("file", f.name).Uint64("first_record", f.first).Uint64("last_record", f.last).Int64("bytes", f.size).Msg("file closed")
	return nil
}

func (s *series) prepareFolders() error {
	folders := []string{s.servedDir()}
	if s.cursor.file.hasManifest() {
		folders = append(folders, filepath.Join(s.opt.Dir, manifest.Folder))
	}
	for _, dir := range folders {
		if err := s.fs.MkdirAll(dir); err != nil {
			return err
		}
		// Access ignores capabilities such as CAP_DAC_OVERRIDE, so a refusal is checked.
		if unix.Access(dir, unix.W_OK) != nil {
			if err := s.tryWriting(dir); err != nil {
				return err
			}
		}
	}
	return nil
}

func (s *series) tryWriting(dir string) error {
	path := filepath.Join(dir, fmt.Sprintf(".%016x%s", s.cursor.owner, disk.TempExt))
	file, err := s.fs.Create(path)
	if err != nil {
		return err
	}
	file.Close()
	return s.fs.Remove(path)
}

func (s *series) moveManifestIn() error {
	f := &s.cursor.file
	path := manifest.Path(s.opt.Dir, f.name)
	if err := s.fs.Rename(stagedManifest(f.staged), path); err != nil && !s.manifestIsIn() {
		return err
	}
	return s.fs.SyncDir(filepath.Dir(path))
}

func exists(path string) bool {
	_, err := os.Lstat(path)
	return err == nil
}
