package app

import (
	"context"
	"slices"
	"sync/atomic"
	"time"

	"github.com/gyfallback/gyfallback/internal/store/journal"
	"github.com/gyfallback/gyfallback/internal/store/space"
	"github.com/gyfallback/gyfallback/internal/sys/disk"
)

const (
	upkeepEvery      = 200 * time.Millisecond
	checkCopiesEvery = 10 * time.Second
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
	ticker := time.NewTicker(upkeepEvery)
	defer ticker.Stop()
	for {
		select {
		case <-ctx.Done():
			return nil
		case <-ticker.C:
		}
		s := a.takeSurvey()
		for _, chore := range a.chores {
			chore(s)
		}
		a.trim()
		a.Status() // so that alarms are logged although nobody asks
	}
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
