package spool

import (
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path"
	"syscall"

	"github.com/gyfallback/gyfallback/ccrwriter/ccrfile"
)

// checkFolder returns ErrNoFile unless dir has been made. The spool may be
// reached through a symbolic link; nothing inside it may.
func (s *Spool) checkFolder(dir string) error {
	for ; dir != topFolder && dir != "."; dir = path.Dir(dir) {
		info, err := os.Lstat(s.onDisk(dir))
		if err != nil {
			return orNoFile(err)
		}
		if !info.IsDir() {
			return ErrNoFile
		}
	}
	return nil
}

// makeFolder makes dir durably, and never through a symbolic link.
func (s *Spool) makeFolder(dir string) error {
	if dir == topFolder || dir == "." {
		_, err := os.Stat(s.opts.Dir) // which is not made in passing
		return err
	}
	if err := s.makeFolder(path.Dir(dir)); err != nil {
		return err
	}
	if err := s.opts.FS.MkdirAll(s.onDisk(dir)); err != nil {
		return err
	}
	if s.checkFolder(dir) != nil {
		return fmt.Errorf("%s is a symbolic link; make it a folder", s.onDisk(dir))
	}
	return nil
}

// orNoFile turns every way in which a path can be absent into ErrNoFile.
func orNoFile(err error) error {
	if errors.Is(err, fs.ErrNotExist) || errors.Is(err, syscall.ENOTDIR) || errors.Is(err, syscall.ELOOP) {
		return ErrNoFile
	}
	return err
}

// namesIn returns the names in a folder, and none if it has not been made.
func (s *Spool) namesIn(dir string) ([]string, error) {
	if err := s.checkFolder(dir); errors.Is(err, ErrNoFile) {
		return nil, nil
	} else if err != nil {
		return nil, err
	}
	folder, err := os.Open(s.onDisk(dir))
	if err != nil {
		return nil, err
	}
	defer folder.Close()
	return folder.Readdirnames(0)
}

// examine looks at one name on disk. It returns ErrNoFile unless that is a
// complete file, or a folder that clients may see.
func (s *Spool) examine(dir, name string) (File, error) {
	if err := s.checkFolder(dir); err != nil {
		return File{}, err
	}
	info, err := os.Lstat(s.onDisk(dir, name))
	if err != nil {
		return File{}, orNoFile(err)
	}
	f := s.describe(dir, name, info)
	switch {
	case f.Folder && isPlain(name) && !isWaitingFolder(dir) && !isManifestFolder(dir):
		return f, nil
	case !info.Mode().IsRegular() || !isFileName(dir, name):
		return File{}, ErrNoFile
	}
	if known, ok := s.index.get(dir, name); ok && known.stamp == f.stamp {
		return known, nil
	}
	file, f, err := s.openComplete(dir, name)
	if err == nil {
		file.Close()
	}
	return f, err
}

// openComplete opens a file that billing may have. For a waiting one, s.mu is held.
func (s *Spool) openComplete(dir, name string) (*os.File, File, error) {
	file, f, err := s.openWhole(dir, name)
	if !isWaitingFolder(dir) {
		return file, f, err
	}
	if err != nil {
		s.others.holdsUpNothing(place{dir: dir, name: name})
		return nil, File{}, err
	}
	if err := s.checkFinished(file, f); err != nil {
		file.Close()
		return nil, File{}, err
	}
	return file, f, nil
}

// openWhole judges the file that it has open, not the name, which may have
// become a symbolic link or a FIFO since it was last seen.
func (s *Spool) openWhole(dir, name string) (*os.File, File, error) {
	file, err := os.OpenFile(s.onDisk(dir, name), os.O_RDONLY|syscall.O_NOFOLLOW|syscall.O_NONBLOCK, 0)
	if err != nil {
		return nil, File{}, orNoFile(err)
	}
	info, err := file.Stat()
	switch {
	case err != nil:
	case !info.Mode().IsRegular():
		err = ErrNoFile
	case !isManifestFolder(dir):
		err = checkLength(file, info.Size())
	}
	if err != nil {
		file.Close()
		return nil, File{}, err
	}
	return file, s.describe(dir, name, info), nil
}

// checkLength asks only that the header's File Length be the file's size. A
// damaged file is still billing's to see: hiding it would lose its usage.
func checkLength(file *os.File, size int64) error {
	shortest := ccrfile.Layout{OmitPrivateExtension: true}.Size()
	if size < int64(shortest) {
		return ErrNoFile
	}
	var b [4]byte
	if _, err := file.ReadAt(b[:], 0); err != nil && !errors.Is(err, io.EOF) {
		return err
	}
	if int64(binary.BigEndian.Uint32(b[:])) != size {
		return ErrNoFile
	}
	return nil
}

// UndeliveredNames returns the names in the folders of dir where a file waits for
// billing or is bound to a server. It needs no Spool, and opens no file.
func UndeliveredNames(dir string) (map[string]bool, error) {
	names := map[string]bool{}
	err := fs.WalkDir(os.DirFS(dir), ".", func(name string, entry fs.DirEntry, err error) error {
		if err != nil {
			return err
		}
		pushing := path.Join(areaOf(name), pushingFolder)
		switch {
		case !entry.IsDir():
			names[entry.Name()] = true
		case name != "." && name != doubtFolder && name != pushing && path.Dir(name) != pushing:
			return fs.SkipDir
		}
		return nil
	})
	return names, err
}
