// Package disk is the one way in which durable state is changed on disk, so
// that a test can fail or crash at each step. Nothing it creates is open to
// other users of the host.
package disk

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"syscall"
)

// Op is a kind of change to the disk.
type Op string

// The changes that FS makes.
const (
	OpCreate   Op = "create"
	OpWrite    Op = "write"
	OpSync     Op = "sync"
	OpTruncate Op = "truncate"
	OpRename   Op = "rename"
	OpRemove   Op = "remove"
	OpSyncDir  Op = "syncdir"
)

// TempExt ends the name of a file that WriteFile has not finished.
const TempExt = ".new"

const (
	fileMode = 0o640
	dirMode  = 0o750
)

// FS changes the real file system. The zero value injects no faults.
type FS struct {
	// Fault, if set, is asked before each change. An error fails the change; a
	// failed write still leaves half of its bytes behind.
	Fault func(op Op, path string) error
}

func (f FS) fault(op Op, path string) error {
	if f.Fault == nil {
		return nil
	}
	if err := f.Fault(op, path); err != nil {
		return &fs.PathError{Op: string(op), Path: path, Err: err}
	}
	return nil
}

// MkdirAll makes dir and its missing parents, durably.
func (f FS) MkdirAll(dir string) error {
	if info, err := os.Stat(dir); err == nil && info.IsDir() {
		return nil
	}
	parent := filepath.Dir(dir)
	if parent != dir {
		if err := f.MkdirAll(parent); err != nil {
			return err
		}
	}
	if err := f.fault(OpCreate, dir); err != nil {
		return err
	}
	if err := os.MkdirAll(dir, dirMode); err != nil {
		return err
	}
	return f.SyncDir(parent)
}

// Create opens an empty file for writing, in place of any that is there.
func (f FS) Create(path string) (*File, error) {
	if err := f.fault(OpCreate, path); err != nil {
		return nil, err
	}
	return f.open(path, os.O_CREATE|os.O_TRUNC)
}

// Open opens an existing file for writing.
func (f FS) Open(path string) (*File, error) { return f.open(path, 0) }

func (f FS) open(path string, flags int) (*File, error) {
	file, err := os.OpenFile(path, os.O_WRONLY|flags, fileMode)
	if err != nil {
		return nil, err
	}
	return &File{fs: f, file: file}, nil
}

// WriteFile replaces path with data durably. A crash leaves the old or the new.
func (f FS) WriteFile(path string, data []byte) error {
	temp := path + TempExt
	file, err := f.Create(temp)
	if err != nil {
		return err
	}
	if err = file.Overwrite(data); err == nil {
		err = f.fault(OpRename, path)
	}
	if err == nil {
		err = os.Rename(temp, path)
	}
	if err != nil {
		_ = f.Remove(temp) // the next attempt would replace it
		return err
	}
	return f.SyncDir(filepath.Dir(path))
}

// Rename moves a file. It fails with fs.ErrExist rather than replace another.
func (f FS) Rename(from, to string) error {
	if err := f.fault(OpRename, to); err != nil {
		return err
	}
	err := renameNoReplace(from, to)
	if !errors.Is(err, errors.ErrUnsupported) && !errors.Is(err, syscall.EINVAL) {
		return err
	}
	// NFS has no atomic way.
	if _, err := os.Lstat(to); err == nil {
		return &os.LinkError{Op: "rename", Old: from, New: to, Err: fs.ErrExist}
	}
	return os.Rename(from, to)
}

// Remove deletes a file, if it is there.
func (f FS) Remove(path string) error {
	if err := f.fault(OpRemove, path); err != nil {
		return err
	}
	if err := os.Remove(path); !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	return nil
}

// SyncDir makes the names in dir durable.
func (f FS) SyncDir(dir string) error {
	if err := f.fault(OpSyncDir, dir); err != nil {
		return err
	}
	file, err := os.Open(dir)
	if err != nil {
		return err
	}
	defer file.Close()
	return file.Sync()
}

// File is a file open for writing.
type File struct {
	fs   FS
	file *os.File
}

// maxWrite is the most that one system call writes. Linux caches a write of megabytes
// in 2 MiB blocks, which a virtual machine may first have to get back from its host.
// That made a CCR file five times as slow to write, and held up answers meanwhile.
const maxWrite = 256 << 10

// WriteAt writes all of b at the offset.
func (f *File) WriteAt(b []byte, offset int64) error {
	fault := f.fs.fault(OpWrite, f.file.Name())
	if fault != nil {
		b = b[:len(b)/2]
	}
	for piece := range slices.Chunk(b, maxWrite) {
		if _, err := f.file.WriteAt(piece, offset); err != nil {
			return err
		}
		offset += int64(len(piece))
	}
	return fault
}

// Sync makes the file's bytes and size durable. After a failure the kernel may
// have dropped them: they must be written again, not just synced again.
func (f *File) Sync() error {
	if err := f.fs.fault(OpSync, f.file.Name()); err != nil {
		return err
	}
	return syncData(f.file)
}

// Append makes b durable at the end of a file of this size. After an error it takes
// b away again if the disk allows, and the file must not be trusted with more.
func (f *File) Append(b []byte, size int64) error {
	err := f.WriteAt(b, size)
	if err == nil {
		err = f.Sync()
	}
	if err != nil && f.Truncate(size) == nil {
		_ = f.Sync()
	}
	return err
}

// Overwrite writes b at the start of the file, syncs and closes.
func (f *File) Overwrite(b []byte) error {
	defer f.Close()
	if err := f.WriteAt(b, 0); err != nil {
		return err
	}
	return f.Sync()
}

// Truncate cuts the file to size.
func (f *File) Truncate(size int64) error {
	if err := f.fs.fault(OpTruncate, f.file.Name()); err != nil {
		return err
	}
	return f.file.Truncate(size)
}

// Close releases the file. It makes nothing durable, so it has nothing to report.
func (f *File) Close() { f.file.Close() }
