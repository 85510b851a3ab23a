package spool

import (
	"context"
	"errors"
	"maps"
	"path/filepath"
	"slices"
	"time"

	"github.com/fsnotify/fsnotify"

	"github.com/gyfallback/gyfallback/internal/sys/disk"
	"github.com/gyfallback/gyfallback/internal/sys/tasks"
	"github.com/gyfallback/gyfallback/naming"
)

const (
	// pollEvery is how often the unfinished files are looked at.
	pollEvery = 100 * time.Millisecond
	// silentAfter is how long an unfinished file may go unwritten before it is reported.
	silentAfter = time.Hour
	// restFactor keeps periodic work to one part in so many of the time.
	restFactor = 500
)

// watcher keeps the index up to date. Events only make it prompt: the rescan
// alone makes it right, on a volume that raises none or after some were lost.
type watcher struct {
	*Spool
	// notify is nil if the host has no watch to spare.
	notify *fsnotify.Watcher
	// lookouts pace the rescans, by folder.
	lookouts map[string]*disk.Lookout
}

// Run follows the folder and applies the retention until ctx ends. It returns
// then even if the volume hangs. It can be called once.
func (s *Spool) Run(ctx context.Context) {
	if !tasks.RunWithGrace(ctx, func() { s.watch(ctx) }) {
		s.opts.Log.Warn().Str("dir", s.opts.Dir).Msg("the CCR folder does not answer; stopping without it")
	}
}

func (s *Spool) watch(ctx context.Context) {
	if !s.opts.MustExist {
		_ = s.opts.FS.MkdirAll(s.opts.Dir) // the scan reports a folder that is missing
	}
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
	w.lookouts = map[string]*disk.Lookout{}
	w.rescan(ctx)
	if ctx.Err() != nil {
		return
	}
	close(w.index.scanned)
	w.expire(ctx)
	// A timer, not a ticker: a scan that outlasts the period must not run back to back.
	rescan := time.NewTimer(w.opts.Rescan)
	defer rescan.Stop()
	var poll <-chan time.Time
	for rest := pollEvery; ; {
		if poll == nil && w.hasUnfinished() {
			poll = time.After(rest)
		}
		select {
		case <-poll:
			began := time.Now()
			w.pollUnfinished(ctx)
			poll, rest = nil, min(max(pollEvery, restFactor*time.Since(began)), w.pollAtLeastEvery())
		case <-ctx.Done():
			return
		case event := <-events:
			w.changed(ctx, event.Name)
			if rest > time.Second { // it was set for files that nobody writes
				poll, rest = nil, time.Second
			}
		case err := <-faults:
			w.repeats.Event("events", w.opts.Log.Warn()).Err(err).Msg("changes to the CCR folder were missed; reading it again")
			w.scanAll(ctx)
		case <-rescan.C:
			w.rescan(ctx)
			w.takeInExpected() // or the list grows while nobody asks for a listing
			w.expire(ctx)
			w.forgetOldDownloads()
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
		_ = w.scan(ctx, dir, disk.LookAtFiles) // it reports its own faults
	}
}

// rescan reads no more of each folder than its lookout finds due.
func (w watcher) rescan(ctx context.Context) {
	for _, dir := range indexedFolders() {
		if w.lookouts[dir] == nil {
			w.lookouts[dir] = &disk.Lookout{}
		}
		_ = w.lookouts[dir].Visit(w.onDisk(dir), func(look disk.Look) error {
			if look == disk.LookAtNothing && w.index.fault(dir) == nil {
				return nil
			}
			return w.scan(ctx, dir, look)
		})
	}
}

// scan looks at the names that are in a folder or in its index: all, or those that
// are in only one of the two. It takes them in order, so that a listing meanwhile
// shows no file before an earlier one.
func (w watcher) scan(ctx context.Context, dir string, look disk.Look) error {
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
		return err
	}
	todo := map[string]bool{}
	for _, name := range names {
		todo[name] = true
	}
	for _, name := range w.index.names(dir) {
		if todo[name] && look != disk.LookAtFiles {
			delete(todo, name)
		} else {
			todo[name] = true
		}
	}
	for _, name := range namesInOrder(slices.Collect(maps.Keys(todo))) {
		if err := ctx.Err(); err != nil {
			return err
		}
		w.refresh(dir, name)
	}
	w.index.setFault(dir, nil)
	return nil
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
func (s *Spool) refresh(dir, name string) {
	s.mu.Lock()
	defer s.mu.Unlock()
	at := place{dir: dir, name: name}
	known, wasKnown := s.index.get(dir, name)
	f, err := s.examine(dir, name)
	isSame := err == nil && wasKnown && known.stamp == f.stamp
	if !isSame && dir == topFolder {
		s.announce(name)
	}
	switch {
	case err == nil && !f.Folder:
		s.forgetUnfinished(at)
		if !isSame {
			s.index.put(f)
		}
	case err == nil || errors.Is(err, ErrNoFile):
		s.index.drop(dir, name)
		s.noteUnfinished(at)
	default:
		s.others.holdsUpNothing(at)
		s.repeats.Event("refresh", s.opts.Log.Error()).Err(err).Msg("cannot read a CCR file")
	}
}

func (w watcher) unwatched(err error) {
	w.repeats.Event("watch", w.opts.Log.Warn()).Err(err).Stringer("rescan", w.opts.Rescan).
		Msg("cannot watch the CCR folder; new files are listed at each rescan")
}
