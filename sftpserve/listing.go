package sftpserve

import (
	"io"
	"io/fs"
	"time"

	"github.com/gyfallback/gyfallback/internal/deliver/spool"
)

// entry is a file or a folder as a client sees it.
type entry struct{ file spool.File }

func (e entry) Name() string { return e.file.Name }
func (e entry) Size() int64  { return e.file.Size }
func (e entry) IsDir() bool  { return e.file.Folder }
func (e entry) Sys() any     { return nil }

// ModTime shows a folder as just changed, so that no client trusts an old listing of it.
func (e entry) ModTime() time.Time {
	if e.IsDir() {
		return time.Now()
	}
	return e.file.Modified
}

// Mode is what a client gives its copy, which it must be able to resume.
func (e entry) Mode() fs.FileMode {
	if e.IsDir() {
		return fs.ModeDir | 0o750
	}
	return 0o640
}

// listing is a snapshot of a folder. It is shared, and never changes.
type listing []spool.File

func (l listing) ListAt(into []fs.FileInfo, offset int64) (int, error) {
	rest := l[min(offset, int64(len(l))):]
	n := min(len(into), len(rest))
	for i, f := range rest[:n] {
		into[i] = entry{f}
	}
	if n == len(rest) {
		return n, io.EOF
	}
	return n, nil
}

// openListing is a listing that holds one of its client's handles.
type openListing struct {
	listing
	client *client
}

func (l openListing) Close() error {
	l.client.releaseHandle()
	return nil
}
