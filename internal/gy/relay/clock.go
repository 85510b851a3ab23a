package relay

import (
	"context"
	"time"

	"github.com/gyfallback/gyfallback/internal/gy"
)

// runClock is the relay's one timer.
func (r *Relay) runClock(ctx context.Context) {
	timer := time.NewTimer(0)
	defer timer.Stop()
	t := r.newTurn()
	for {
		select {
		case <-ctx.Done():
			return
		case <-timer.C:
		}
		disk := gy.Disk{Tight: r.opt.Tight(), WantsAccounts: r.opt.Store.WantsAccounts()}
		r.mu.Lock()
		for _, l := range r.links {
			t.observe(l)
			if l.core.GivenUp() && r.core.Spent(l.core) {
				l.dismiss()
			}
		}
		r.core.Tick(disk, t.now())
		timer.Reset(r.core.TickEvery())
		t.end()
	}
}
