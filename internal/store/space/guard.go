// Package space decides whether there is room to accept more records. It says
// no while every record accepted so far can still become a closed file, and yes
// again by itself once there is room. No decision waits for the files' volume
// longer than a moment.
package space

import (
	"cmp"
	"errors"
	"fmt"
	"sync"
	"time"

	"github.com/gyfallback/gyfallback/internal/sys/disk"
)

// ErrFull is why Admit refuses.
var ErrFull = errors.New("the disk is full")

// Options configure a Guard.
type Options struct {
	JournalDir, FilesDir string
	// The ballast is a file that holds room, and is given up when something else
	// fills the volume of FilesDir. It is SharedBallast if that is the journal's
	// volume too, and otherwise FilesBallast.
	SharedBallast, FilesBallast string
	// NoFiles means that nothing is written to FilesDir, so that its room does not matter.
	NoFiles bool
	// Unfiled returns the bytes that are accepted and not yet written to a file.
	Unfiled func() int64

	measure    func(path string) (disk.Space, error)
	sameVolume func(a, b string) bool
}

// Guard watches the two volumes, which may be one. It is safe for concurrent use.
type Guard struct {
	opt Options

	mu        sync.Mutex
	status    Status
	allowance int64 // what may be admitted before the volumes are measured again
	admitted  int64 // in all, so that a measurement can allow for what came after it
	files     filesVolume
	visit     *visit // nil while none is under way
}

// Status is the last measurement.
type Status struct {
	Journal, Files disk.Space
	// Full is why records are refused, or nil.
	Full error
	// Tight means that the journal's volume is about to fill.
	Tight bool
	// FilesHung means that the files' volume does not answer. Records are then
	// admitted for as long as the journal has room.
	FilesHung bool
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

// New returns a guard that has checked once.
func New(o Options) *Guard {
	if o.measure == nil {
		o.measure, o.sameVolume = disk.SpaceOf, disk.SameVolume
	}
	g := &Guard{opt: o}
	g.Check()
	return g
}

// Admit reports whether the journal may take so many more bytes.
func (g *Guard) Admit(bytes int) error {
	if g.needsVisit(int64(bytes)) {
		g.visitFiles()
	}
	g.mu.Lock()
	defer g.mu.Unlock()
	if g.allowance < int64(bytes) {
		g.decide(int64(bytes))
	}
	if g.status.Full == nil {
		g.allowance -= int64(bytes)
		g.admitted += int64(bytes)
	}
	return g.status.Full
}

// needsVisit reports whether the files' volume must be measured to admit so many bytes.
func (g *Guard) needsVisit(bytes int64) bool {
	g.mu.Lock()
	defer g.mu.Unlock()
	return g.allowance < bytes && !g.files.shared && !g.opt.NoFiles
}

// AdmitMove is Admit for bytes that only move on the journal's volume, on their
// way to billing. They may use most of the reserve.
func (g *Guard) AdmitMove(bytes int) error {
	g.mu.Lock()
	defer g.mu.Unlock()
	journal := g.measureJournal()
	owed := int64(bytes)
	if g.files.shared {
		owed += int64(bytes) + g.opt.Unfiled()
	}
	if room(journal, owed)+reserve(journal)*3/4 < 0 {
		return errFull(g.opt.JournalDir, journal)
	}
	g.allowance -= int64(bytes)
	g.admitted += int64(bytes)
	return nil
}

// AdmitImport is Admit for records that are in a file already. They can wait,
// so they leave room for those that cannot.
func (g *Guard) AdmitImport(bytes int) error {
	g.mu.Lock()
	defer g.mu.Unlock()
	journal := g.measureJournal()
	if room(journal, int64(bytes)+g.opt.Unfiled()) < reserve(journal) {
		return errFull(g.opt.JournalDir, journal)
	}
	g.allowance -= int64(bytes)
	return nil
}

// Check measures again. Call it often: others write to the volumes too.
func (g *Guard) Check() Status {
	g.visitFiles()
	g.mu.Lock()
	defer g.mu.Unlock()
	g.decide(0)
	return g.status
}

// measureJournal gives no size on an error. That counts as room; a write will tell.
func (g *Guard) measureJournal() disk.Space {
	journal, _ := g.opt.measure(g.opt.JournalDir)
	return journal
}

// decide sets the status and the allowance, for a batch of so many bytes.
func (g *Guard) decide(wanted int64) {
	journal, files := g.measureJournal(), g.files.space
	unfiled := g.opt.Unfiled()
	hung := g.visit != nil && time.Since(g.visit.began) >= hungAfter
	inJournal := room(journal, 0)
	inFiles := g.files.room - (g.admitted - g.files.admitted)
	switch {
	case g.files.shared:
		files = journal
		inFiles = room(files, unfiled) / 2 // each byte is written twice
	case hung || g.opt.NoFiles || files.Total == 0:
		inFiles = unlimited
	}

	// To resume takes more room than to go on, so that the alarm does not flap.
	if g.status.Full != nil {
		inJournal -= reserve(journal) / 2
		inFiles -= reserve(files) / 2
	}
	g.status = Status{
		Journal:   journal,
		Files:     files,
		Tight:     journal.Total > 0 && room(journal, unfiled) < 4*reserve(journal),
		FilesHung: hung,
	}
	g.allowance = 0
	switch {
	case inJournal <= wanted:
		g.status.Full = errFull(g.opt.JournalDir, journal)
	case inFiles <= wanted:
		g.status.Full = errFull(g.opt.FilesDir, files)
	default:
		// Whatever is admitted unmeasured must fit into the ballast's room.
		g.allowance = min(inJournal, inFiles, cmp.Or(reserve(files), inFiles)) / 4
	}
}

func errFull(dir string, s disk.Space) error {
	return fmt.Errorf("%w: %s has %d bytes free", ErrFull, dir, s.Free)
}

const unlimited = 1 << 60

// room returns the bytes of a volume that are neither in reserve nor owed.
func room(s disk.Space, owed int64) int64 {
	if s.Total == 0 {
		return unlimited
	}
	return s.Free - reserve(s) - owed
}
