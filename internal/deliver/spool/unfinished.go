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
func (w watcher) noteUnfinished(at place) {
	if !isWaitingFolder(at.dir) || !isCCRName(at.name) {
		return
	}
	path := w.onDisk(at.path())
	info, err := os.Lstat(path)
	if err != nil || !info.Mode().IsRegular() {
		w.forgetUnfinished(at)
		return
	}
	w.others.sightingOf(at)
	silent := time.Since(info.ModTime()) > silentAfter
	if silent && !w.others.silent[at] {
		w.repeats.Event("abandoned", w.opts.Log.Warn()).Str("file", path).Time("modified", info.ModTime()).
			Msg("a CCR file is not served: its size is not the length in its header, or it is still open for writing")
	}
	w.setSilent(at, silent)
}

func (w watcher) forgetUnfinished(at place) {
	delete(w.others.unfinished, at)
	w.others.holdsUpNothing(at)
	w.setSilent(at, false)
}

func (w watcher) setSilent(at place, silent bool) {
	if w.others.silent[at] == silent {
		return
	}
	if delete(w.others.silent, at); silent {
		w.others.silent[at] = true
	}
	example := ""
	for at := range w.others.silent {
		example = at.path()
		break
	}
	w.index.setUnfinished(len(w.others.silent), example)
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
