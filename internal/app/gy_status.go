package app

import (
	"time"

	"github.com/gyfallback/gyfallback/internal/admin"
	"github.com/gyfallback/gyfallback/internal/diameter"
	"github.com/gyfallback/gyfallback/internal/gy"
	"github.com/gyfallback/gyfallback/internal/gy/relay"
	"github.com/gyfallback/gyfallback/internal/store/journal"
)

func (a *App) reportGy(status *admin.Status) alarmList {
	s := a.relay.Status()
	status.Gy = gyCounts(s)
	status.Hold = a.holdStatus(s.Status, status.Now)
	status.Interim = admin.Interim{
		Enabled:       a.cfg.Interim.Enabled,
		Sessions:      s.Books.Sessions,
		Subscribers:   s.Books.Subscribers,
		Grants:        s.Interim.Grants,
		GrantedOctets: s.Interim.Octets,
		Denials:       s.Interim.Denials,
	}
	for _, pgw := range s.Gateways {
		status.PGWs = append(status.PGWs, admin.PGW(pgw))
	}
	for _, ocs := range s.OCS {
		peer := admin.OCS{URL: ocs.URL, OriginHost: ocs.OriginHost, State: admin.OCSState(ocs.State), Since: ocs.Since}
		if ocs.LastError != nil {
			peer.LastError = ocs.LastError.Error()
		}
		status.OCS = append(status.OCS, peer)
	}
	return a.gyAlarms(s.Status, status.Now)
}

func gyCounts(s relay.Status) admin.Gy {
	return admin.Gy{
		Requests: admin.Requests{
			Initial:     s.Requests[diameter.RequestInitial],
			Update:      s.Requests[diameter.RequestUpdate],
			Termination: s.Requests[diameter.RequestTermination],
			Event:       s.Requests[diameter.RequestEvent],
			Other:       s.Requests[0],
		},
		Stored: admin.Stored{
			NoOCS:       admin.Caught(s.Stored[journal.NoOCS]),
			Timeout:     admin.Caught(s.Stored[journal.Timeout]),
			LinkLost:    admin.Caught(s.Stored[journal.LinkLost]),
			Rejected:    admin.Caught(s.Stored[journal.Rejected]),
			Unconfirmed: admin.Caught(s.Stored[journal.Unconfirmed]),
		},
		InDoubt:            admin.Caught(s.StoredInDoubt()),
		Relayed:            s.Relayed,
		InFlight:           s.InFlight,
		Refusals:           s.Refused,
		Repeats:            s.Repeats,
		LateAnswers:        s.Late,
		MismatchedAnswers:  s.Mismatched,
		Failovers:          s.Failovers,
		RefusedConnections: s.RefusedConnections,
		ChargedTwice:       s.ChargedTwice,
		UsageRefused:       admin.Caught(s.UsageRefused),
	}
}

func (a *App) holdStatus(s gy.Status, now time.Time) admin.Hold {
	disk := a.store.Status()
	hold := admin.Hold{
		Held:           admin.Caught(s.Hold.Records),
		Requests:       s.Hold.Requests,
		AwaitingAnswer: s.Hold.AwaitingLate,
		Settled:        admin.Caught(s.Settled),
		Released:       admin.Caught(s.Released),
		Bytes:          disk.Bytes,
		Damaged:        disk.Damaged,
		Torn:           disk.Torn,
		Lost:           disk.Lost,
		CatchUp: admin.CatchUp{
			Enabled:   a.cfg.Settle.Replay > 0,
			Waiting:   s.Hold.Queued,
			Sent:      s.CatchUpSent,
			Reopened:  s.Reopened,
			PerSecond: s.Hold.CatchUpRate,
		},
	}
	if !s.Hold.Oldest.IsZero() {
		hold.OldestSeconds = max(0, now.Sub(s.Hold.Oldest).Seconds())
	}
	if s.Hold.CatchUpRate > 0 {
		hold.CatchUp.SecondsLeft = float64(s.Hold.Queued) / s.Hold.CatchUpRate
	}
	return hold
}
