package space

import (
	"os"
	"time"

	"github.com/gyfallback/gyfallback/internal/sys/disk"
)

const (
	// patience is how long a decision waits for a fresh measurement of the files' volume.
	patience  = 100 * time.Millisecond
	hungAfter = 3 * time.Second
)

// filesVolume is what the last finished visit found.
type filesVolume struct {
	shared bool
	space  disk.Space
	// room is what could be admitted when Guard.admitted had this value.
	room, admitted int64
}

// visit measures the files' volume and tends its ballast. Any call there may never
// return, as on a lost NFS server, so it has a goroutine of its own that may be
// left behind, and there is at most one.
type visit struct {
	began time.Time
	done  chan struct{}
}

// visitFiles begins a visit or joins the one under way, and waits until that is
// done or overdue.
func (g *Guard) visitFiles() {
	v := g.joinVisit()
	select {
	case <-v.done:
	case <-time.After(patience - time.Since(v.began)):
	}
}

func (g *Guard) joinVisit() *visit {
	g.mu.Lock()
	defer g.mu.Unlock()
	if g.visit == nil {
		g.visit = &visit{began: time.Now(), done: make(chan struct{})}
		go g.runVisit(g.visit)
	}
	return g.visit
}

func (g *Guard) runVisit(v *visit) {
	defer close(v.done)
	changed := g.tendBallast(g.measureFiles())
	if changed {
		g.measureFiles()
	}
	g.mu.Lock()
	defer g.mu.Unlock()
	g.visit = nil
}

func (g *Guard) measureFiles() filesVolume {
	g.mu.Lock()
	v := filesVolume{admitted: g.admitted}
	g.mu.Unlock()
	// In this order, a record that is filed meanwhile counts twice and not never.
	unfiled := g.opt.Unfiled()
	v.space, _ = g.opt.measure(g.opt.FilesDir)
	v.room = room(v.space, unfiled)
	v.shared = g.opt.sameVolume(g.opt.JournalDir, g.opt.FilesDir)

	g.mu.Lock()
	defer g.mu.Unlock()
	g.files = v
	return v
}

// tendBallast gives the ballast up or takes it back, and reports whether it did.
func (g *Guard) tendBallast(v filesVolume) bool {
	path, spare := g.opt.FilesBallast, v.room
	switch {
	case v.shared:
		path, spare = g.opt.SharedBallast, v.room/2
	case g.opt.NoFiles:
		return false
	}
	size := reserve(v.space)
	_, err := os.Stat(path)
	switch present := err == nil; {
	case present && v.space.Free < size/2:
		return disk.FS{}.Remove(path) == nil
	case !present && size > 0 && spare > 3*size:
		return disk.Reserve(path, size) == nil
	}
	return false
}
