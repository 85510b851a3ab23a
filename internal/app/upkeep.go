package app

import (
	"context"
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

// keepUp frees the journal and watches the volumes until ctx ends.
func (a *App) keepUp(ctx context.Context) {
	ticker := time.NewTicker(upkeepEvery)
	defer ticker.Stop()
	for {
		select {
		case <-ctx.Done():
			return
		case <-ticker.C:
		}
		a.stream.Shed(a.filer.Status().Published, a.takeSurvey().space.Tight)
		a.trim()
		a.Status() // so that alarms are logged although nobody asks
	}
}

func (a *App) takeSurvey() survey {
	s := survey{space: a.guard.Check()}
	s.damaged, s.torn = a.journal.Damage()
	a.mu.Lock()
	defer a.mu.Unlock()
	a.survey = s
	return s
}

func (a *App) trim() {
	if err := a.journal.Trim(min(a.filer.Status().Published, a.stream.Needed())); err != nil {
		a.repeats.Event("trim", a.log.Warn()).Err(err).Msg("cannot tidy the journal")
	}
}
