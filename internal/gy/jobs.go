package gy

import (
	"cmp"
	"slices"
	"time"

	"github.com/gyfallback/gyfallback/internal/store"
)

const (
	// maxBatchBytes splits a storm, so that one part is synced while the next is read.
	maxBatchBytes = 1 << 20
	maxBatchJobs  = 8192
)

// Batch is some jobs for the store. Reusing one makes TakeJobs free of allocation.
type Batch struct {
	Jobs   []store.Job
	owners []owner
}

// owner says whom a job's outcome concerns.
type owner struct {
	request *request
	entry   entryRef
	wait    *lateWait
	// catchingUp is true if the job ends one of catch-up's requests in flight.
	catchingUp bool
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

func (b *Batch) add(job store.Job, o owner) {
	b.Jobs = append(b.Jobs, job)
	b.owners = append(b.owners, o)
}

func (b *Batch) dropFirst(count int) {
	b.Jobs = slices.Delete(b.Jobs, 0, count)
	b.owners = slices.Delete(b.owners, 0, count)
}

func (c *Core) addJob(job store.Job, o owner) {
	c.jobs.waiting.add(job, o)
	c.jobs.unfinished++
	if o.request != nil {
		o.request.jobs++
	}
}

// HasJobs reports whether TakeJobs would give any.
func (c *Core) HasJobs() bool { return len(c.jobs.waiting.Jobs) > c.jobs.taken }

// TakeJobs fills an empty batch with the oldest jobs. The store does batches one at
// a time, and Stored gets them back in that order.
func (c *Core) TakeJobs(b *Batch) {
	q := &c.jobs
	jobs, owners := q.waiting.Jobs[q.taken:], q.waiting.owners[q.taken:]
	limit := min(maxBatchBytes, cmp.Or(c.opt.MaxBatchBytes, maxBatchBytes))
	count, bytes := 0, 0
	for ; count < len(jobs); count++ {
		full := bytes >= limit || count >= maxBatchJobs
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

// Stored takes a batch back with its outcomes and the store's error, and empties it.
func (c *Core) Stored(b *Batch, err error, now time.Time) {
	c.advanceClock(now)
	c.jobs.unfinished -= len(b.Jobs)
	for i := range b.Jobs {
		job := &b.Jobs[i]
		if job.Outcome == store.Done {
			c.jobs.err = nil
		}
		c.jobEnded(job, b.owners[i])
	}
	if err != nil {
		c.jobs.err = err
	}
	b.dropFirst(len(b.Jobs))
	c.resumeWoken()
	c.sendHeld()
}

func (c *Core) jobEnded(job *store.Job, o owner) {
	q := o.request
	switch job.Action {
	case store.Send:
		q.jobs--
		c.sendLoaded(q, job)
		return
	case store.Requeue, store.Settle, store.Release, store.Drop:
		if job.Outcome == store.Failed {
			c.jobs.failed.add(failedJob{job: *job, owner: o}, c.now)
		} else {
			c.heldMoved(job, o)
		}
		return
	case store.Journal:
		c.journalled(q, job)
	case store.Hold:
		c.enteredHold(q, job)
	case store.SaveAccount, store.BeginAccounts, store.EndAccounts:
		c.accountSaved(q, job)
	}
	if q != nil {
		if q.jobs--; q.jobs == 0 {
			c.answerFailed(q)
		}
	}
}
