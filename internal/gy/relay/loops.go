package relay

import (
	"context"
	"time"

	"github.com/gyfallback/gyfallback/internal/diameter"
	"github.com/gyfallback/gyfallback/internal/gy"
	"github.com/gyfallback/gyfallback/internal/store"
)

// runStore is the group commit: each batch is whatever came up during the sync
// before it, so a lone request waits for nothing and a storm shares its syncs.
func (r *Relay) runStore(ctx context.Context) {
	var batch gy.Batch
	t := r.newTurn()
	for {
		r.mu.Lock()
		r.core.TakeJobs(&batch)
		r.mu.Unlock()
		if len(batch.Jobs) == 0 {
			select {
			case <-ctx.Done():
				return
			case <-r.wake:
				continue
			}
		}

		err := r.opt.Store.Commit(batch.Jobs)
		if err != nil {
			r.repeats.Event("store", r.log.Error()).Err(err).Msg("cannot store failed requests; a CCR-T is refused with 3004")
		}
		r.logFailedRequests(batch.Jobs)

		r.mu.Lock()
		r.core.Stored(&batch, err, t.now())
		t.end()
	}
}

func (r *Relay) logFailedRequests(jobs []store.Job) {
	for i := range jobs {
		job := &jobs[i]
		if job.Action != store.Journal && job.Action != store.Hold {
			continue
		}
		event := r.log.Debug()
		if !event.Enabled() {
			return
		}
		event.Bytes("session_id", diameter.Message(job.Request).Text(diameter.AVPSessionID)).Uint64("record_id", job.RecordID).
			Str("reason", job.Reason.String()).Bool("held", job.Action == store.Hold).Bool("on_disk", job.Outcome != store.Failed).Msg("request failed")
	}
}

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
		}
		r.core.Tick(disk, t.now())
		timer.Reset(r.core.TickEvery())
		t.end()
	}
}
