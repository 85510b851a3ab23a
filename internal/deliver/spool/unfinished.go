package spool

import (
	"context"
	"maps"
	"os"
	"slices"
	"time"
)

// noteUnfinished follows a file that billing cannot see, and reports it once its
// writer has long been silent, since nobody else will notice it.
func (s *Spool) noteUnfinished(at place) {
	if !isWaitingFolder(at.dir) || !isCCRName(at.name) {
		return
	}
	path := s.onDisk(at.path())
	info, err := os.Lstat(path)
	if err != nil || !info.Mode().IsRegular() {
		s.forgetUnfinished(at)
		return
	}
	s.others.sightingOf(at)
	silent := time.Since(info.ModTime()) > silentAfter
	if silent && !s.others.silent[at] {
		s.repeats.Event("abandoned", s.opts.Log.Warn()).Str("file", path).Time("modified", info.ModTime()).
			Msg("a CCR file is not served: its size is not the length in its header, or it is still open for writing")
	}
	s.setSilent(at, silent)
}

func (s *Spool) forgetUnfinished(at place) {
	delete(s.others.unfinished, at)
	s.others.holdsUpNothing(at)
	s.setSilent(at, false)
}

func (s *Spool) setSilent(at place, silent bool) {
	if s.others.silent[at] == silent {
		return
	}
	if delete(s.others.silent, at); silent {
		s.others.silent[at] = true
	}
	example := ""
	for at := range s.others.silent {
		example = at.path()
		break
	}
	s.index.setUnfinished(len(s.others.silent), example)
}

func (w watcher) hasUnfinished() bool {
	w.mu.Lock()
	defer w.mu.Unlock()
	return len(w.others.unfinished) > 0
}

// pollAtLeastEvery is short while some writer may be about to finish.
func (w watcher) pollAtLeastEvery() time.Duration {
	w.mu.Lock()
	defer w.mu.Unlock()
	if len(w.others.unfinished) > len(w.others.silent) {
		return time.Second
	}
	return time.Minute
}

func (w watcher) pollUnfinished(ctx context.Context) {
	w.mu.Lock()
	places := slices.Collect(maps.Keys(w.others.unfinished))
	w.mu.Unlock()
	for _, at := range inOrder(places, func(at place) string { return at.name }) {
		if ctx.Err() == nil {
			w.refresh(at.dir, at.name)
		}
	}
}
