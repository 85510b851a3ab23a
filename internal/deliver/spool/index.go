package spool

import (
	"maps"
	"path"
	"slices"
	"sync"
)

// index holds in memory the complete files that clients see in the two areas.
// It does no I/O. Other folders are read when they are listed.
type index struct {
	// scanned is closed once the folder has been read for the first time.
	scanned chan struct{}
	changed chan struct{}

	mu    sync.Mutex
	files map[string]map[string]File // by folder and name
	// faults holds why a folder could not be read at the last attempt.
	faults map[string]error
	// views and waiting are worked out from files when they are asked for, and kept until a change.
	views   map[[2]string][]File
	waiting *Status
	// unfinished and oneUnfinished are as in Status.
	unfinished    int
	oneUnfinished string
	// reserved is the path of the file that is being pushed.
	reserved string
}

// indexedFolders lists each folder after the one that holds it.
func indexedFolders() []string {
	return []string{topFolder, renamedFolder, doubtFolder, path.Join(doubtFolder, renamedFolder)}
}

func newIndex() *index {
	x := &index{
		scanned: make(chan struct{}),
		changed: make(chan struct{}, 1),
		files:   map[string]map[string]File{},
		faults:  map[string]error{},
		views:   map[[2]string][]File{},
	}
	for _, dir := range indexedFolders() {
		x.files[dir] = map[string]File{}
	}
	return x
}

func (x *index) get(dir, name string) (File, bool) {
	x.mu.Lock()
	defer x.mu.Unlock()
	f, ok := x.files[dir][name]
	return f, ok
}

func (x *index) put(f File) { x.replace(f, f) }

// replace is one step, so that no listing has a renamed file twice or not at all.
func (x *index) replace(old, f File) {
	x.mu.Lock()
	defer x.mu.Unlock()
	delete(x.files[old.dir], old.Name)
	if folder, indexed := x.files[f.dir]; indexed {
		folder[f.Name] = f
	}
	x.outdate()
	if f.waits() {
		select {
		case x.changed <- struct{}{}:
		default:
		}
	}
}

func (x *index) drop(dir, name string) {
	x.mu.Lock()
	defer x.mu.Unlock()
	if _, ok := x.files[dir][name]; ok {
		delete(x.files[dir], name)
		x.outdate()
	}
}

func (x *index) outdate() {
	clear(x.views)
	x.waiting = nil
}

func (x *index) setUnfinished(count int, example string) {
	x.mu.Lock()
	defer x.mu.Unlock()
	x.unfinished, x.oneUnfinished = count, example
}

func (x *index) setFault(dir string, err error) {
	x.mu.Lock()
	defer x.mu.Unlock()
	x.faults[dir] = err
}

func (x *index) fault(dir string) error {
	x.mu.Lock()
	defer x.mu.Unlock()
	return x.faults[dir]
}

func (x *index) reserve(path string) {
	x.mu.Lock()
	defer x.mu.Unlock()
	x.reserved = path
}

func (x *index) isReserved(f File) bool {
	x.mu.Lock()
	defer x.mu.Unlock()
	return x.reserved != "" && x.reserved == f.Path()
}

func (x *index) names(dir string) []string {
	x.mu.Lock()
	defer x.mu.Unlock()
	return slices.Collect(maps.Keys(x.files[dir]))
}

func (x *index) totals() Status {
	x.mu.Lock()
	defer x.mu.Unlock()
	if x.waiting == nil {
		x.waiting = x.addUp()
	}
	now := *x.waiting
	now.Unfinished, now.OneUnfinished = x.unfinished, x.oneUnfinished
	return now
}

func (x *index) addUp() *Status {
	sum := &Status{WaitingInDoubt: len(x.files[doubtFolder])}
	for _, area := range areas() {
		for _, f := range x.files[area] {
			sum.Waiting++
			sum.WaitingBytes += f.Size
			if sum.OldestWaiting.IsZero() || f.Modified.Before(sum.OldestWaiting) {
				sum.OldestWaiting = f.Modified
			}
		}
	}
	return sum
}

// view returns the files of two folders in order. A waiting file hides a marked
// one of its name. The result is shared, and never changes.
func (x *index) view(first, second string) []File {
	x.mu.Lock()
	defer x.mu.Unlock()
	key := [2]string{first, second}
	if _, ok := x.views[key]; !ok {
		files := slices.Collect(maps.Values(x.files[first]))
		for name, f := range x.files[second] {
			if _, taken := x.files[first][name]; !taken || f.waits() {
				files = append(files, f)
			}
		}
		x.views[key] = filesInOrder(files)
	}
	return x.views[key]
}
