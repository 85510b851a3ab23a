package app

import (
	"fmt"
	"time"

	"github.com/gyfallback/gyfallback/internal/sys/disk"
	"github.com/gyfallback/gyfallback/internal/sys/steady"
)

// saveClockEvery is far below steady.MaxDowntime, so that a kill does not look like a step.
const saveClockEvery = 10 * time.Minute

// clockPart keeps the clock by which the other parts tell what is old enough to go.
type clockPart struct {
	clock *steady.Clock
}

// openClock needs the journal's lock. A step that a kill keeps from being saved is
// found again at the next start, as a gap since the last save.
func (a *App) openClock() error {
	saved, loaded, err := disk.OpenCheckpoint(disk.FS{}, a.inData("cursors", "clock"), a.inData("journal", "clock.mirror"))
	if err != nil {
		return err
	}
	a.clock = steady.New(steady.System())
	if loaded.Value != nil {
		if a.clock, err = steady.Resume(steady.System(), loaded.Value); err != nil {
			return fmt.Errorf("%s: %w", a.inData("cursors", "clock"), err)
		}
	}

	var savedAt time.Time
	var known steady.Step
	a.chores = append(a.chores, func(survey) {
		step := a.clock.LastStep()
		if step == known && time.Since(savedAt) < saveClockEvery {
			return
		}
		if step != known && step.Seen >= 0 {
			a.log.Warn().Int64("seconds", step.Seconds).
				Msg("the clock has stepped, or the instance was down for over a day; nothing expires sooner for that")
		}
		known, savedAt = step, time.Now()
		if err := saved.Save(a.clock.Bytes()); err != nil {
			a.repeats.Event("clock", a.log.Warn()).Err(err).Msg("cannot save the clock")
		}
	})
	return nil
}
