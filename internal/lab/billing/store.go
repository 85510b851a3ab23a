package billing

import (
	"bytes"
	"io/fs"
	"maps"
	"path"
	"slices"
	"sync"
	"time"
)

// Arrival is a file that billing could take, and what it held at that moment.
type Arrival struct {
	Path    string
	Content []byte
}

// store is the server's files.
type store struct {
	mu                    sync.Mutex
	files                 map[string][]byte
	folders               map[string]bool
	arrivals              []Arrival
	takes, takesTemporary bool
}

func newStore() *store {
	return &store{files: map[string][]byte{}, folders: map[string]bool{Folder: true}}
}

// Arrivals returns, in order, every file so far that was renamed, or closed under a name that billing takes.
func (s *store) Arrivals() []Arrival {
	s.mu.Lock()
	defer s.mu.Unlock()
	return slices.Clone(s.arrivals)
}

// TakeAtOnce has billing remove each file in the instant that it arrives.
func (s *store) TakeAtOnce() {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.takes = true
}

// TakeEveryName has billing take each file as it is closed, also one whose name begins with a dot.
func (s *store) TakeEveryName() {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.takes, s.takesTemporary = true, true
}

// Paths returns the files that are there now, temporary ones too, sorted.
func (s *store) Paths() []string {
	s.mu.Lock()
	defer s.mu.Unlock()
	return slices.Sorted(maps.Keys(s.files))
}

// Put makes or replaces a file, in a folder that exists.
func (s *store) Put(name string, content []byte) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	if !s.folders[path.Dir(name)] {
		return fs.ErrNotExist
	}
	s.files[name] = bytes.Clone(content)
	return nil
}

// Get returns a file's content.
func (s *store) Get(name string) ([]byte, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	content, ok := s.files[name]
	if !ok {
		return nil, fs.ErrNotExist
	}
	return bytes.Clone(content), nil
}

// Remove deletes a file.
func (s *store) Remove(name string) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	if _, ok := s.files[name]; !ok {
		return fs.ErrNotExist
	}
	delete(s.files, name)
	return nil
}

func (s *store) write(name string, p []byte, offset int) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	content, ok := s.files[name]
	if !ok {
		return fs.ErrNotExist
	}
	content = append(content, make([]byte, max(0, offset+len(p)-len(content)))...)
	copy(content[offset:], p)
	s.files[name] = content
	return nil
}

func (s *store) rename(from, to string) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	content, ok := s.files[from]
	if !ok {
		return fs.ErrNotExist
	}
	delete(s.files, from)
	s.arrivals = append(s.arrivals, Arrival{Path: to, Content: bytes.Clone(content)})
	if !s.takes {
		s.files[to] = content
	}
	return nil
}

func (s *store) closed(name string) {
	s.mu.Lock()
	defer s.mu.Unlock()
	content, ok := s.files[name]
	if !ok || path.Base(name)[0] == '.' && !s.takesTemporary {
		return
	}
	s.arrivals = append(s.arrivals, Arrival{Path: name, Content: bytes.Clone(content)})
	if s.takes {
		delete(s.files, name)
	}
}

// MakeFolder makes a folder, or does nothing.
func (s *store) MakeFolder(name string) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.folders[name] = true
	return nil
}

func (s *store) stat(name string) (info, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	content, ok := s.files[name]
	if !ok && !s.folders[name] {
		return info{}, fs.ErrNotExist
	}
	return info{name: path.Base(name), size: int64(len(content)), folder: !ok}, nil
}

// info describes one file, and is also the listing that holds it.
type info struct {
	name   string
	size   int64
	folder bool
}

func (i info) Name() string       { return i.name }
func (i info) Size() int64        { return i.size }
func (i info) IsDir() bool        { return i.folder }
func (i info) ModTime() time.Time { return time.Unix(0, 0) }
func (i info) Sys() any           { return nil }

func (i info) Mode() fs.FileMode {
	if i.folder {
		return fs.ModeDir | 0o750
	}
	return 0o640
}

func (i info) ListAt(into []fs.FileInfo, _ int64) (int, error) {
	return copy(into, []fs.FileInfo{i}), nil
}
