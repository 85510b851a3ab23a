package app

import (
	"time"

	"github.com/gyfallback/gyfallback/internal/status"
)

// logDeparturesEvery spaces the lines about a hold that keeps expiring. Each has
// all that went since the one before.
const logDeparturesEvery = 10 * time.Second

// holdLog tells the log when held records go to billing without an OCS's word.
// App.reporting guards it.
type holdLog struct {
	expired, orphaned status.Caught // as last logged
	logged            time.Time
}

func (a *App) logDepartures(s *status.Status, stopping bool) {
	h := &a.holdLog
	if s.Now.Sub(h.logged) < logDeparturesEvery && !stopping {
		return
	}
	log := func(before *status.Caught, now status.Caught, cause string) {
		if now.Records > before.Records {
			a.log.Warn().Uint64("records", now.Records-before.Records).Uint64("octets", now.Octets-before.Octets).
				Uint64("seconds", now.Seconds-before.Seconds).Str("cause", cause).Msg("held records went to billing")
			*before, h.logged = now, s.Now
		}
	}
	if s.Hold.CatchUp.Enabled {
		log(&h.expired, s.Hold.Expired, "no OCS took them within settle.replay")
	} else {
		log(&h.expired, s.Hold.Expired, "settle.replay is off")
	}
	log(&h.orphaned, s.Hold.Orphaned, "their OCS is no longer in gy.ocs")
}

// logHoldAtStop says what the data folder still owes, for whoever means to retire it.
func (a *App) logHoldAtStop() {
	s := a.Status()
	a.reporting.Lock()
	defer a.reporting.Unlock()
	a.logDepartures(&s, true)
	if held := s.Hold.Held; held.Records > 0 {
		a.log.Warn().Uint64("records", held.Records).Uint64("octets", held.Octets).Uint64("seconds", held.Seconds).
			Str("cause", "no OCS has taken them yet").Str("data_dir", a.inData()).
			Msg("records stay held, and nobody charges them until gyfallback runs on this data_dir again")
	}
}
