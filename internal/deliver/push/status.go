package push

import (
	"maps"
	"slices"
	"time"
)

// failingAfter is how many attempts in a row must fail before it is worth an alarm.
const failingAfter = 3

// Counts run from New.
type Counts struct {
	Files, Bytes uint64
	// Unconfirmed counts those of Files for which only the absence of the temporary name speaks.
	Unconfirmed uint64
}

// Status is the state of a Pusher.
type Status struct {
	Counts
	Servers []ServerStatus
	// Bound counts the files whose rename is under way or in doubt.
	Bound int
	// Stranded are the bound files that no server can settle, and Conflicts the
	// waiting files whose name is taken on the server.
	Stranded, Conflicts []Problem
	// Err is a lasting fault of our own side, which stops all pushing.
	Err error
}

// ServerStatus is the state of one server.
type ServerStatus struct {
	URL         string
	Files       uint64
	LastArrival time.Time
	// Err is why the last attempt failed. Failing says that it is no passing fault.
	Err     error
	Failing bool
}

// Problem is a file that needs an operator.
type Problem struct {
	Path string
	Err  error
}

// Status returns the state as of the last step.
func (p *Pusher) Status() Status {
	p.mu.Lock()
	defer p.mu.Unlock()
	status := Status{Counts: p.count, Bound: len(p.bound)}
	if p.local.failures >= failingAfter {
		status.Err = p.local.err
	}
	for _, t := range p.targets {
		status.Servers = append(status.Servers, ServerStatus{
			URL:         t.URL,
			Files:       t.files,
			LastArrival: t.lastArrival,
			Err:         t.err,
			Failing:     t.refuses || t.failures >= failingAfter,
		})
	}
	for _, b := range p.bound {
		if err := p.stranded[b.Path()]; err != nil {
			status.Stranded = append(status.Stranded, Problem{Path: b.Path(), Err: err})
		}
	}
	for _, path := range slices.Sorted(maps.Keys(p.conflicts)) {
		status.Conflicts = append(status.Conflicts, Problem{Path: path, Err: p.conflicts[path].err})
	}
	return status
}
