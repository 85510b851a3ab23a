package spool

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path"
	"strings"
	"syscall"
	"time"

	"github.com/gyfallback/gyfallback/internal/store/ledger"
)

// Change is a deletion or a rename that has been made, and is not yet durable.
type Change struct {
	// File is the file as it was before.
	File File
	// Marks is true if a rename has ended the file's waiting.
	Marks bool

	spool *Spool
	// target is the folder that the file is in now, or was deleted from.
	target string
}

// Sync makes the change durable.
func (c Change) Sync() error { return c.spool.syncFolders(c.target, c.File.dir) }

// syncFolders takes the new name first: a power loss in between must not leave
// the file with none.
func (s *Spool) syncFolders(target, source string) error {
	if err := s.opts.FS.SyncDir(s.onDisk(target)); err != nil || target == source {
		return err
	}
	return s.opts.FS.SyncDir(s.onDisk(source))
}

// findToChange returns the CCR file at a path.
func (s *Spool) findToChange(clientPath string) (File, error) {
	f, err := s.find(clientPath)
	if err == nil && (f.Folder || f.IsManifest()) {
		return f, ErrFixed
	}
	return f, err
}

// Remove deletes a file for a client. One that must be kept goes to done/, and
// the client is told nothing: after a refusal it would collect the file again.
func (s *Spool) Remove(clientPath string, by User) (Change, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	f, err := s.findToChange(clientPath)
	if err != nil {
		return Change{}, err
	}
	inDone := strings.HasPrefix(f.dir+"/", path.Join(f.area(), doneFolder)+"/")
	if inDone || !s.mustKeep(f) {
		return s.remove(f, ledger.Deleted, by.Name)
	}
	name := s.closedName(f)
	change, err := s.keep(f)
	if err == nil {
		delete(s.closedNames, f.Path())
		s.tell(name, ledger.Marked, by.Name)
	}
	return change, err
}

func (s *Spool) remove(f File, how ledger.Event, where string) (Change, error) {
	if err := s.opts.FS.Remove(f.Path()); err != nil {
		return Change{}, err
	}
	s.index.drop(f.dir, f.Name)
	name := s.closedName(f)
	delete(s.closedNames, f.Path())
	delete(s.others.served, name)
	delete(s.others.flawed, f.Path())
	// A download under way may yet finish, and then the file was not removed unread.
	s.downloads.whenEnded(name, func() { s.tell(name, how, where) })
	return Change{File: f, spool: s, target: f.dir}, nil
}

// Rename marks a file for a client, or takes the mark off. It returns the new
// path, which differs from to if that is a folder.
func (s *Spool) Rename(from, to string, by User) (Change, string, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	f, err := s.findToChange(from)
	if err != nil {
		return Change{}, "", err
	}
	if into, err := s.find(to); err == nil && into.Folder && !isWaitingFolder(to) {
		to = path.Join(to, f.Name)
	}
	p, err := s.freePlace(to)
	switch {
	case err != nil:
		return Change{}, "", err
	case !isFileName(p.dir, p.name):
		return Change{}, "", ErrNewName
	case f.InDoubt && p.dir == renamedFolder:
		return Change{}, "", ErrDoubt
	}
	// A client that claims a file, and then fails to process it, gives the name back.
	if p.inArea() && !f.waits() && isCCRName(p.name) && strings.Contains(f.Name, p.name) {
		p.dir = areaOf(p.dir)
	}
	change, moved, err := s.move(f, p.dir, p.name)
	if err == nil {
		s.noteRename(f, moved, by)
		change.Marks = f.waits()
	}
	return change, to, err
}

func (s *Spool) noteRename(f, moved File, by User) {
	name := s.closedName(f)
	delete(s.closedNames, f.Path())
	if moved.waits() {
		s.tell(name, ledger.Restored, by.Name)
		return
	}
	if s.closedName(moved) != name {
		s.closedNames[moved.Path()] = name
	}
	if f.waits() {
		s.tell(name, ledger.Marked, by.Name)
	}
}

// freePlace returns the place for a new name, if a client may have it.
func (s *Spool) freePlace(clientPath string) (place, error) {
	p, ok := locate(clientPath)
	if !ok || p.fixed || isManifestFolder(p.dir) {
		return p, ErrNewName
	}
	if parent, _ := path.Split(clientPath); parent != "" {
		folder, err := s.find(strings.TrimSuffix(parent, "/"))
		if errors.Is(err, ErrNoFile) || err == nil && !folder.Folder {
			return p, ErrNewName
		} else if err != nil {
			return p, err
		}
	}
	for _, dir := range p.folders() {
		if info, err := os.Lstat(s.onDisk(dir, p.name)); err == nil && !info.IsDir() {
			return p, ErrExists
		}
	}
	return p, nil
}

// move renames a file, never over another, and returns it as it is now.
func (s *Spool) move(f File, dir, name string) (Change, File, error) {
	moved := f
	moved.dir, moved.Name, moved.InDoubt = dir, name, areaOf(dir) == doubtFolder
	if err := s.makeFolder(dir); err != nil {
		return Change{}, f, err
	}
	if err := s.opts.FS.Rename(f.Path(), moved.Path()); errors.Is(err, fs.ErrExist) {
		return Change{}, f, ErrExists
	} else if err != nil {
		return Change{}, f, err
	}
	s.index.replace(f, moved)
	return Change{File: f, spool: s, target: dir}, moved, nil
}

// moveBeside moves a file to a folder, under a longer name if its own is taken there.
func (s *Spool) moveBeside(f File, dir string) (Change, error) {
	change, _, err := s.move(f, dir, f.Name)
	if errors.Is(err, ErrExists) {
		change, _, err = s.move(f, dir, fmt.Sprint(f.Name, ".", time.Now().Unix()))
	}
	return change, err
}

// MakeFolder makes a folder for a client to move files to.
func (s *Spool) MakeFolder(clientPath string) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	p, err := s.freePlace(clientPath)
	if err != nil {
		return err
	}
	if p.inArea() && isCCRName(p.name) {
		return ErrNewName // a file may yet come with that name
	}
	return s.makeFolder(p.path())
}

// RemoveFolder removes an empty folder that a client made.
func (s *Spool) RemoveFolder(clientPath string) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	if p, _ := locate(clientPath); p.fixed {
		return ErrFixed
	}
	f, err := s.find(clientPath)
	if err != nil {
		return err
	}
	if !f.Folder {
		return ErrFixed
	}
	if err := s.opts.FS.Remove(f.Path()); errors.Is(err, syscall.ENOTEMPTY) {
		return ErrNotEmpty
	} else if err != nil {
		return err
	}
	return s.opts.FS.SyncDir(s.onDisk(f.dir))
}
