package disk

import (
	"errors"
	"os"
	"path/filepath"
	"syscall"
)

// Space is the size of a volume in bytes. Free leaves out root's own reserve.
type Space struct{ Free, Total int64 }

// SpaceOf measures the volume that holds path.
func SpaceOf(path string) (Space, error) {
	var s syscall.Statfs_t
	if err := syscall.Statfs(path, &s); err != nil {
		return Space{}, &os.PathError{Op: "statfs", Path: path, Err: err}
	}
	return spaceIn(&s), nil
}

func spaceIn(s *syscall.Statfs_t) Space {
	block := blockSize(s)
	return Space{Free: int64(s.Bavail * block), Total: int64(s.Blocks * block)}
}

// IsFull reports whether err says that a volume or a quota has no room.
func IsFull(err error) bool { return errors.Is(err, syscall.ENOSPC) || errors.Is(err, syscall.EDQUOT) }

// IsDamage reports whether err is a fault of a file or of the disk under it,
// such as EIO, EISDIR or EACCES. A missing file, a full volume and a process that
// is short of memory or descriptors are not.
func IsDamage(err error) bool {
	errno, ok := errors.AsType[syscall.Errno](err)
	if !ok {
		return false
	}
	switch errno {
	case syscall.ENOENT, syscall.ENOSPC, syscall.EDQUOT, syscall.EMFILE, syscall.ENFILE, syscall.ENOMEM, syscall.EINTR, syscall.EAGAIN:
		return false
	}
	return true
}

// SameVolume reports whether two folders draw on the same free space.
func SameVolume(a, b string) bool {
	var sa, sb syscall.Stat_t
	return syscall.Stat(a, &sa) == nil && syscall.Stat(b, &sb) == nil && sa.Dev == sb.Dev
}

// CanRename reports whether a file can be renamed from one folder into the
// other, which also fails between two mounts of one volume. Linux refuses that
// before it looks for the file, so the trial needs none.
func CanRename(from, to string) bool {
	const absent = ".no-such-file"
	return SameVolume(from, to) && !errors.Is(os.Rename(filepath.Join(from, absent), filepath.Join(to, absent)), syscall.EXDEV)
}

// Reserve makes path a file that occupies size bytes, or leaves none.
func Reserve(path string, size int64) error {
	file, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE, fileMode)
	if err != nil {
		return err
	}
	defer file.Close()
	if err = allocate(file, size); errors.Is(err, errors.ErrUnsupported) {
		_, err = file.Write(make([]byte, size))
	}
	if err != nil {
		return errors.Join(err, os.Remove(path))
	}
	return nil
}
