package spool

import (
	"errors"
	"fmt"
	"io"
	"net/url"
	"os"
	"path"
	"syscall"
	"time"

	"github.com/gyfallback/gyfallback/internal/store/ledger"
	"github.com/gyfallback/gyfallback/internal/sys/disk"
)

// LockPush makes the caller the one pusher of the folder, until the result is
// closed. It fails with disk.ErrLocked while another is.
func (s *Spool) LockPush() (io.Closer, error) {
	if err := s.makeFolder(pushingFolder); err != nil {
		return nil, err
	}
	// NFS shares a lock between hosts only on a file that is open for writing.
	lock, err := os.OpenFile(s.onDisk(pushingFolder, ".lock"), os.O_RDWR|os.O_CREATE, 0o640)
	if err != nil {
		return nil, err
	}
	if err := syscall.Flock(int(lock.Fd()), syscall.LOCK_EX|syscall.LOCK_NB); errors.Is(err, syscall.EWOULDBLOCK) {
		lock.Close()
		return nil, disk.ErrLocked
	} else if err != nil {
		s.opts.Log.Warn().Err(err).Msg("the CCR folder has no locks; make sure that no other instance pushes from it")
	}
	return lock, nil
}

// IsBeingPulled reports whether a client that may delete a waiting file is
// reading it, or has just done so.
func (s *Spool) IsBeingPulled(f File) bool { return s.downloads.isBeingPulled(f.Name) }

// Reserve keeps a waiting file from clients and retention until release is
// called, which must be before the next Reserve. It fails with ErrPulled if a
// client is ahead.
func (s *Spool) Reserve(f File) (release func(), err error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if _, err := s.examine(f.dir, f.Name); err != nil {
		return nil, err
	}
	if s.IsBeingPulled(f) {
		return nil, ErrPulled
	}
	s.index.reserve(f.Path())
	return func() { s.index.reserve("") }, nil
}

// Content opens a complete file, and describes it as it is now.
func (s *Spool) Content(f File) (*os.File, File, error) { return s.openComplete(f.dir, f.Name) }

// Manifest opens a file's manifest, or returns ErrNoFile.
func (s *Spool) Manifest(f File) (*os.File, File, error) {
	return s.openComplete(manifestFolder, f.Name+manifestExt)
}

// Bound is a file that may have got its final name on one server, and so may go
// to no other. Clients and retention cannot reach it.
type Bound struct {
	File
	Server string
}

// Prepare makes the folder for a server's bound files ahead of need, so that
// Bind works on a full volume, which only delivery can empty.
func (s *Spool) Prepare(server string) error { return s.makeFolder(boundFolder(topFolder, server)) }

func boundFolder(area, server string) string {
	return path.Join(area, pushingFolder, url.QueryEscape(server))
}

// Bind moves a reserved file to a server's folder. Confirm must follow. It fails
// with ErrNoFile if another program has taken the file.
func (s *Spool) Bind(f File, server string) (Bound, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	_, moved, err := s.move(f, boundFolder(f.area(), server), f.Name)
	return Bound{File: moved, Server: server}, orNoFile(err)
}

// Confirm makes a binding durable. Only then may the server be asked to rename.
func (s *Spool) Confirm(b Bound, where string) error {
	if err := s.syncFolders(b.dir, b.area()); err != nil {
		return err
	}
	s.tell(b.Name, ledger.Sending, where)
	return nil
}

// Unbind durably lets a file wait again, once it is certain that it did not arrive.
func (s *Spool) Unbind(b Bound) error {
	s.mu.Lock()
	change, _, err := s.move(b.File, b.area(), b.Name)
	s.mu.Unlock()
	if err != nil {
		return err
	}
	return change.Sync()
}

// Finish deletes a file that has arrived at where, or with keep moves it to done/.
func (s *Spool) Finish(b Bound, where string, keep bool) error {
	s.tell(b.Name, ledger.Pushed, where)
	change, err := s.finish(b.File, where, keep)
	if err != nil {
		return err
	}
	return change.Sync()
}

func (s *Spool) finish(f File, where string, keep bool) (Change, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if !keep {
		return s.remove(f, ledger.Deleted, where)
	}
	done := path.Join(f.area(), doneFolder)
	change, _, err := s.move(f, done, f.Name)
	if errors.Is(err, ErrExists) {
		change, _, err = s.move(f, done, fmt.Sprint(f.Name, ".", time.Now().Unix()))
	}
	if err == nil {
		s.tell(f.Name, ledger.Marked, where)
	}
	return change, err
}

// AllBound reads from the disk which files are bound, in order for each server.
func (s *Spool) AllBound() (all []Bound, err error) {
	for _, area := range areas() {
		folders, err := s.listFolder(path.Join(area, pushingFolder))
		if err != nil {
			return nil, err
		}
		for _, folder := range folders {
			files, err := s.listFolder(path.Join(folder.dir, folder.Name))
			if err != nil {
				return nil, err
			}
			server, _ := url.QueryUnescape(folder.Name) // if that fails, it matches no server
			for _, f := range files {
				all = append(all, Bound{File: f, Server: server})
			}
		}
	}
	return all, nil
}
