package app

import (
	"context"
	"time"

	"github.com/gyfallback/gyfallback/internal/admin"
	"github.com/gyfallback/gyfallback/internal/status"
)

// reporter fills in a part's fields of the status. It waits for no disk and no peer.
type reporter func(*status.Status)

// Status returns the state of the instance.
func (a *App) Status() status.Status {
	a.reporting.Lock()
	defer a.reporting.Unlock()
	s := status.Status{
		Version:   a.version,
		NodeID:    a.cfg.Node.ID,
		StartedAt: a.started,
		Now:       time.Now(),
		Ready:     a.ready.Load(),
		Listen:    a.ports.bound,
	}
	for _, report := range a.reporters {
		report(&s)
	}
	if doubt := s.Gy.InDoubt.Records; doubt > a.inDoubt {
		a.inDoubt, a.lastInDoubt = doubt, s.Now
	}
	s.Gy.LastInDoubt = a.lastInDoubt
	a.logDepartures(&s, false)
	s.Alarms = a.track(s.FindAlarms(), s.Now)
	return s
}

func (a *App) openAdmin() error {
	a.reporters = append(a.reporters, a.reportOutages, a.reportReload)
	if a.ports.admin != nil {
		a.addTask(stageDelivering, "admin", func(ctx context.Context) error {
			return admin.Serve(ctx, a.ports.admin, a.Status, a.part("admin"))
		})
	}
	return nil
}
