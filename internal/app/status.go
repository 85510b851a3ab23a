package app

import (
	"context"
	"time"

	"github.com/gyfallback/gyfallback/internal/admin"
)

// reporter fills in a part's fields of the status, and returns its alarms. It
// waits for no disk and no peer.
type reporter func(*admin.Status) alarmList

// Status returns the state of the instance.
func (a *App) Status() admin.Status {
	a.reporting.Lock()
	defer a.reporting.Unlock()
	status := admin.Status{
		Version:   a.version,
		NodeID:    a.cfg.Node.ID,
		StartedAt: a.started,
		Now:       time.Now(),
		Ready:     a.ready.Load(),
		Listen:    a.ports.bound,
	}
	var alarms alarmList
	for _, report := range a.reporters {
		alarms = append(alarms, report(&status)...)
	}
	status.Alarms = a.track(alarms, status.Now)
	return status
}

func (a *App) openAdmin() error {
	if a.ports.admin != nil {
		a.addTask(stageDelivering, "admin", func(ctx context.Context) error {
			return admin.Serve(ctx, a.ports.admin, a.Status, a.part("admin"))
		})
	}
	return nil
}
