package app

import (
	"github.com/gyfallback/gyfallback/internal/status"
	"github.com/gyfallback/gyfallback/internal/store"
	"github.com/gyfallback/gyfallback/internal/store/hold"
	"github.com/gyfallback/gyfallback/internal/store/space"
)

// storePart is the hold and the settled journal, through which the Gy core also
// reaches the billing journal.
type storePart struct {
	store *store.Store
	// settledFollowers each return the record after which a part still needs the settled journal.
	settledFollowers []func() uint64
}

func (a *App) openStore() (err error) {
	// A segment is freed once it has moved through the journal into a file, so
	// several must fit into a full volume's reserve.
	segmentSize := space.SegmentSize(a.inData(), 4*hold.DefaultSegmentSize) / 4
	a.store, err = store.Open(store.Options{
		Billing:      a.journal,
		DataDir:      a.inData(),
		SettledAfter: a.settledInLedger,
		SegmentSize:  segmentSize,
		Room:         func(bytes int) error { return a.guard.Admit(bytes) },
		Reserve:      func(bytes int) error { return a.guard.AdmitMove(bytes) },
		Log:          a.part("hold"),
	})
	if err != nil {
		return err
	}
	a.closers = append(a.closers, a.store.Close)
	a.followers = append(a.followers, a.store.Needed)
	a.chores = append(a.chores, a.tendStore)
	a.reporters = append(a.reporters, func(s *status.Status) { s.Hold.HoldDisk = a.store.Status() })
	return nil
}

func (a *App) tendStore(survey) {
	if err := a.store.Tend(doneWith(a.store.Settled(), a.settledFollowers)); err != nil {
		a.repeats.Event("tend", a.log.Warn()).Err(err).Msg("cannot tidy the hold")
	}
}
