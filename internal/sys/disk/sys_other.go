//go:build !linux

package disk

import (
	"errors"
	"io/fs"
	"os"
	"syscall"
)

func syncData(f *os.File) error { return f.Sync() }

func renameNoReplace(_, _ string) error { return errors.ErrUnsupported }

func allocate(*os.File, int64) error { return errors.ErrUnsupported }

func blockSize(s *syscall.Statfs_t) uint64 { return uint64(s.Bsize) }

func changeTime(info fs.FileInfo) int64 { return info.ModTime().UnixNano() }

func writersOf(*os.File) Writers { return WritersUnknown }

func birthTime(string) uint64 { return 0 }

func handleHash(string) uint64 { return 0 }
