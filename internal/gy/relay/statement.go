package relay

import (
	"context"
	"time"

	"github.com/gyfallback/gyfallback/internal/gy/interim"
)

// Statement returns a subscriber's interim account.
func (r *Relay) Statement(subscriber uint64) (s interim.Statement) {
	r.change(func(now time.Time) { s = r.core.Statement(subscriber, now) })
	return s
}

// AtRisk returns the accounts of at most n subscribers, who have spent the largest
// share of a budget. Live requests go on meanwhile.
func (r *Relay) AtRisk(n int) []interim.Statement {
	ranking := interim.NewRanking(n)
	// No step waits, so there is nothing to cancel, and no error.
	_ = r.inSteps(context.Background(), func(time.Time) (stepped, done bool) { return true, r.core.StepRanking(ranking) })
	all := []interim.Statement{}
	for _, subscriber := range ranking.Subscribers() {
		all = append(all, r.Statement(subscriber))
	}
	return all
}
