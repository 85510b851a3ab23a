package app

import (
	"context"
	"sync/atomic"
	"time"

	"github.com/gyfallback/gyfallback/internal/store/space"
)

const upkeepEvery = 200 * time.Millisecond

// survey is what takes the disk to find out. Status uses the last one, so that
// a probe never waits for a disk.
type survey struct {
	space         space.Status
	damaged, torn int
}

// upkeepPart is the one loop of periodic work.
type upkeepPart struct {
	// chores run at each turn.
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
	s := survey{space: a.guard.Check()}
	s.damaged, s.torn = a.journal.Damage()
	a.survey.Store(&s)
	return s
}

func (a *App) lastSurvey() survey { return *a.survey.Load() }

func (a *App) trim() {
	through := a.journal.Last()
	for _, needed := range a.followers {
		through = min(through, needed())
	}
	if err := a.journal.Trim(through); err != nil {
		a.repeats.Event("trim", a.log.Warn()).Err(err).Msg("cannot tidy the journal")
	}
}
