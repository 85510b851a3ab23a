package gy

import (
	"cmp"
	"slices"
	"time"

	"github.com/gyfallback/gyfallback/internal/gy/backlog"
	"github.com/gyfallback/gyfallback/internal/store"
)

const (
	// maxBatchBytes bounds how long one sync keeps the first of its requests waiting.
	maxBatchBytes = 1 << 20
	maxBatchJobs  = 8192
	// maxUnfinished is where work that nobody waits for pauses, so that live requests do not queue behind it.
	maxUnfinished = 1024
)

// Batch is some jobs for the store. Reusing one makes TakeJobs free of allocation.
type Batch struct {
	Jobs   []store.Job
	owners []owner
}

// owner says whom a job's outcome concerns. Any of it may be unset.
type owner struct {
	request *request // its answer waits for the job
	attempt *attempt // it is sent once the job is done

	entry backlog.Ref // which is Busy until then
	wait  *backlog.Wait
	mover mover
	order *Release
	// listing takes the request that a Read gives.
	listing *Listing
}

// jobQueue holds the jobs that wait for a sync. The bounds on requests in flight
// and on the hold bound it.
type jobQueue struct {
	waiting    Batch
	taken      int // how many at its start the store has had
	unfinished int // the others, and the ones that the store has now

	failed retries
	err    error // of the last batch that had something to write
}

func (b *Batch) dropFirst(count int) {
	b.Jobs = slices.Delete(b.Jobs, 0, count)
	b.owners = slices.Delete(b.owners, 0, count)
}

func (q *jobQueue) add(job store.Job, o owner) {
	q.waiting.Jobs = append(q.waiting.Jobs, job)
	q.waiting.owners = append(q.waiting.owners, o)
	q.unfinished++
	if o.request != nil {
		o.request.storing.jobs++
	}
}

// last returns the job that was just added.
func (q *jobQueue) last() *store.Job { return &q.waiting.Jobs[len(q.waiting.Jobs)-1] }

// busy reports whether work that nobody waits for should pause.
func (q *jobQueue) busy() bool { return q.unfinished >= maxUnfinished }

func (q *jobQueue) take(b *Batch, maxBytes int) {
	jobs, owners := q.waiting.Jobs[q.taken:], q.waiting.owners[q.taken:]
	count, bytes := 0, 0
	for ; count < len(jobs); count++ {
		full := bytes >= maxBytes || count >= maxBatchJobs
		// A request's jobs stay together, so that one sync serves them all.
		if full && (owners[count].request == nil || owners[count].request != owners[count-1].request) {
			break
		}
		bytes += len(jobs[count].Request)
	}
	if count == len(q.waiting.Jobs) {
		*b, q.waiting = q.waiting, *b
		return
	}
	b.Jobs = append(b.Jobs, jobs[:count]...)
	b.owners = append(b.owners, owners[:count]...)
	if q.taken += count; 2*q.taken >= len(q.waiting.Jobs) {
		q.waiting.dropFirst(q.taken)
		q.taken = 0
	}
}

// HasJobs reports whether TakeJobs would give any.
func (c *Core) HasJobs() bool { return len(c.jobs.waiting.Jobs) > c.jobs.taken }

// TakeJobs fills an empty batch with the oldest jobs. The store does batches one at
// a time, and Stored gets them back in that order.
func (c *Core) TakeJobs(b *Batch) {
	c.jobs.take(b, min(maxBatchBytes, cmp.Or(c.opt.MaxBatchBytes, maxBatchBytes)))
}

// Stored takes a batch back with its outcomes and the store's error, and empties it.
func (c *Core) Stored(b *Batch, err error, now time.Time) {
	c.beginEvent(now)
	c.jobs.unfinished -= len(b.Jobs)
	for i := range b.Jobs {
		job := &b.Jobs[i]
		if job.Outcome == store.Done && job.Action != store.Read {
			c.jobs.err = nil
		}
		c.jobEnded(job, &b.owners[i])
	}
	if err != nil {
		c.jobs.err = err
	}
	b.dropFirst(len(b.Jobs))
	if !c.catchUp.stopped { // or a stop would wait until the whole hold was read
		c.hold.readRestored()
	}
	c.endEvent()
}

func (c *Core) jobEnded(job *store.Job, o *owner) {
	switch job.Action {
	case store.Journal, store.Hold:
		if o.request != nil {
			c.keeper.stored(o.request, job)
		} else {
			c.hold.closingStored(job, o)
		}
	case store.SaveAccount, store.BeginAccounts, store.EndAccounts:
		c.quota.saved(o.request, job)
	case store.Send:
		c.catchUp.sendLoaded(o.attempt, job)
	case store.Read:
		c.hold.read(job, o)
	case store.Requeue, store.Settle, store.Release, store.Drop:
		if job.Outcome == store.Failed {
			c.jobs.failed.add(job, o, c.now)
			return
		}
		c.hold.moved(job, o)
		if job.Action == store.Release {
			c.late.billed(o.wait, job.RecordID)
		}
	}
	if q := o.request; q != nil {
		if q.storing.jobs--; q.storing.jobs == 0 {
			c.answerWhenSynced(q)
		}
	}
}
