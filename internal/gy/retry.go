package gy

import (
	"container/heap"
	"time"

	"github.com/gyfallback/gyfallback/internal/store"
)

const (
	retryAfter = 200 * time.Millisecond
	// firstRetry is more than one, so that a job that always fails holds up no other.
	firstRetry = 32
)

type failedJob struct {
	job   store.Job
	owner owner
}

// retries are the failed jobs on held requests. They are tried again oldest request
// first, since only the end of a run of the oldest frees any of a full volume.
type retries struct {
	oldestFirst failedJobs
	notBefore   time.Time
	atOnce      int
}

func (r *retries) add(job *store.Job, o *owner, now time.Time) {
	heap.Push(&r.oldestFirst, failedJob{job: *job, owner: *o})
	r.notBefore = now.Add(retryAfter)
	r.atOnce = firstRetry
}

func (r *retries) len() int { return len(r.oldestFirst) }

// retry starts with a few, and doubles that for as long as they succeed.
func (q *jobQueue) retry(now time.Time) {
	r := &q.failed
	if r.len() == 0 || now.Before(r.notBefore) {
		return
	}
	for range min(r.atOnce, r.len()) {
		next := heap.Pop(&r.oldestFirst).(failedJob)
		q.add(next.job, next.owner)
	}
	r.atOnce = min(2*r.atOnce, maxUnfinished)
}

// failedJobs is a heap.Interface.
type failedJobs []failedJob

func (h *failedJobs) Len() int           { return len(*h) }
func (h *failedJobs) Less(i, j int) bool { return (*h)[i].job.ID < (*h)[j].job.ID }
func (h *failedJobs) Swap(i, j int)      { (*h)[i], (*h)[j] = (*h)[j], (*h)[i] }
func (h *failedJobs) Push(job any)       { *h = append(*h, job.(failedJob)) }

func (h *failedJobs) Pop() any {
	last := (*h)[len(*h)-1]
	*h = (*h)[:len(*h)-1]
	return last
}
