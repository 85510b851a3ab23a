package app

import (
	"context"
	"fmt"
	"time"

	"github.com/gyfallback/gyfallback/internal/admin"
	"github.com/gyfallback/gyfallback/internal/deliver/spool"
	"github.com/gyfallback/gyfallback/internal/store/ledger"
	"github.com/gyfallback/gyfallback/internal/store/space"
	"github.com/gyfallback/gyfallback/internal/sys/plural"
)

// ledgerPart follows the journals into the ledger, which the other parts tell what they do.
type ledgerPart struct {
	ledger *ledger.Ledger
}

func (a *App) openLedger() error {
	filed, err := a.filedThrough()
	if err != nil {
		return err
	}
	var sessions []ledger.Session
	for _, s := range craneSessions(a.cfg.CRANE.Sessions) {
		sessions = append(sessions, ledger.Session{ID: s.ID, Name: s.Name})
	}
	a.ledger = ledger.Open(ledger.Options{
		Dir:      a.inData("ledger"),
		Billing:  a.journal,
		Settled:  a.store.Settled(),
		Node:     a.cfg.Node.ID,
		Filed:    filed,
		Sessions: sessions,
		List:     func() (ledger.Listing, error) { return ListWaiting(string(a.cfg.Files.Dir)) },
		Keep:     time.Duration(a.cfg.Ledger.Keep),
		MaxBytes: int64(a.cfg.Ledger.MaxBytes),
		PartSize: space.SegmentSize(a.inData(), ledger.DefaultPartSize),
		Log:      a.part("ledger"),
	})
	a.closers = append(a.closers, a.ledger.Close)
	a.addTask(stageAccounting, "ledger", func(ctx context.Context) error {
		<-ctx.Done()
		a.ledger.Filed(a.publishedThrough())
		a.ledger.Close()
		return nil
	})
	a.followers = append(a.followers, func() uint64 { return a.ledger.Needed(ledger.Billing) })
	a.settledFollowers = append(a.settledFollowers, func() uint64 { return a.ledger.Needed(ledger.Settled) })
	a.chores = append(a.chores, func(s survey) {
		a.ledger.Filed(a.publishedThrough())
		a.ledger.Measured(s.space.Journal.Free, s.space.Tight)
	})
	a.reporters = append(a.reporters, a.reportLedger)
	return nil
}

// ListWaiting reads the names in the places of files.dir where a file waits for billing.
func ListWaiting(dir string) (ledger.Listing, error) {
	begun := time.Now()
	names, err := spool.UndeliveredNames(dir)
	return ledger.Listing{Begun: begun, Names: names}, err
}

func (a *App) reportLedger(status *admin.Status) (alarms alarmList) {
	s := a.ledger.Status()
	status.Ledger = admin.Ledger{
		Bytes:              s.Bytes,
		Since:              s.Since,
		FilesCollected:     s.Collected,
		FilesRemovedUnread: s.RemovedUnread,
		FilesUnknown:       s.Unknown,
	}
	if s.Err != nil {
		alarms.warn(admin.AlarmLedgerStalled, "",
			fmt.Sprintf("The ledger cannot be written: %v. Charging and delivery go on.", s.Err),
			"Check the volume and the permissions of the ledger's folder in data_dir. It catches up automatically.")
	}
	if s.JustRemoved > 0 {
		alarms.warn(admin.AlarmFilesRemovedUnread, "",
			fmt.Sprintf("Billing has not read %s that went in the last day, most recently %s.", plural.Of(s.JustRemoved, "closed file"), s.LastRemoved),
			"Run gyfallback ledger to see the files and their usage. Check that billing downloads a file before it deletes it, and files.retention.")
	}
	return alarms
}
