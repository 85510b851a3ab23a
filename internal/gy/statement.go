package gy

import (
	"time"

	"github.com/gyfallback/gyfallback/internal/gy/interim"
)

// Statement returns a subscriber's interim account.
func (c *Core) Statement(subscriber uint64, now time.Time) interim.Statement {
	return c.quota.books.Statement(subscriber, now)
}

// StepRanking takes one short step of a ranking, and reports whether it was the last.
func (c *Core) StepRanking(r *interim.Ranking) (done bool) { return c.quota.books.Rank(r) }
