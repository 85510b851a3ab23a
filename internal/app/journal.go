package app

import (
	"fmt"
	"path/filepath"

	"github.com/gyfallback/gyfallback/internal/admin"
	"github.com/gyfallback/gyfallback/internal/deliver/stream"
	"github.com/gyfallback/gyfallback/internal/store/journal"
	"github.com/gyfallback/gyfallback/internal/store/ledger"
	"github.com/gyfallback/gyfallback/internal/store/space"
	"github.com/gyfallback/gyfallback/internal/sys/disk"
	"github.com/gyfallback/gyfallback/internal/sys/plural"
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
		Prefault:    true,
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

func (a *App) reportJournal(status *admin.Status) (alarms alarmList) {
	s := a.lastSurvey()
	status.Journal = admin.Journal{
		ID:         a.journal.ID(),
		LastRecord: a.journal.Last(),
		Bytes:      a.journal.Behind(0),
		Syncs:      syncTimes(a.journal.Syncs()),
		Damaged:    s.damaged,
		Torn:       s.torn,
	}
	status.Volumes = admin.Volumes{Journal: volume(s.space.Journal), Files: volume(s.space.Files)}

	if s.space.Full != nil {
		alarms.critical(admin.AlarmStorageFull, "",
			fmt.Sprintf("%s: %v.", refusingRequests, s.space.Full),
			"Have billing pull and delete the closed files, or grow the volume. Storing resumes automatically.")
	}
	if s.space.FilesHung {
		alarms.critical(admin.AlarmFilesStalled, "volume",
			fmt.Sprintf("The volume of files.dir (%s) does not answer, so records wait in the journal.", a.cfg.Files.Dir),
			"Restore that volume or its file server. Filing resumes automatically.")
	}
	if len(s.badCopies) > 0 {
		alarms.warn(admin.AlarmCursorDamaged, "copy",
			fmt.Sprintf("A cursor is down to one of its two copies, and nothing is lost: %s.", s.badCopies[0]),
			"Check the disk, then remove that file or correct its permissions. It is written again at the next save; to clear the alarm sooner, delete any .alone note.")
	}
	if s.damaged > 0 {
		alarms.critical(admin.AlarmJournalDamaged, "",
			fmt.Sprintf("The journal is damaged in %s. The records after the damage are still delivered.", plural.Of(s.damaged, "place")),
			"The log names the lost records. Check the disk, then move the .damaged files out of the journal's folder.")
	} else if s.torn > 0 {
		alarms.warn(admin.AlarmJournalDamaged, "",
			fmt.Sprintf("An unfinished write was cut off the journal %s.", plural.Of(s.torn, "time")),
			"After a crash or a power loss this is normal. Delete the .torn files in the journal's folder.")
	}
	return alarms
}

func syncTimes(s journal.Syncs) admin.Syncs {
	syncs := admin.Syncs{Count: s.Count, Seconds: s.Total.Seconds()}
	for i, count := range s.AtMost {
		syncs.Buckets = append(syncs.Buckets, admin.Bucket{AtMostSeconds: journal.SyncBound(i).Seconds(), Count: count})
	}
	return syncs
}

func volume(s disk.Space) admin.Volume {
	return admin.Volume{FreeBytes: uint64(s.Free), TotalBytes: uint64(s.Total)}
}
