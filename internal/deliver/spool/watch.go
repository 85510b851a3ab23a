package spool

import (
	"context"
	"errors"
	"os"
	"path/filepath"
	"slices"
	"time"

	"github.com/fsnotify/fsnotify"

	"github.com/gyfallback/gyfallback/internal/sys/tasks"
	"github.com/gyfallback/gyfallback/naming"
)

// abandonedAfter is how long an incomplete file may go unwritten before it is reported.
const abandonedAfter = time.Hour

// watcher keeps the index up to date. Events only make it prompt: the rescan
// alone makes it right, on a volume that raises none or after some were lost.
type watcher struct {
	*Spool
	// notify is nil if the host has no watch to spare.
	notify *fsnotify.Watcher
}

// Run follows the folder and applies the retention until ctx ends. It returns
// then even if the volume hangs. It can be called once.
func (s *Spool) Run(ctx context.Context) {
	if !tasks.RunWithGrace(ctx, func() { s.watch(ctx) }) {
		s.opts.Log.Warn().Str("dir", s.opts.Dir).Msg("the CCR folder does not answer; stopping without it")
	}
}

func (s *Spool) watch(ctx context.Context) {
	_ = s.opts.FS.MkdirAll(s.opts.Dir) // the scan reports a folder that is missing
	w := watcher{Spool: s}
	var events <-chan fsnotify.Event
	var faults <-chan error
	if notify, err := fsnotify.NewWatcher(); err != nil {
		w.unwatched(err)
	} else {
		defer notify.Close()
		w.notify, events, faults = notify, notify.Events, notify.Errors
	}
	w.follow(ctx, events, faults)
}

func (w watcher) follow(ctx context.Context, events <-chan fsnotify.Event, faults <-chan error) {
	w.scanAll(ctx)
	if ctx.Err() != nil {
		return
	}
	close(w.index.scanned)
	w.expire(ctx)
	// A timer, not a ticker: a scan that outlasts the period must not run back to back.
	rescan := time.NewTimer(w.opts.Rescan)
	defer rescan.Stop()
	for {
		select {
		case <-ctx.Done():
			return
		case event := <-events:
			w.changed(ctx, event.Name)
		case err := <-faults:
			w.repeats.Event("events", w.opts.Log.Warn()).Err(err).Msg("changes to the CCR folder were missed; reading it again")
			w.scanAll(ctx)
		case <-rescan.C:
			w.scanAll(ctx)
			w.expire(ctx)
			w.downloads.forgetOldPulls()
			rescan.Reset(w.opts.Rescan)
		}
	}
}

func (w watcher) changed(ctx context.Context, path string) {
	for _, dir := range indexedFolders() {
		switch w.onDisk(dir) {
		case path:
			w.scanAll(ctx)
			return
		case filepath.Dir(path):
			w.refresh(dir, filepath.Base(path))
		}
	}
}

func (w watcher) scanAll(ctx context.Context) {
	for _, dir := range indexedFolders() {
		w.scan(ctx, dir)
	}
}

// scan looks at every name that is in a folder or in its index. It takes them in
// order, so that a listing meanwhile shows no file before an earlier one.
func (w watcher) scan(ctx context.Context, dir string) {
	// First, so that no change falls between the two, and each time, since the
	// folder may have been replaced.
	if w.notify != nil && w.checkFolder(dir) == nil {
		if err := w.notify.Add(w.onDisk(dir)); err != nil {
			w.unwatched(err)
		}
	}
	names, err := readWithoutGaps(func() ([]string, error) { return w.namesIn(dir) })
	if err != nil {
		w.index.setFault(dir, err)
		w.repeats.Event("scan", w.opts.Log.Error()).Err(err).Msg("cannot read the CCR folder")
		return
	}
	names = append(names, w.index.names(dir)...)
	slices.Sort(names)
	for _, name := range inOrder(slices.Compact(names), func(name string) string { return name }) {
		if ctx.Err() != nil {
			return
		}
		w.refresh(dir, name)
	}
	w.index.setFault(dir, nil)
}

// readWithoutGaps reads a folder twice. Of two files that arrive during one
// reading, that may have the later and miss the earlier. The second reading has
// every file up to each node's highest count in the first, and is cut there.
func readWithoutGaps(read func() ([]string, error)) ([]string, error) {
	first, err := read()
	if err != nil {
		return nil, err
	}
	highest := map[string]uint64{}
	for _, text := range first {
		if name, err := naming.Parse(text); err == nil {
			highest[name.Node] = max(highest[name.Node], name.Count)
		}
	}
	second, err := read()
	return slices.DeleteFunc(second, func(text string) bool {
		name, err := naming.Parse(text)
		return err == nil && name.Count > highest[name.Node]
	}), err
}

// refresh brings one name in the index up to date, or after an error leaves it as it was.
func (w watcher) refresh(dir, name string) {
	w.mu.Lock()
	defer w.mu.Unlock()
	known, wasKnown := w.index.get(dir, name)
	f, err := w.examine(dir, name)
	switch {
	case err == nil && !f.Folder:
		if !wasKnown || !known.unchanged(f) {
			w.index.put(f)
		}
	case err == nil || errors.Is(err, ErrNoFile):
		w.index.drop(dir, name)
		w.reportAbandoned(dir, name)
	default:
		w.repeats.Event("refresh", w.opts.Log.Error()).Err(err).Msg("cannot read a CCR file")
	}
}

// reportAbandoned logs a file that billing cannot see, since nobody else will notice it.
func (w watcher) reportAbandoned(dir, name string) {
	if !isWaitingFolder(dir) || !isCCRName(name) {
		return
	}
	path := w.onDisk(dir, name)
	if info, err := os.Lstat(path); err == nil && info.Mode().IsRegular() && time.Since(info.ModTime()) > abandonedAfter {
		w.repeats.Event("abandoned", w.opts.Log.Warn()).Str("file", path).Time("modified", info.ModTime()).
			Msg("a CCR file is not served: its size is not the length in its header")
	}
}

func (w watcher) unwatched(err error) {
	w.repeats.Event("watch", w.opts.Log.Warn()).Err(err).Stringer("rescan", w.opts.Rescan).
		Msg("cannot watch the CCR folder; new files are listed at each rescan")
}
