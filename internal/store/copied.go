package store

import (
	"fmt"
	"path/filepath"
	"sync"
	"sync/atomic"

	"github.com/gyfallback/gyfallback/internal/store/origin"
)

// renewAfter is how many calls of Tend a stamp lasts at least: about a second.
const renewAfter = 5

// stamping keeps the data folder's stamp, by which a start tells it from a copy.
//
// A backup is out of date once one of its held requests has been sent or has left.
// So the stamp is renewed before such jobs begin, each second while they go on, and
// after the last. One that cannot be renewed stops no job.
type stamping struct {
	// copied is true while the folder has a foreign stamp. Only renewStamp removes that,
	// so the finding outlasts a restart.
	copied atomic.Bool

	mu  sync.Mutex
	age int // in calls of Tend
	// outdated is true if a backup that has the present stamp may be out of date.
	outdated bool
}

// Copied reports whether the hold has requests and was written in another folder.
// That has been moved or restored, and an OCS may have charged them since. It is known
// after Restore, and lasts until AcceptCopy or until the hold is empty. It waits for no disk.
func (s *Store) Copied() bool { return s.stamp.copied.Load() }

// AcceptCopy durably makes this folder the original. It does nothing unless Copied.
func (s *Store) AcceptCopy() error {
	s.stamp.mu.Lock()
	defer s.stamp.mu.Unlock()
	if !s.Copied() {
		return nil
	}
	return s.renewStamp()
}

func (s *Store) stampDir() string { return filepath.Join(s.opt.DataDir, cursorsDir) }

// renewStamp is called with stamp.mu held.
func (s *Store) renewStamp() error {
	s.stamp.age = 0 // also after a failure, so as not to try at every batch
	if err := origin.Renew(s.opt.FS, s.stampDir()); err != nil {
		return fmt.Errorf("cannot stamp data_dir as the original: %w", err)
	}
	s.stamp.outdated = false
	s.stamp.copied.Store(false)
	return nil
}

// checkStamp is the end of Restore.
func (s *Store) checkStamp() error {
	s.stamp.mu.Lock()
	defer s.stamp.mu.Unlock()
	finding, err := origin.Check(s.stampDir())
	switch {
	case err != nil:
		return err
	case finding == origin.Original:
		s.stamp.age = renewAfter
	case finding == origin.Copy && s.holdsAny():
		s.stamp.copied.Store(true)
	default:
		s.stamp.outdated = true
		_ = s.renewStamp() // Tend tries again, and reports it
	}
	return nil
}

// holdsAny is also true while the requests of an unreadable segment may turn up.
func (s *Store) holdsAny() bool {
	live, departed := s.hold.Count()
	return live > departed || s.hold.HasUnreadable()
}

// outdateBackups comes before a batch that sends or ends held requests.
func (s *Store) outdateBackups() {
	s.stamp.mu.Lock()
	defer s.stamp.mu.Unlock()
	if !s.Copied() && !s.stamp.outdated && s.stamp.age >= renewAfter {
		_ = s.renewStamp() // Tend tries again, and reports it
	}
	s.stamp.outdated = true
}

func (s *Store) tendStamp() error {
	s.stamp.mu.Lock()
	defer s.stamp.mu.Unlock()
	s.stamp.age++
	due := s.stamp.outdated && s.stamp.age >= renewAfter
	if s.Copied() {
		due = !s.holdsAny()
	}
	if due {
		return s.renewStamp()
	}
	return nil
}
