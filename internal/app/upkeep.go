package app

import (
	"context"
	"slices"
	"sync/atomic"
	"time"

	"github.com/gyfallback/gyfallback/internal/store/journal"
	"github.com/gyfallback/gyfallback/internal/store/space"
	"github.com/gyfallback/gyfallback/internal/sys/disk"
	"github.com/gyfallback/gyfallback/internal/sys/tasks"
)

const (
	upkeepEvery      = 200 * time.Millisecond
	checkCopiesEvery = 10 * time.Second

	// Once nothing has been stored for restAfter, a turn comes only every restingEvery.
	restAfter    = 10 * time.Second
	restingEvery = time.Second
)

// survey is what takes the disk to find out. Status uses the last one, so that
// a probe never waits for a disk.
type survey struct {
	space         space.Status
	damaged, torn int
	// badCopies describes the checkpoint copies that cannot be read or written.
	badCopies     []string
	copiesChecked time.Time
}

// upkeepPart is the one loop of periodic work.
type upkeepPart struct {
	// chores run at each turn. None may touch files.dir, which can hang.
	chores []func(survey)
	// followers each return the record after which a part still needs the journal.
	followers []func() uint64
	survey    atomic.Pointer[survey]
}

func (a *App) openUpkeep() error {
	a.takeSurvey()
	a.addTask(stageDelivering, "upkeep", a.keepUp)
	return nil
}

// keepUp frees the journal and watches the volumes until ctx ends.
func (a *App) keepUp(ctx context.Context) error {
	var pace upkeepPace
	for pause := upkeepEvery; tasks.Sleep(ctx, pause); {
		s := a.takeSurvey()
		for _, chore := range a.chores {
			chore(s)
		}
		a.trim()
		a.Status() // so that alarms are logged although nobody asks
		pause = pace.next(a.storedSoFar(), s.space, time.Now())
	}
	return nil
}

// stored changes with each write to one of the three logs.
type stored struct {
	billing, settled uint64
	holdBytes        int64
}

func (a *App) storedSoFar() stored {
	return stored{billing: a.journal.Last(), settled: a.store.Settled().Last(), holdBytes: a.store.Status().Bytes}
}

// upkeepPace spares the processor while there is nothing to free.
type upkeepPace struct {
	stored stored
	busyAt time.Time
}

// next returns the pause before the next turn. A volume that is short of room keeps the quick pace.
func (p *upkeepPace) next(now stored, volumes space.Status, at time.Time) time.Duration {
	if now != p.stored || volumes.Tight || volumes.Full != nil || p.busyAt.IsZero() {
		p.stored, p.busyAt = now, at
	}
	if at.Sub(p.busyAt) >= restAfter {
		return restingEvery
	}
	return upkeepEvery
}

func (a *App) takeSurvey() survey {
	s := a.lastSurvey()
	s.space = a.guard.Check()
	s.damaged, s.torn = a.journal.Damage()
	if time.Since(s.copiesChecked) >= checkCopiesEvery {
		s.badCopies = slices.Concat(disk.BadCopies(a.inData("cursors"), ""), disk.BadCopies(a.inData("journal"), ".mirror"))
		s.copiesChecked = time.Now()
	}
	a.survey.Store(&s)
	return s
}

func (a *App) lastSurvey() survey {
	if s := a.survey.Load(); s != nil {
		return *s
	}
	return survey{}
}

func (a *App) trim() {
	if err := a.journal.Trim(doneWith(a.journal, a.followers)); err != nil {
		a.repeats.Event("trim", a.log.Warn()).Err(err).Msg("cannot tidy the journal")
	}
}

// doneWith returns the record through which no follower needs a journal any more.
func doneWith(j *journal.Journal, followers []func() uint64) uint64 {
	through := j.Last()
	for _, needed := range followers {
		through = min(through, needed())
	}
	return through
}
