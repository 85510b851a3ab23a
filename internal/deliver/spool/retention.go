package spool

import (
	"context"
	"errors"
	"os"
	"path"
	"time"

	"github.com/gyfallback/gyfallback/internal/store/ledger"
)

// expire removes the files that are older than the retention, except those that
// push has in doubt, and other nodes' that are damaged. It syncs nothing: a file that a power loss brings back is
// removed again.
func (s *Spool) expire(ctx context.Context) {
	if s.opts.Retention == 0 {
		return
	}
	cutoff := s.opts.Clock.Cutoff(s.opts.Retention)
	for _, f := range s.Waiting() {
		if ctx.Err() == nil && f.Modified.Before(cutoff) {
			s.expireFile(f.dir, f.Name, cutoff)
		}
	}
	// Marked files are in no index, and there may be very many.
	began := time.Now()
	if began.Before(s.markedDue) {
		return
	}
	for _, area := range areas() {
		s.expireBelow(ctx, path.Join(area, doneFolder), cutoff)
		s.expireBelow(ctx, path.Join(area, renamedFolder), cutoff)
	}
	s.markedDue = began.Add(min(restFactor*time.Since(began), s.opts.Retention/10))
}

func (s *Spool) expireBelow(ctx context.Context, dir string, cutoff time.Time) {
	names, err := s.namesIn(dir)
	if err != nil {
		s.repeats.Event("expire", s.opts.Log.Error()).Err(err).Msg("retention cannot read a folder")
	}
	for _, name := range names {
		info, err := os.Lstat(s.onDisk(dir, name))
		switch {
		case ctx.Err() != nil:
			return
		case err != nil: // it has gone, or the next pass tries again
		case info.IsDir():
			s.expireBelow(ctx, path.Join(dir, name), cutoff)
		case info.ModTime().Before(cutoff):
			s.expireFile(dir, name, cutoff)
		}
	}
}

func (s *Spool) expireFile(dir, name string, cutoff time.Time) {
	f, err := s.removeIfOlder(dir, name, cutoff)
	if errors.Is(err, ErrNoFile) {
		return
	} else if err != nil {
		s.repeats.Event("expire", s.opts.Log.Error()).Err(err).Msg("retention cannot remove a CCR file")
		return
	}
	s.expired.Add(1)
	// A file that still waits may hold usage that was never billed.
	line := s.opts.Log.Info
	if f.waits() {
		line = s.opts.Log.Warn
	}
	line().Str("audit", "expire").Str("file", f.Path()).Int64("size", f.Size).
		Time("modified", f.Modified).Bool("marked", !f.waits()).Msg("retention removed a CCR file")
}

// removeIfOlder returns ErrNoFile if the file is not one to remove after all.
func (s *Spool) removeIfOlder(dir, name string, cutoff time.Time) (File, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	f, err := s.examine(dir, name)
	if err != nil {
		return f, err
	}
	if f.Folder || s.hidden(f) || !f.Modified.Before(cutoff) || s.mustKeep(f) {
		return f, ErrNoFile
	}
	_, err = s.remove(f, ledger.Expired, "")
	return f, err
}
