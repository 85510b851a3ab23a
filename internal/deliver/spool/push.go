package spool

import (
	"errors"
	"io"
	"io/fs"
	"net/url"
	"os"
	"path"
	"slices"
	"syscall"

	"github.com/gyfallback/gyfallback/internal/deliver/manifest"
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
func (s *Spool) Content(f File) (*os.File, File, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.openComplete(f.dir, f.Name)
}

// Manifest opens a file's manifest, or returns ErrNoFile.
func (s *Spool) Manifest(f File) (*os.File, File, error) {
	return s.openComplete(manifestFolder, f.Name+manifestExt)
}

// HasRecordsInDoubt goes by the file's manifest, and says yes if that cannot be read.
func (s *Spool) HasRecordsInDoubt(f File) bool {
	header, err := manifest.ReadHeader(manifest.Path(s.opts.Dir, f.Name))
	if err != nil {
		return !errors.Is(err, fs.ErrNotExist)
	}
	return header.InDoubt.Records > 0
}

// Bound is a file that billing may have got from one server, and that so may go
// to no other. Clients and retention cannot reach it.
type Bound struct {
	File
	Server string
}

// IsThere reports whether a bound file is still on disk, complete or not.
func (s *Spool) IsThere(b Bound) bool {
	_, err := os.Lstat(b.Path())
	return err == nil
}

// Prepare makes the folder for a server's bound files ahead of need, so that
// Bind works on a full volume, which only delivery can empty.
func (s *Spool) Prepare(server string) error { return s.makeFolder(boundFolder(topFolder, server)) }

// CanBindTo reports whether a server's name is short enough for a folder.
func CanBindTo(server string) bool { return len(url.QueryEscape(server)) <= maxName }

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

// Confirm makes a binding durable. Only then may the server get what billing could bill.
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

func (s *Spool) finish(f File, where string, keep bool) (change Change, err error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	switch {
	case s.mustKeep(f):
		change, err = s.keep(f)
	case keep:
		change, err = s.moveBeside(f, path.Join(f.area(), doneFolder))
	default:
		return s.remove(f, ledger.Deleted, where)
	}
	if err == nil {
		s.tell(f.Name, ledger.Marked, where)
	}
	return change, err
}

// Doubt tells the ledger that nobody knows whether a file has arrived at where.
func (s *Spool) Doubt(b Bound, where string) { s.tell(b.Name, ledger.Unconfirmed, where) }

// SetAside moves such a file to unconfirmed/, which only the operator empties.
func (s *Spool) SetAside(b Bound, where string) error {
	s.Doubt(b, where)
	s.mu.Lock()
	change, err := s.moveBeside(b.File, path.Join(b.area(), unconfirmedFolder))
	s.mu.Unlock()
	if err != nil {
		return err
	}
	return change.Sync()
}

// Unconfirmed reads from the disk the paths of the files that are set aside.
func (s *Spool) Unconfirmed() (paths []string, err error) {
	for _, area := range areas() {
		dir := path.Join(area, unconfirmedFolder)
		names, err := s.namesIn(dir)
		if err != nil {
			return nil, err
		}
		for _, name := range names {
			if name[0] != '.' {
				paths = append(paths, s.onDisk(dir, name))
			}
		}
	}
	slices.Sort(paths)
	return paths, nil
}

// AllBound reads from the disk which files are bound, in order for each server.
// It includes those that their writer has made incomplete since.
func (s *Spool) AllBound() (all []Bound, err error) {
	for _, area := range areas() {
		folders, err := s.listFolder(path.Join(area, pushingFolder))
		if err != nil {
			return nil, err
		}
		for _, folder := range folders {
			dir := path.Join(folder.dir, folder.Name)
			names, err := s.namesIn(dir)
			if err != nil {
				return nil, err
			}
			server, _ := url.QueryUnescape(folder.Name) // if that fails, it matches no server
			for _, name := range namesInOrder(names) {
				info, err := os.Lstat(s.onDisk(dir, name))
				if err != nil && !errors.Is(orNoFile(err), ErrNoFile) {
					return nil, err
				}
				if err == nil && info.Mode().IsRegular() && isFileName(dir, name) {
					all = append(all, Bound{File: s.describe(dir, name, info), Server: server})
				}
			}
		}
	}
	return all, nil
}
