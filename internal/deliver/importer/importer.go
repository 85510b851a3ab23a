// Package importer puts the records of other nodes' CCR files into the journal,
// each once. It only reads their folder.
//
// A record is known by a hash of its bytes, among the files that share its file's
// name or header. So a renamed file or a second copy gives nothing, and a file
// that was cut short, damaged or interrupted gives just what is still missing.
//
// Records are synced to the journal first and noted in the state second. Each
// carries what its note needs, so notes that a crash prevented are made from the
// journal, which is not trimmed past them.
package importer

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"sync/atomic"
	"time"

	"github.com/rs/zerolog"

	"github.com/gyfallback/gyfallback/internal/deliver/foreign"
	"github.com/gyfallback/gyfallback/internal/status"
	"github.com/gyfallback/gyfallback/internal/store/journal"
	"github.com/gyfallback/gyfallback/internal/sys/disk"
	"github.com/gyfallback/gyfallback/internal/sys/logs"
	"github.com/gyfallback/gyfallback/internal/sys/tasks"
)

const (
	lookEvery  = 200 * time.Millisecond
	retryAfter = time.Second
	// stalledAfter is how long a step may take before Status reports it.
	stalledAfter = 30 * time.Second
)

// Options configure an Importer.
type Options struct {
	// Dir is the folder to import from. If it is empty, Run only completes the
	// state of an earlier run.
	Dir string
	// Node is our own node id, whose files are left alone.
	Node    string
	Journal *journal.Journal
	// StateDir holds the state, and Witness is a path outside it that shows its loss.
	StateDir, Witness string
	// BatchBytes is how much shares one sync; MaxBatchBytes by default.
	BatchBytes int
	// Room, if set, may refuse a batch of so many bytes.
	Room func(bytes int) error
	// Crowded, if set, reports that the journal's readers must catch up first.
	Crowded func() bool
	Log     zerolog.Logger
	FS      disk.FS

	stateBytes int64
}

// Importer follows a folder. Its methods are safe for concurrent use, and only
// Run waits for a disk.
type Importer struct {
	opt     Options
	state   *state
	repeats logs.Repeats
	// needed is the record after which the state may lack notes, or allNoted.
	needed atomic.Uint64

	// Only Run uses these.
	batch   batch
	lookout disk.Lookout
	listing listing
	// sightings follows the files that wait.
	sightings map[string]*foreign.Sighting

	mu     sync.Mutex
	status status.Import
	// suspects are imported files that may have changed since.
	suspects map[string]bool
	// stepBegan is zero between two looks at the folder.
	stepBegan time.Time
}

const allNoted = 1<<64 - 1

// Open loads the state. It does not touch o.Dir.
func Open(o Options) (*Importer, error) {
	s, err := openState(o)
	if err != nil {
		return nil, fmt.Errorf("the state of files.import: %w", err)
	}
	im := &Importer{opt: o, state: s, sightings: map[string]*foreign.Sighting{}, suspects: map[string]bool{}}
	im.needed.Store(s.through)
	return im, nil
}

// Close releases the state, after Run has returned.
func (im *Importer) Close() { im.state.log.Close() }

// Needed returns the record after which the journal must not be trimmed.
func (im *Importer) Needed() uint64 {
	last := im.opt.Journal.Last() // first, so that it is not past a batch that begins now
	return min(last, im.needed.Load())
}

// Status returns a snapshot.
func (im *Importer) Status() status.Import {
	im.mu.Lock()
	defer im.mu.Unlock()
	s := im.status
	s.Enabled = im.opt.Dir != ""
	if s.Err == nil && !im.stepBegan.IsZero() && time.Since(im.stepBegan) >= stalledAfter {
		s.Err = errNoProgress
	}
	return s
}

var errNoProgress = errors.New("the folder does not answer, or a CRANE collector is too slow")

func (im *Importer) update(change func(*status.Import)) {
	im.mu.Lock()
	defer im.mu.Unlock()
	change(&im.status)
}

// setStep notes when the current step began.
func (im *Importer) setStep(began time.Time) {
	im.mu.Lock()
	defer im.mu.Unlock()
	im.stepBegan = began
}

// Run imports until ctx ends. Whatever goes wrong, it tries again.
func (im *Importer) Run(ctx context.Context) error {
	for {
		im.setStep(time.Now())
		pause, err := im.pass(ctx)
		im.setStep(time.Time{})
		if errors.Is(err, context.Canceled) {
			return nil
		}
		if err != nil {
			im.repeats.Event("import", im.opt.Log.Error()).Err(err).Msg("cannot import; the files wait")
			pause = max(pause, retryAfter)
		}
		damaged, _ := im.state.log.Damage()
		im.update(func(s *status.Import) { s.Err, s.StateDamaged = err, damaged > 0 })
		if err == nil && im.opt.Dir == "" || !tasks.Sleep(ctx, pause) {
			return nil
		}
	}
}
