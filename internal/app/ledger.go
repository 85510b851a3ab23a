package app

import (
	"context"
	"time"

	"github.com/gyfallback/gyfallback/internal/deliver/spool"
	"github.com/gyfallback/gyfallback/internal/status"
	"github.com/gyfallback/gyfallback/internal/store/ledger"
	"github.com/gyfallback/gyfallback/internal/store/space"
)

// ledgerPart follows the journals into the ledger, which the other parts tell what they do.
type ledgerPart struct {
	ledger    *ledger.Ledger
	clockPart // it is the first part to give things up by age
}

func (a *App) openLedger() error {
	if err := a.openClock(); err != nil {
		return err
	}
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
		Clock:    a.clock,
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
		a.ledger.Measured(s.space.Tight)
	})
	a.reporters = append(a.reporters, func(s *status.Status) { s.Ledger = a.ledger.Status() })
	return nil
}

// ListWaiting reads the names in the places of files.dir where a file waits for billing.
func ListWaiting(dir string) (ledger.Listing, error) {
	begun := time.Now()
	names, err := spool.UndeliveredNames(dir)
	return ledger.Listing{Begun: begun, Names: names}, err
}
