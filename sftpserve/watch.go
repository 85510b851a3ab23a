package sftpserve

import (
	"context"
	"errors"
	"os"
	"path/filepath"
	"time"

	"github.com/fsnotify/fsnotify"
)

// abandonedAfter is how long an incomplete file may go unwritten before it is reported.
const abandonedAfter = time.Hour

// watcher keeps the index up to date. Events only make it prompt: the rescan
// alone makes it right, on a volume that raises none or after some were lost.
type watcher struct {
	*Server
	// notify is nil if the host has no watch to spare.
	notify *fsnotify.Watcher
}

func (s *Server) watch(ctx context.Context) {
	w := watcher{Server: s}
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
	if w.scanAll(ctx); ctx.Err() != nil {
		return
	}
	close(w.folder.index.scanned)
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
			w.repeats.Event("events", w.log.Warn()).Err(err).Msg("changes to the CCR folder were missed; reading it again")
			w.scanAll(ctx)
		case <-rescan.C:
			w.scanAll(ctx)
			w.expire(ctx)
			rescan.Reset(w.opts.Rescan)
		}
	}
}

func (w watcher) changed(ctx context.Context, path string) {
	for s := range shelfCount {
		switch w.folder.dirs[s] {
		case path:
			w.scan(ctx, s)
		case filepath.Dir(path):
			w.refresh(s, filepath.Base(path))
		}
	}
}

func (w watcher) scanAll(ctx context.Context) {
	for s := range shelfCount {
		w.scan(ctx, s)
	}
}

// scan looks at every name that is on a shelf or in its index.
func (w watcher) scan(ctx context.Context, s shelf) {
	names, err := w.watchAndRead(s)
	if err != nil {
		w.folder.index.setFault(s, err)
		w.repeats.Event("scan", w.log.Error()).Err(err).Msg("cannot read the CCR folder")
		return
	}
	for _, e := range w.folder.index.entries(s) {
		names[e.name] = true
	}
	for name := range names {
		if ctx.Err() != nil {
			return
		}
		w.refresh(s, name)
	}
	w.folder.index.setFault(s, nil)
}

// watchAndRead watches first, so that no change falls between the two. It
// watches anew each time, since the folder may have been replaced.
func (w watcher) watchAndRead(s shelf) (map[string]bool, error) {
	names := map[string]bool{}
	if ok, err := w.folder.exists(s); !ok {
		return names, err
	}
	dir, err := os.Open(w.folder.dirs[s])
	if err != nil {
		return nil, err
	}
	defer dir.Close()
	if w.notify != nil {
		if err := w.notify.Add(dir.Name()); err != nil {
			w.unwatched(err)
		}
	}
	found, err := dir.Readdirnames(0)
	for _, name := range found {
		names[name] = true
	}
	return names, err
}

func (w watcher) refresh(s shelf, name string) {
	switch _, err := w.folder.refresh(s, name); {
	case err == nil:
	case !errors.Is(err, errNoFile):
		w.repeats.Event("refresh", w.log.Error()).Err(err).Msg("cannot read a CCR file")
	case s == waiting && isCCRName(name):
		// Billing cannot see this file, so nobody else will notice it.
		path := w.folder.path(s, name)
		if info, err := os.Lstat(path); err == nil && info.Mode().IsRegular() && time.Since(info.ModTime()) > abandonedAfter {
			w.repeats.Event("abandoned", w.log.Warn()).Str("file", path).Time("modified", info.ModTime()).
				Msg("a CCR file is not served: its size is not the length in its header")
		}
	}
}

func (w watcher) unwatched(err error) {
	w.repeats.Event("watch", w.log.Warn()).Err(err).Stringer("rescan", w.opts.Rescan).
		Msg("cannot watch the CCR folder; new files are listed at each rescan")
}
