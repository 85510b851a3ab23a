package gy

import (
	"iter"
	"time"
)

// clock times one request. The zero value does not run.
type clock[T any] struct {
	started      time.Time
	owner        *T
	older, newer *clock[T]
}

func (c *clock[T]) runs() bool { return c.owner != nil }

// clocks are those that run, in the order in which they started. All have the same
// timeout, so that is the order in which they run out.
type clocks[T any] struct{ oldest, newest *clock[T] }

func (all *clocks[T]) empty() bool { return all.oldest == nil }

// start does nothing to a clock that runs already.
func (all *clocks[T]) start(c *clock[T], owner *T, now time.Time) {
	if c.runs() {
		return
	}
	*c = clock[T]{started: now, owner: owner, older: all.newest}
	if all.newest != nil {
		all.newest.newer = c
	} else {
		all.oldest = c
	}
	all.newest = c
}

func (all *clocks[T]) stop(c *clock[T]) {
	if !c.runs() {
		return
	}
	if c.older != nil {
		c.older.newer = c.newer
	} else {
		all.oldest = c.newer
	}
	if c.newer != nil {
		c.newer.older = c.older
	} else {
		all.newest = c.older
	}
	*c = clock[T]{}
}

// startedBy yields the owners of the clocks that had started by a time, oldest first.
// The caller may stop the one that it is given, and no other.
func (all *clocks[T]) startedBy(latest time.Time) iter.Seq[*T] {
	return func(yield func(*T) bool) {
		for c := all.oldest; c != nil && !c.started.After(latest); {
			next := c.newer
			if !yield(c.owner) {
				return
			}
			c = next
		}
	}
}
