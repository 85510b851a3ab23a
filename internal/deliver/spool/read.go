package spool

import (
	"cmp"
	"context"
	"errors"
	"os"
	"path"
	"slices"
	"sync"
	"time"

	"github.com/gyfallback/gyfallback/internal/store/ledger"
)

// find goes to the disk, so it never misses a file for a late event. It adds
// nothing to the index, which would list the file before earlier ones.
func (s *Spool) find(clientPath string) (File, error) {
	p, ok := locate(clientPath)
	if !ok {
		return File{}, ErrNoFile
	}
	if p.fixed {
		return File{Name: p.name, Folder: true, root: s.opts.Dir, dir: p.dir}, nil
	}
	for _, dir := range p.folders() {
		f, err := s.examine(dir, p.name)
		if err == nil && s.hidden(f) {
			continue
		}
		if !errors.Is(err, ErrNoFile) {
			return f, err
		}
	}
	return File{}, ErrNoFile
}

// Stat describes what a client finds at a path. Like every path that a Spool
// takes, that has no slash at either end, and is empty for the top folder.
func (s *Spool) Stat(clientPath string) (File, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.find(clientPath)
}

// List returns what a client sees in a folder. Billing takes a listing for the
// whole truth, so it waits for the first scan, has every file that this node has
// closed, and fails while the folder is unreadable.
//
// The two areas list no folder. A client that copies recursively would collect
// marked files a second time, and files in doubt without knowing it.
func (s *Spool) List(ctx context.Context, clientPath string) ([]File, error) {
	if isWaitingFolder(clientPath) {
		return s.listArea(ctx, clientPath)
	}
	folder, err := s.Stat(clientPath)
	if err != nil {
		return nil, err
	}
	if !folder.Folder {
		return nil, ErrNoFile // as sshd does
	}
	return s.listFolder(path.Join(folder.dir, folder.Name))
}

func (s *Spool) listArea(ctx context.Context, area string) ([]File, error) {
	select {
	case <-s.index.scanned:
	case <-ctx.Done():
		return nil, ctx.Err()
	}
	s.takeInExpected()
	renamed := path.Join(area, renamedFolder)
	if err := cmp.Or(s.index.fault(topFolder), s.index.fault(area), s.index.fault(renamed)); err != nil {
		return nil, err
	}
	files := s.index.view(area, renamed)
	if slices.ContainsFunc(files, s.hidden) {
		files = slices.DeleteFunc(slices.Clone(files), s.hidden)
	}
	return files, nil
}

func (s *Spool) listFolder(dir string) (files []File, err error) {
	names, err := s.namesIn(dir)
	if err != nil {
		return nil, err
	}
	for _, name := range names {
		if f, err := s.examine(dir, name); err == nil {
			files = append(files, f)
		} else if !errors.Is(err, ErrNoFile) {
			return nil, err
		}
	}
	return filesInOrder(files), nil
}

// Download is a file that a client has open. It reads through its own
// descriptor, so it stays whole if the file is deleted or renamed meanwhile.
type Download struct {
	File
	Content *os.File

	spool *Spool
	by    User
	// closedName is empty for a manifest.
	closedName string
	reached    sync.Once
}

// Open starts a download.
func (s *Spool) Open(clientPath string, by User) (*Download, error) {
	d, err := s.open(clientPath, by)
	if err == nil && !d.IsManifest() {
		s.tell(d.closedName, ledger.Sending, by.Name) // waits for the ledger, so not under the lock
	}
	return d, err
}

func (s *Spool) open(clientPath string, by User) (*Download, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	f, err := s.find(clientPath)
	if err != nil {
		return nil, err
	}
	if f.Folder {
		return nil, ErrIsFolder
	}
	d := &Download{spool: s, by: by}
	if d.Content, d.File, err = s.openComplete(f.dir, f.Name); err != nil {
		return nil, err
	}
	if !d.IsManifest() {
		d.closedName = s.closedName(f)
		s.downloads.begin(d.closedName, by)
		if s.opts.Node != "" && !s.isOurs(d.File, d.closedName) {
			s.others.served[d.closedName] = served{file: d.File, at: time.Now()}
		}
	}
	return d, nil
}

// ReachedEnd notes that the client has been sent the last byte.
func (d *Download) ReachedEnd() {
	if d.IsManifest() {
		return
	}
	d.reached.Do(func() {
		d.spool.downloads.reachEnd(d.closedName, d.by)
		what := ledger.Viewed
		if d.by.MayDelete {
			what = ledger.Read
		}
		d.spool.tell(d.closedName, what, d.by.Name)
	})
}

// Close ends the download.
func (d *Download) Close() {
	d.Content.Close()
	if !d.IsManifest() {
		d.spool.downloads.end(d.closedName, d.by)
	}
}
