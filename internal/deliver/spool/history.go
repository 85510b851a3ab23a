package spool

import (
	"maps"
	"os"
	"sync"
	"time"

	"github.com/gyfallback/gyfallback/internal/deliver/manifest"
	"github.com/gyfallback/gyfallback/internal/store/ledger"
	"github.com/gyfallback/gyfallback/naming"
)

// pullTime is how long a client that has read a file has to delete or mark it,
// before push takes the file.
const pullTime = 5 * time.Minute

// Ledger hears what becomes of each file, under the name that it was closed with.
type Ledger interface {
	FileEvent(name string, what ledger.Event, where string, at time.Time)
}

func (s *Spool) tell(name string, what ledger.Event, where string) {
	if s.opts.Ledger != nil {
		s.opts.Ledger.FileEvent(name, what, where, time.Now())
	}
}

// closedName returns the name that a file was closed with. s.mu is held.
func (s *Spool) closedName(f File) string {
	if f.waits() {
		return f.Name
	}
	if name, ok := s.closedNames[f.Path()]; ok {
		return name
	}
	name, ok := naming.Find(f.Name)
	if !ok {
		return f.Name
	}
	// Only the manifest tells a prefix that a client added from the node id.
	for rest := name; isCCRName(rest); rest = rest[1:] {
		if _, err := os.Lstat(manifest.Path(s.opts.Dir, rest)); err == nil {
			return rest
		}
	}
	return name
}

// downloads follows, by closed name, the files that clients are reading.
type downloads struct {
	mu   sync.Mutex
	open map[string]*readers
	// pulled is when a user who may delete a file last read it to its end.
	pulled map[string]time.Time
}

// readers are the open downloads of one file.
type readers struct {
	all, pullers int
	// afterwards runs when the last has ended.
	afterwards func()
}

func (d *downloads) begin(name string, by User) {
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.open[name] == nil {
		d.open[name] = &readers{}
	}
	d.open[name].all++
	if by.MayDelete {
		d.open[name].pullers++
	}
}

func (d *downloads) reachEnd(name string, by User) {
	d.mu.Lock()
	defer d.mu.Unlock()
	if by.MayDelete {
		d.pulled[name] = time.Now()
	}
}

func (d *downloads) end(name string, by User) {
	d.mu.Lock()
	defer d.mu.Unlock()
	r := d.open[name]
	r.all--
	if by.MayDelete {
		r.pullers--
	}
	if r.all > 0 {
		return
	}
	delete(d.open, name)
	if r.afterwards != nil {
		r.afterwards()
	}
}

// whenEnded runs f once nobody is reading the file. f must not wait.
func (d *downloads) whenEnded(name string, f func()) {
	d.mu.Lock()
	defer d.mu.Unlock()
	if r := d.open[name]; r != nil {
		r.afterwards = f
		return
	}
	f()
}

func (d *downloads) isBeingPulled(name string) bool {
	d.mu.Lock()
	defer d.mu.Unlock()
	if r := d.open[name]; r != nil && r.pullers > 0 {
		return true
	}
	return time.Since(d.pulled[name]) < pullTime
}

func (d *downloads) forgetOldPulls() {
	d.mu.Lock()
	defer d.mu.Unlock()
	maps.DeleteFunc(d.pulled, func(_ string, at time.Time) bool { return time.Since(at) >= pullTime })
}
