package gy

import (
	"context"

	"github.com/gyfallback/gyfallback/internal/ccr"
	"github.com/gyfallback/gyfallback/internal/diameter"
	"github.com/gyfallback/gyfallback/internal/store/journal"
)

// maxBatchBytes keeps one sync's worth of buffers small.
const maxBatchBytes = 2 << 20

// storeQueue holds the failed requests that wait for a sync. The bound on
// requests in flight bounds it.
type storeQueue struct {
	requests    []*request
	reasons     map[journal.Key]journal.Reason // of those queued or being synced
	added, done uint64
	err         error // of the last batch that had something to write
}

// fail stores a request that no peer has taken, or refuses it.
func (r *Relay) fail(q *request, why journal.Reason, b *batch) {
	if !q.storable {
		r.answer(q, diameter.ResultUnableToDeliver, b)
		return
	}
	// An earlier OCS that may have charged matters more than how the last one failed.
	if q.reason == 0 {
		q.reason = why
	}
	r.waiting.remove(q)
	r.flight.notify()
	q.queued = true
	r.queue.requests = append(r.queue.requests, q)
	r.queue.reasons[q.key] = q.reason
	r.queue.added++
	b.store = true
}

// runStore is the group commit: each batch is whatever failed during the sync
// before it, so a lone request waits for nothing and a storm shares its syncs.
func (r *Relay) runStore(ctx context.Context) {
	var taken []*request
	var entries []journal.Entry
	for b := (&batch{relay: r}); ; b.flush() {
		if taken = r.takeBatch(taken[:0]); len(taken) == 0 {
			select {
			case <-ctx.Done():
				return
			case <-r.wake:
				continue
			}
		}
		entries = entries[:0]
		for _, q := range taken {
			entries = append(entries, journal.Entry{Record: journal.Record{Reason: q.reason, Result: q.result, Key: q.key, CCR: q.msg}})
		}
		err := r.opt.Store.Append(entries)
		if err != nil {
			r.repeats.Event("store", r.log.Error()).Err(err).Msg("cannot store failed requests; a CCR-T is refused with 3004")
		}
		for i, q := range taken {
			r.log.Debug().Bytes("session_id", q.sessionID).Uint64("record_id", entries[i].ID).Stringer("reason", &entries[i].Reason).
				Bool("on_disk", entries[i].Outcome != journal.Refused).Msg("request failed")
		}

		r.mu.Lock()
		for i, q := range taken {
			r.finish(q, &entries[i], b)
		}
		if err != nil {
			r.queue.err = err
		}
		r.mu.Unlock()
	}
}

func (r *Relay) takeBatch(taken []*request) []*request {
	r.mu.Lock()
	defer r.mu.Unlock()
	queued, bytes := r.queue.requests, 0
	for len(taken) < len(queued) && bytes < maxBatchBytes {
		q := queued[len(taken)]
		taken, bytes = append(taken, q), bytes+len(q.msg)
	}
	r.queue.requests = append(queued[:0], queued[len(taken):]...)
	return taken
}

// finish answers a request that the journal has dealt with.
func (r *Relay) finish(q *request, e *journal.Entry, b *batch) {
	delete(r.queue.reasons, q.key)
	r.queue.done++
	switch e.Outcome {
	case journal.Stored:
		tally := &r.counters.Stored[q.reason]
		tally.Records++
		tally.Octets = ccr.Sum(tally.Octets, q.octets)
		r.queue.err = nil
		r.expectLate(q, e.ID, b)
	case journal.Repeated:
		r.counters.Repeats++
	case journal.Refused:
		if q.kind == diameter.RequestTermination {
			r.answer(q, diameter.ResultTooBusy, b)
			return
		}
	}
	r.answerStored(q, b)
}

// answerStored answers a request whose usage is safe. A CCR-U still gets its
// failure: only an OCS can grant it more.
func (r *Relay) answerStored(q *request, b *batch) {
	switch {
	case q.kind == diameter.RequestTermination:
		r.answer(q, diameter.ResultSuccess, b)
	case q.refusal != nil:
		r.pass(q, q.refusal, q.result, b)
	default:
		r.answer(q, diameter.ResultUnableToDeliver, b)
	}
}
