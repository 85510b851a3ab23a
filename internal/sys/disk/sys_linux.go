package disk

import (
	"cmp"
	"errors"
	"io/fs"
	"os"
	"syscall"

	"github.com/cespare/xxhash/v2"
	"golang.org/x/sys/unix"
)

func syncData(f *os.File) error {
	for {
		err := unix.Fdatasync(int(f.Fd()))
		if err == nil {
			return nil
		}
		if !errors.Is(err, unix.EINTR) {
			return &os.PathError{Op: "sync", Path: f.Name(), Err: err}
		}
	}
}

func renameNoReplace(from, to string) error {
	if err := unix.Renameat2(unix.AT_FDCWD, from, unix.AT_FDCWD, to, unix.RENAME_NOREPLACE); err != nil {
		return &os.LinkError{Op: "rename", Old: from, New: to, Err: err}
	}
	return nil
}

func allocate(f *os.File, size int64) error { return unix.Fallocate(int(f.Fd()), 0, 0, size) }

// blockSize is the unit of the counts. Bsize is only the best size for a
// transfer, which on virtiofs is 256 times as much.
func blockSize(s *syscall.Statfs_t) uint64 { return uint64(cmp.Or(s.Frsize, s.Bsize)) }

func changeTime(info fs.FileInfo) int64 { return info.Sys().(*syscall.Stat_t).Ctim.Nano() }

// writersOf asks for a read lease, which Linux refuses while the file is open for
// writing, and gives it back at once. It grants one only to the file's owner or
// with CAP_LEASE.
func writersOf(f *os.File) Writers {
	var volume unix.Statfs_t
	if unix.Fstatfs(int(f.Fd()), &volume) != nil {
		return WritersUnknown
	}
	switch uint32(volume.Type) {
	case unix.NFS_SUPER_MAGIC, unix.CIFS_SUPER_MAGIC, unix.SMB2_SUPER_MAGIC, unix.CEPH_SUPER_MAGIC, unix.FUSE_SUPER_MAGIC, unix.V9FS_MAGIC:
		return WritersUnknown // the writer may be on another host, and a refusal has other causes
	}
	switch _, err := unix.FcntlInt(f.Fd(), unix.F_SETLEASE, unix.F_RDLCK); {
	case errors.Is(err, unix.EAGAIN):
		return SomeWriter
	case err != nil:
		return WritersUnknown
	}
	_, _ = unix.FcntlInt(f.Fd(), unix.F_SETLEASE, unix.F_UNLCK) // closing the file ends it too
	return NoWriter
}

func birthTime(path string) uint64 {
	var stat unix.Statx_t
	if unix.Statx(unix.AT_FDCWD, path, 0, unix.STATX_BTIME, &stat) != nil || stat.Mask&unix.STATX_BTIME == 0 {
		return 0
	}
	return uint64(stat.Btime.Sec)*1e9 + uint64(stat.Btime.Nsec)
}

func handleHash(path string) uint64 {
	handle, _, err := unix.NameToHandleAt(unix.AT_FDCWD, path, 0)
	if err != nil {
		return 0
	}
	return xxhash.Sum64(handle.Bytes())
}
