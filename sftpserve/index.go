package sftpserve

import (
	"context"
	"io"
	"io/fs"
	"maps"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/gyfallback/gyfallback/naming"
)

// entry is a complete CCR file, or a folder, as a client sees it.
type entry struct {
	shelf    shelf
	name     string
	size     int64
	modified time.Time
	folder   bool
}

func (e entry) Name() string       { return e.name }
func (e entry) Size() int64        { return e.size }
func (e entry) ModTime() time.Time { return e.modified }
func (e entry) IsDir() bool        { return e.folder }
func (e entry) Sys() any           { return nil }

// Mode is what a client gives its copy, which it must be able to resume.
func (e entry) Mode() fs.FileMode {
	if e.folder {
		return fs.ModeDir | 0o750
	}
	return 0o640
}

// listing is a snapshot of a folder. It is shared, and never changes.
type listing []entry

func (l listing) ListAt(into []fs.FileInfo, offset int64) (int, error) {
	rest := l[min(offset, int64(len(l))):]
	n := min(len(into), len(rest))
	for i, e := range rest[:n] {
		into[i] = e
	}
	if n == len(rest) {
		return n, io.EOF
	}
	return n, nil
}

// index holds the complete files in memory. It does no I/O.
type index struct {
	// scanned is closed once the folder has been read for the first time.
	scanned chan struct{}

	mu    sync.Mutex
	files [shelfCount]map[string]entry
	// faults holds why a shelf could not be read at the last attempt.
	faults   [shelfCount]error
	listings map[placeKind]listing
}

func newIndex() *index {
	x := &index{scanned: make(chan struct{}), listings: map[placeKind]listing{}}
	for s := range x.files {
		x.files[s] = map[string]entry{}
	}
	return x
}

func (x *index) get(s shelf, name string) (entry, bool) {
	x.mu.Lock()
	defer x.mu.Unlock()
	e, ok := x.files[s][name]
	return e, ok
}

func (x *index) put(e entry) { x.replace(e, e) }

// replace is one step, so that no listing has a renamed file twice or not at all.
func (x *index) replace(old, e entry) {
	x.mu.Lock()
	defer x.mu.Unlock()
	delete(x.files[old.shelf], old.name)
	x.files[e.shelf][e.name] = e
	clear(x.listings)
}

func (x *index) drop(s shelf, name string) {
	x.mu.Lock()
	defer x.mu.Unlock()
	if _, ok := x.files[s][name]; ok {
		delete(x.files[s], name)
		clear(x.listings)
	}
}

func (x *index) setFault(s shelf, err error) {
	x.mu.Lock()
	defer x.mu.Unlock()
	x.faults[s] = err
}

func (x *index) entries(s shelf) []entry {
	x.mu.Lock()
	defer x.mu.Unlock()
	return slices.Collect(maps.Values(x.files[s]))
}

func (x *index) waiting() (files int, bytes int64, oldest time.Time) {
	x.mu.Lock()
	defer x.mu.Unlock()
	for _, e := range x.files[waiting] {
		bytes += e.size
		if oldest.IsZero() || e.modified.Before(oldest) {
			oldest = e.modified
		}
	}
	return len(x.files[waiting]), bytes, oldest
}

// list returns a folder's files. Billing takes a listing for the whole truth,
// so it waits for the first scan, and fails while the folder is unreadable.
//
// done/ is left out of the top folder: a client that copies recursively would
// otherwise collect its files a second time.
func (x *index) list(ctx context.Context, kind placeKind) (listing, error) {
	select {
	case <-x.scanned:
	case <-ctx.Done():
		return nil, ctx.Err()
	}
	x.mu.Lock()
	defer x.mu.Unlock()
	for _, s := range shelvesOf(kind) {
		if err := x.faults[s]; err != nil {
			return nil, err
		}
	}
	if l, ok := x.listings[kind]; ok {
		return l, nil
	}
	byName := map[string]entry{}
	for _, s := range slices.Backward(shelvesOf(kind)) {
		maps.Copy(byName, x.files[s])
	}
	x.listings[kind] = inOrder(byName)
	return x.listings[kind], nil
}

// inOrder sorts by running count, for clients that collect in the order given.
// Names that have none come last.
func inOrder(files map[string]entry) listing {
	type counted struct {
		name  naming.Name
		entry entry
	}
	var first []counted
	var last listing
	for _, e := range files {
		if name, err := naming.Parse(e.name); err == nil {
			first = append(first, counted{name, e})
		} else {
			last = append(last, e)
		}
	}
	slices.SortFunc(first, func(a, b counted) int { return naming.Compare(a.name, b.name) })
	slices.SortFunc(last, func(a, b entry) int { return strings.Compare(a.name, b.name) })
	all := make(listing, 0, len(files))
	for _, c := range first {
		all = append(all, c.entry)
	}
	return append(all, last...)
}
