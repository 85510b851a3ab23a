package sftpserve

import (
	"context"
	"errors"
	"time"
)

// expire removes the files that are older than the retention. It syncs
// nothing: a file that a power loss brings back is removed again.
func (s *Server) expire(ctx context.Context) {
	if s.opts.Retention == 0 {
		return
	}
	cutoff := time.Now().Add(-s.opts.Retention)
	for sh := range shelfCount {
		for _, e := range s.folder.index.entries(sh) {
			if ctx.Err() != nil {
				return
			}
			if e.modified.Before(cutoff) {
				s.expireFile(e)
			}
		}
	}
}

func (s *Server) expireFile(e entry) {
	if err := s.folder.removeUnchanged(e); errors.Is(err, errNoFile) {
		return
	} else if err != nil {
		s.repeats.Event("expire", s.log.Error()).Err(err).Msg("retention cannot remove a CCR file")
		return
	}
	s.count.expired.Add(1)
	// A file that still waits may hold usage that was never billed.
	line := s.log.Info
	if e.shelf == waiting {
		line = s.log.Warn
	}
	line().Str("audit", "expire").Str("file", s.folder.path(e.shelf, e.name)).Int64("size", e.size).
		Time("modified", e.modified).Bool("marked", e.shelf != waiting).Msg("retention removed a CCR file")
}

// removeUnchanged returns errNoFile if the file is no longer the one described.
func (f *folder) removeUnchanged(e entry) error {
	f.mu.Lock()
	defer f.mu.Unlock()
	now, err := f.refreshLocked(e.shelf, e.name)
	if err != nil {
		return err
	}
	if !now.modified.Equal(e.modified) {
		return errNoFile
	}
	return f.removeLocked(e)
}
