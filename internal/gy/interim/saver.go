package interim

import (
	"bytes"
	"iter"
	"time"

	"github.com/gyfallback/gyfallback/internal/store"
	"github.com/gyfallback/gyfallback/internal/store/hold"
)

const (
	// MaxUnawaited is about how many jobs relayed answers can queue behind a hung disk.
	MaxUnawaited = 1 << 15
	// retryAfter is the pause after a write has failed, and retryStep how many accounts are then tried at a time.
	retryAfter = time.Second
	retryStep  = 1024
	// RewriteAtMostEvery bounds how often every account is saved again.
	RewriteAtMostEvery = time.Minute
)

// saver gets each change onto the disk. An account that differs from its last synced
// copy is always in changed, in a job that the store has, or in behind.
type saver struct {
	// changed has the subscribers for the next TakeJobs.
	changed []uint64
	// behind has those whose write has failed, or found too many others waiting.
	// They are tried again from retryAt.
	behind  map[uint64]struct{}
	retryAt time.Time
	// unawaited counts the jobs that the store has, and no request waits for.
	unawaited int

	// A rewrite is a sweep that saves every account between BeginAccounts and
	// EndAccounts, so that the store can delete all older copies. EndAccounts must
	// therefore follow the last of those saves, and be left out if one has failed.
	rewriting, spoilt bool
	nextRewrite       time.Time
	// mark is either of those two actions while it waits for TakeJobs, or 0.
	mark store.Action
}

func (s *saver) add(subscriber uint64) {
	if n := len(s.changed); n == 0 || s.changed[n-1] != subscriber {
		s.changed = append(s.changed, subscriber)
	}
}

func (s *saver) fallBehind(subscriber uint64) {
	if s.behind == nil {
		s.behind = map[uint64]struct{}{}
	}
	s.behind[subscriber] = struct{}{}
}

func (s *saver) isBusy() bool { return s.unawaited >= MaxUnawaited }

// Retry gives TakeJobs some of the accounts whose write has failed. Tick does that too, after a pause.
func (b *Books) Retry() {
	s := &b.saver
	if s.unawaited > retryStep {
		return
	}
	for subscriber := range s.behind {
		if len(s.changed) >= retryStep {
			return
		}
		s.add(subscriber)
		delete(s.behind, subscriber)
	}
	s.behind = nil
}

// TakeJobs yields what the store must do for the changes so far. Call it after each
// change, with awaited true if a request's answer is to wait for the jobs. Every job
// must be done in order, and come back through Stored.
func (b *Books) TakeJobs(awaited bool) iter.Seq[store.Job] {
	return func(yield func(store.Job) bool) {
		s := &b.saver
		changed, mark := s.changed, s.mark
		s.changed, s.mark = s.changed[:0], 0
		if !awaited && s.isBusy() {
			for _, subscriber := range changed {
				s.fallBehind(subscriber)
			}
			return
		}
		if mark != 0 {
			s.unawaited++
			if !yield(store.Job{Action: mark}) {
				return
			}
		}
		for _, subscriber := range changed {
			if !awaited {
				s.unawaited++
			}
			if !yield(store.Job{Action: store.SaveAccount, Entry: hold.Entry{Subscriber: subscriber}, Request: bytes.Clone(b.accounts.get(subscriber))}) {
				return
			}
		}
	}
}

// Stored takes a job back, with awaited as it was for TakeJobs.
func (b *Books) Stored(job *store.Job, awaited bool, now time.Time) {
	s := &b.saver
	if !awaited {
		s.unawaited--
	}
	if job.Outcome == store.Done {
		return
	}
	s.spoilt = true
	if job.Action == store.SaveAccount {
		s.fallBehind(job.Subscriber)
	}
	if !s.retryAt.After(now) {
		s.retryAt = now.Add(retryAfter)
	}
}
