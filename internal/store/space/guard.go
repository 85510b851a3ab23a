// Package space decides whether there is room to accept more records. It says
// no while every record accepted so far can still become a closed file, and yes
// again by itself once there is room.
package space

import (
	"cmp"
	"errors"
	"fmt"
	"os"
	"sync"

	"github.com/gyfallback/gyfallback/internal/sys/disk"
)

// ErrFull is why Admit refuses.
var ErrFull = errors.New("the disk is full")

// Options configure a Guard. The folders must exist.
type Options struct {
	JournalDir, FilesDir string
	// Ballast is a file on the volume of FilesDir. It holds room that is given up
	// when something else fills that volume.
	Ballast string
	// Unfiled returns the bytes that are accepted and not yet written to a file.
	Unfiled func() int64

	measure func(path string) (disk.Space, error)
}

// Guard watches the two volumes, which may be one. It is safe for concurrent use.
type Guard struct {
	opt    Options
	shared bool

	mu        sync.Mutex
	status    Status
	allowance int64 // what may be admitted before the volumes are measured again
	ballasted bool
}

// Status is the last measurement.
type Status struct {
	Journal, Files disk.Space
	// Full is why records are refused, or nil.
	Full error
	// Tight means that the journal's volume is about to fill.
	Tight bool
}

// reserve is what is kept free on a volume, and the size of the ballast.
func reserve(s disk.Space) int64 { return min(s.Total/32, 32<<20) }

// SegmentSize returns a size of journal segment that suits the volume of dir:
// the last segment is never freed, so it must be a small part of the whole.
func SegmentSize(dir string, usual int64) int64 {
	if s, err := disk.SpaceOf(dir); err == nil && s.Total > 0 {
		return min(usual, s.Total/32)
	}
	return usual
}

// New returns a guard that has measured once.
func New(o Options) *Guard {
	if o.measure == nil {
		o.measure = disk.SpaceOf
	}
	_, err := os.Stat(o.Ballast)
	g := &Guard{opt: o, shared: disk.SameVolume(o.JournalDir, o.FilesDir), ballasted: err == nil}
	g.Check()
	return g
}

// Admit reports whether the journal may take so many more bytes.
func (g *Guard) Admit(bytes int) error {
	g.mu.Lock()
	defer g.mu.Unlock()
	if g.allowance < int64(bytes) {
		g.measure(int64(bytes))
	}
	if g.status.Full == nil {
		g.allowance -= int64(bytes)
	}
	return g.status.Full
}

// Check measures again. Call it often: others write to the volumes too.
func (g *Guard) Check() Status {
	g.mu.Lock()
	defer g.mu.Unlock()
	g.measure(0)
	return g.status
}

func (g *Guard) measure(wanted int64) {
	// A volume that gives no size is taken to have room; a write will tell.
	journal, _ := g.opt.measure(g.opt.JournalDir)
	files, _ := g.opt.measure(g.opt.FilesDir)
	unfiled := g.opt.Unfiled()
	inJournal, inFiles := room(journal, 0), room(files, unfiled)
	if g.shared {
		inFiles /= 2 // each byte is written twice
	}

	// To resume takes more room than to go on, so that the alarm does not flap.
	if g.status.Full != nil {
		inJournal, inFiles = inJournal-reserve(journal)/2, inFiles-reserve(files)/2
	}
	g.status = Status{Journal: journal, Files: files, Tight: journal.Total > 0 && room(journal, unfiled) < 4*reserve(journal)}
	switch {
	case inJournal <= wanted:
		g.status.Full = fmt.Errorf("%w: %s has %d bytes free", ErrFull, g.opt.JournalDir, journal.Free)
	case inFiles <= wanted:
		g.status.Full = fmt.Errorf("%w: %s has %d bytes free", ErrFull, g.opt.FilesDir, files.Free)
	}
	g.allowance = 0
	if g.status.Full == nil {
		// Whatever is admitted unmeasured must fit into the ballast's room.
		g.allowance = min(inJournal, inFiles, cmp.Or(reserve(files), inFiles)) / 4
	}

	switch size := reserve(files); {
	case g.ballasted && files.Free < size/2:
		g.ballasted = disk.FS{}.Remove(g.opt.Ballast) != nil
	case !g.ballasted && size > 0 && inFiles > 3*size:
		g.ballasted = disk.Reserve(g.opt.Ballast, size) == nil
		g.allowance = 0
	}
}

// room returns the bytes of a volume that are neither in reserve nor owed.
func room(s disk.Space, owed int64) int64 {
	if s.Total == 0 {
		return 1 << 60
	}
	return s.Free - reserve(s) - owed
}
