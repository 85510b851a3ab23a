package sftpserve

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"strings"
)

// remove deletes a file. The caller syncs its shelf.
func (f *folder) remove(p place) (entry, error) {
	f.mu.Lock()
	defer f.mu.Unlock()
	e, err := f.findLocked(p)
	if err != nil {
		return e, err
	}
	return e, f.removeLocked(e)
}

func (f *folder) removeLocked(e entry) error {
	if err := f.fs.Remove(f.path(e.shelf, e.name)); err != nil {
		return err
	}
	f.index.drop(e.shelf, e.name)
	return nil
}

// rename marks a file, or takes the mark off. The caller syncs both shelves.
func (f *folder) rename(from, to place) (source, target shelf, err error) {
	f.mu.Lock()
	defer f.mu.Unlock()
	old, err := f.findLocked(from)
	if err != nil {
		return 0, 0, err
	}
	for _, s := range shelvesOf(to.kind) {
		if info, err := os.Lstat(f.path(s, to.name)); err == nil && !info.IsDir() {
			return 0, 0, errExists
		}
	}
	moved := old
	moved.shelf, moved.name = shelfFor(old, to), to.name
	if err := f.fs.MkdirAll(f.dirs[moved.shelf]); err != nil {
		return 0, 0, err
	}
	if ok, _ := f.exists(moved.shelf); !ok {
		return 0, 0, fmt.Errorf("%s is a symbolic link; make it a folder", f.dirs[moved.shelf])
	}
	err = f.fs.Rename(f.path(old.shelf, old.name), f.path(moved.shelf, moved.name))
	if errors.Is(err, fs.ErrExist) {
		return 0, 0, errExists
	} else if err != nil {
		return 0, 0, err
	}
	f.index.replace(old, moved)
	return old.shelf, moved.shelf, nil
}

// shelfFor lets a marked file wait again when it gets its CCR name back, as a
// client does that claims a file and then fails to process it.
func shelfFor(e entry, to place) shelf {
	switch {
	case to.kind == inDone:
		return done
	case e.shelf != waiting && isCCRName(to.name) && strings.Contains(e.name, to.name):
		return waiting
	}
	return renamed
}

func (f *folder) sync(s shelf) error { return f.fs.SyncDir(f.dirs[s]) }
