package relay

import (
	"context"
	"sync"

	"github.com/gyfallback/gyfallback/internal/diameter"
	"github.com/gyfallback/gyfallback/internal/gy"
	"github.com/gyfallback/gyfallback/internal/store"
)

// handOverFrom is the size of a batch whose answers take longer than waking another goroutine.
const handOverFrom = 16

// commit is a batch of jobs, and then the store's error.
type commit struct {
	gy.Batch
	err error
}

// runStore is the group commit: each batch is whatever came up during the sync
// before it, so a lone request waits for nothing and a storm shares its syncs.
// A large batch is answered during the sync of the next.
func (r *Relay) runStore(ctx context.Context) {
	var answering sync.WaitGroup
	defer answering.Wait()
	t := r.newTurn()
	current, next := new(commit), new(commit)
	for r.awaitJobs(ctx, current) {
		r.commit(current)
		answering.Wait()

		r.mu.Lock()
		if len(current.Jobs) < handOverFrom || !r.core.HasJobs() {
			r.finish(current, t)
			continue
		}
		r.core.TakeJobs(&next.Batch)
		r.mu.Unlock()
		done := current
		answering.Go(func() {
			r.mu.Lock()
			r.finish(done, t)
		})
		current, next = next, done
	}
}

// awaitJobs fills an empty commit. It returns false if ctx has ended, and there are no jobs.
func (r *Relay) awaitJobs(ctx context.Context, c *commit) bool {
	for len(c.Jobs) == 0 {
		r.mu.Lock()
		r.core.TakeJobs(&c.Batch)
		r.mu.Unlock()
		if len(c.Jobs) > 0 {
			break
		}
		select {
		case <-ctx.Done():
			return false
		case <-r.wake:
		}
	}
	return true
}

func (r *Relay) commit(c *commit) {
	c.err = r.opt.Store.Commit(c.Jobs)
	if c.err != nil {
		r.repeats.Event("store", r.log.Error()).Err(c.err).Msg("cannot store failed requests; a CCR-T is refused with 3004")
	}
	r.logFailedRequests(c.Jobs)
}

// finish is called with the mutex held, and releases it.
func (r *Relay) finish(c *commit, t *turn) {
	r.core.Stored(&c.Batch, c.err, t.now())
	t.end()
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
