package sftpserve

import (
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"sync"
	"syscall"

	"github.com/gyfallback/gyfallback/ccrwriter/ccrfile"
	"github.com/gyfallback/gyfallback/internal/sys/disk"
	"github.com/gyfallback/gyfallback/naming"
)

// shelf is a folder on disk. A file's shelf is the only record of its state,
// so marking it is one atomic rename.
type shelf int

const (
	// waiting is the served folder itself.
	waiting shelf = iota
	// renamed holds what clients see in the top folder under a name that they
	// chose. Left in place, NAME.tmp could not be told from another program's
	// unpublished file, nor old_NAME from a new file of the node old_NODE.
	renamed
	done
	shelfCount
)

// shelvesOf lists where a folder's files are. An earlier shelf hides a later one.
func shelvesOf(kind placeKind) []shelf {
	switch kind {
	case inTop:
		return []shelf{waiting, renamed}
	case inDone:
		return []shelf{done}
	}
	return nil
}

// folder is the served folder on disk, and keeps the index true to it.
type folder struct {
	fs    disk.FS
	dirs  [shelfCount]string
	index *index
	// mu makes one step of looking at a file and acting on it, so that an older
	// look never overwrites a newer one in the index. No file is synced under it.
	mu sync.Mutex
}

func newFolder(dir string) (*folder, error) {
	dir, err := filepath.Abs(dir)
	if err != nil {
		return nil, err
	}
	f := &folder{index: newIndex()}
	f.dirs = [shelfCount]string{waiting: dir, renamed: filepath.Join(dir, "renamed"), done: filepath.Join(dir, doneName)}
	if err := f.fs.MkdirAll(dir); err != nil {
		return nil, fmt.Errorf("make the folder to serve: %w", err)
	}
	return f, nil
}

func (f *folder) path(s shelf, name string) string { return filepath.Join(f.dirs[s], name) }

// exists reports whether a shelf has been made. The served folder may be
// reached through a symbolic link; nothing inside it may.
func (f *folder) exists(s shelf) (bool, error) {
	if s == waiting {
		return true, nil
	}
	info, err := os.Lstat(f.dirs[s])
	if isAbsent(err) {
		return false, nil
	}
	return err == nil && info.IsDir(), err
}

func isAbsent(err error) bool {
	return errors.Is(err, fs.ErrNotExist) || errors.Is(err, syscall.ENOTDIR) || errors.Is(err, syscall.ELOOP)
}

func isCCRName(name string) bool {
	_, err := naming.Parse(name)
	return err == nil
}

// refresh looks at one name on disk and updates the index. It returns
// errNoFile unless that is a complete file. After any other error the index
// stays as it was.
func (f *folder) refresh(s shelf, name string) (entry, error) {
	f.mu.Lock()
	defer f.mu.Unlock()
	return f.refreshLocked(s, name)
}

func (f *folder) refreshLocked(s shelf, name string) (entry, error) {
	e, err := f.examine(s, name)
	if isAbsent(err) || errors.Is(err, errNoFile) {
		f.index.drop(s, name)
		return e, errNoFile
	}
	return e, err
}

func (f *folder) examine(s shelf, name string) (entry, error) {
	if !isPlain(name) || s == waiting && !isCCRName(name) {
		return entry{}, errNoFile
	}
	if ok, err := f.exists(s); err != nil {
		return entry{}, err
	} else if !ok {
		return entry{}, errNoFile
	}
	info, err := os.Lstat(f.path(s, name))
	if err != nil {
		return entry{}, err
	}
	if !info.Mode().IsRegular() {
		return entry{}, errNoFile
	}
	if known, ok := f.index.get(s, name); ok && known.size == info.Size() && known.modified.Equal(info.ModTime()) {
		return known, nil
	}
	file, e, err := f.openComplete(s, name)
	if err == nil {
		file.Close()
		f.index.put(e)
	}
	return e, err
}

// openComplete judges the file that it has open, not the name, which may have
// become a symbolic link or a FIFO since it was last seen.
func (f *folder) openComplete(s shelf, name string) (*os.File, entry, error) {
	file, err := os.OpenFile(f.path(s, name), os.O_RDONLY|syscall.O_NOFOLLOW|syscall.O_NONBLOCK, 0)
	if err != nil {
		return nil, entry{}, err
	}
	info, err := file.Stat()
	if err == nil {
		err = checkComplete(file, info)
	}
	if err != nil {
		file.Close()
		return nil, entry{}, err
	}
	return file, entry{shelf: s, name: name, size: info.Size(), modified: info.ModTime()}, nil
}

// checkComplete asks only that the header's File Length be the file's size. A
// file with any other flaw is still billing's to see: hiding it would lose its usage.
func checkComplete(file *os.File, info fs.FileInfo) error {
	shortest := ccrfile.Layout{OmitPrivateExtension: true}.Size()
	if !info.Mode().IsRegular() || info.Size() < int64(shortest) {
		return errNoFile
	}
	var b [4]byte
	if _, err := file.ReadAt(b[:], 0); err != nil && !errors.Is(err, io.EOF) {
		return err
	}
	if int64(binary.BigEndian.Uint32(b[:])) != info.Size() {
		return errNoFile
	}
	return nil
}

// findLocked goes to the disk, so it never misses a file for a late event.
func (f *folder) findLocked(p place) (entry, error) {
	for _, s := range shelvesOf(p.kind) {
		if e, err := f.refreshLocked(s, p.name); !errors.Is(err, errNoFile) {
			return e, err
		}
	}
	return entry{}, errNoFile
}

func (f *folder) stat(p place) (entry, error) {
	f.mu.Lock()
	defer f.mu.Unlock()
	return f.findLocked(p)
}

func (f *folder) open(p place) (*os.File, entry, error) {
	f.mu.Lock()
	defer f.mu.Unlock()
	e, err := f.findLocked(p)
	if err != nil {
		return nil, e, err
	}
	file, e, err := f.openComplete(e.shelf, e.name)
	if isAbsent(err) {
		err = errNoFile
	}
	return file, e, err
}
