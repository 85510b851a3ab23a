package push

import (
	"fmt"
	"maps"
	"slices"

	"github.com/gyfallback/gyfallback/internal/status"
)

// failingAfter is how many attempts in a row must fail before it is worth an alarm.
const failingAfter = 3

// Status returns the state as of the last step.
func (p *Pusher) Status() status.Push {
	p.mu.Lock()
	defer p.mu.Unlock()
	s := p.count
	s.Renaming, s.Conflicts = len(p.bound), len(p.conflicts)
	if p.local.failures >= failingAfter {
		s.Err = p.local.err
	}
	for _, t := range p.targets {
		server := status.PushServer{URL: t.URL, Files: t.files, LastPushed: t.lastArrival, Failing: t.refuses || t.failures >= failingAfter}
		if t.err != nil {
			server.LastError = t.err.Error()
		}
		if t.isHalted() {
			server.Failing = true
			server.LastError = fmt.Sprintf("it gets no more until a reload, since %d files in a row are unconfirmed (%s); gyfallback try-push says which push.method fits", t.unconfirmed, t.whyUnconfirmed)
		}
		s.Servers = append(s.Servers, server)
	}
	for _, b := range p.bound {
		if err := p.stranded[b.Path()]; err != nil {
			s.Stranded = append(s.Stranded, status.FileProblem{Path: b.Path(), Err: err})
		}
	}
	for _, path := range slices.Sorted(maps.Keys(p.conflicts)) {
		s.Conflicting = append(s.Conflicting, status.FileProblem{Path: path, Err: p.conflicts[path].err})
	}
	return s
}
