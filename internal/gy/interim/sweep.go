package interim

import (
	"time"

	"github.com/gyfallback/gyfallback/internal/store"
)

const (
	// forgottenAfter is when usage that went to billing, and a session that was never heard
	// of again, stop counting. It takes an open OCS too, so one outage has one budget.
	forgottenAfter = 24 * time.Hour

	sweepEvery = time.Minute
	// sweepStep is about how many accounts one Tick looks at. It takes whole shards.
	sweepStep = 1024
)

// sweep is a pass over the accounts, which forgets what has expired.
type sweep struct {
	next  int // the next shard, or shards between passes
	began time.Time
	// soon is true if the next pass should not wait for its minute.
	soon bool
}

func (s *sweep) isRunning() bool { return s.next < shards }

// Conditions are what a Tick depends on.
type Conditions struct {
	// OCSOpen lets old usage and grants be forgotten.
	OCSOpen bool
	// RewriteWanted is true if the store asks for every account to be saved again.
	RewriteWanted bool
}

// Tick does a small step of whatever is due: a write that has failed, a sweep or a
// rewrite. TakeJobs must follow, with awaited false.
func (b *Books) Tick(c Conditions, now time.Time) {
	s := &b.saver
	if s.isBusy() {
		return // so TakeJobs never puts off a job of a rewrite
	}
	if !now.Before(s.retryAt) {
		b.Retry()
	}
	switch {
	case b.sweep.isRunning():
	case s.rewriting:
		if s.rewriting = s.unawaited > 0; !s.rewriting && !s.spoilt {
			s.mark = store.EndAccounts
		}
		return
	case c.RewriteWanted && now.After(s.nextRewrite):
		s.rewriting, s.spoilt, s.mark = true, false, store.BeginAccounts
		s.nextRewrite = now.Add(RewriteAtMostEvery)
		b.sweep = sweep{began: now}
	case b.sweep.soon || now.Sub(b.sweep.began).Abs() >= sweepEvery:
		b.sweep = sweep{began: now}
	default:
		return
	}

	var forgetBefore int64
	if c.OCSOpen {
		forgetBefore = now.Add(-forgottenAfter).Unix()
		if b.policy.Cutoff != nil {
			forgetBefore = min(forgetBefore, b.policy.Cutoff(forgottenAfter).Unix())
		}
	}
	for seen := 0; b.sweep.isRunning() && seen < sweepStep; b.sweep.next++ {
		b.swept = b.swept[:0]
		for subscriber := range b.accounts.all(b.sweep.next) {
			b.swept = append(b.swept, subscriber)
		}
		for _, subscriber := range b.swept {
			b.load(subscriber).expire(forgetBefore, now)
			if b.keep(subscriber) || s.rewriting {
				s.add(subscriber)
			}
			seen++
		}
	}
}

// expire also takes a time in the future for now. The clock has then gone back, and
// what it stamped would otherwise stay until it had caught up.
func (a *account) expire(forgetBefore int64, now time.Time) {
	for i := range a.bars {
		a.bars[i].learnt = min(a.bars[i].learnt, secondOf(now))
	}
	a.dropBars(func(b bar) bool { return b.isOld(now) })

	for i := range a.sessions {
		a.sessions[i].offered = min(a.sessions[i].offered, secondOf(now))
	}
	a.dropSessions(func(s session) bool { return int64(s.offered) < forgetBefore })

	if a.rose = min(a.rose, secondOf(now)); int64(a.rose) < forgetBefore {
		a.unseen = Amount{}
	}
}
