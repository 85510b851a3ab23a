package app

import (
	"fmt"
	"path/filepath"

	"github.com/gyfallback/gyfallback/internal/deliver/stream"
	"github.com/gyfallback/gyfallback/internal/status"
	"github.com/gyfallback/gyfallback/internal/store/journal"
	"github.com/gyfallback/gyfallback/internal/store/ledger"
	"github.com/gyfallback/gyfallback/internal/store/space"
	"github.com/gyfallback/gyfallback/internal/sys/disk"
)

// journalPart is the journal, and the guard of the volumes that it fills.
type journalPart struct {
	journal *journal.Journal
	guard   *space.Guard
	// settledInLedger is the last settled record that the ledger had at the start.
	settledInLedger uint64
}

func (a *App) openJournal() error {
	dir := a.inData("journal")
	if err := (disk.FS{}).MkdirAll(dir); err != nil {
		return fmt.Errorf("data_dir: %w", err)
	}
	filed, err := a.filedThrough()
	if err != nil {
		return err
	}
	streamed, err := stream.Mark(a.inData())
	if err != nil {
		return err
	}
	booked, settled := ledger.Positions(a.inData("ledger"))
	a.settledInLedger = settled
	a.journal, err = journal.Open(journal.Options{
		Dir:         dir,
		Witness:     a.inData("cursors", "journal"),
		After:       max(filed, streamed, booked),
		SegmentSize: space.SegmentSize(dir, journal.DefaultSegmentSize),
		Room:        func(bytes int) error { return a.guard.Admit(bytes) },
		Log:         a.part("journal"),
	})
	if err != nil {
		return err
	}
	a.closers = append(a.closers, a.journal.Close)
	a.reporters = append(a.reporters, a.reportJournal)
	return nil
}

func (a *App) openGuard() error {
	files := string(a.cfg.Files.Dir)
	a.guard = space.New(space.Options{
		JournalDir:    a.inData("journal"),
		FilesDir:      files,
		SharedBallast: a.inData("ballast"),
		FilesBallast:  filepath.Join(files, fmt.Sprint(".ballast-", a.journal.ID())),
		NoFiles:       len(a.cfg.Gy.Listen) == 0,
		Unfiled:       a.unfiledBytes,
	})
	return nil
}

func (a *App) reportJournal(s *status.Status) {
	found := a.lastSurvey()
	s.Journal = status.Journal{
		ID:         a.journal.ID(),
		LastRecord: a.journal.Last(),
		Bytes:      a.journal.Behind(0),
		Syncs:      a.journal.Syncs(),
		Damaged:    found.damaged,
		Torn:       found.torn,
	}
	if len(found.badCopies) > 0 {
		s.Journal.BadCursorCopy = found.badCopies[0]
	}
	s.Volumes = status.Volumes{Journal: volume(found.space.Journal), Files: volume(found.space.Files), Full: found.space.Full}
	if found.space.FilesHung {
		s.Volumes.Hung = string(a.cfg.Files.Dir)
	}
}

func volume(s disk.Space) status.Volume {
	return status.Volume{FreeBytes: uint64(s.Free), TotalBytes: uint64(s.Total)}
}
