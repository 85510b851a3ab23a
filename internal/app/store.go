package app

import (
	"fmt"

	"github.com/gyfallback/gyfallback/internal/admin"
	"github.com/gyfallback/gyfallback/internal/store"
	"github.com/gyfallback/gyfallback/internal/store/hold"
	"github.com/gyfallback/gyfallback/internal/store/space"
	"github.com/gyfallback/gyfallback/internal/sys/plural"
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
	a.reporters = append(a.reporters, a.reportStore)
	return nil
}

func (a *App) tendStore(survey) {
	if err := a.store.Tend(doneWith(a.store.Settled(), a.settledFollowers)); err != nil {
		a.repeats.Event("tend", a.log.Warn()).Err(err).Msg("cannot tidy the hold")
	}
}

func (a *App) reportStore(*admin.Status) (alarms alarmList) {
	s := a.store.Status()
	if s.Damaged > 0 {
		alarms.critical(admin.AlarmHoldDamaged, "",
			fmt.Sprintf("The hold or the settled journal is damaged in %s. Its other requests are kept; any that an OCS may have had go to billing in doubt.", plural.Of(s.Damaged, "place")),
			"The log names the files. Check the disk, then move the .damaged files out of the folders hold and settled in data_dir.")
	} else if s.Torn > 0 {
		alarms.warn(admin.AlarmHoldDamaged, "",
			fmt.Sprintf("The hold or the settled journal ended in an unfinished write %s.", plural.Of(s.Torn, "time")),
			"After a crash or a power loss this is normal. Delete the .torn files in the folders hold and settled in data_dir.")
	}
	return alarms
}
