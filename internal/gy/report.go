package gy

import (
	"github.com/gyfallback/gyfallback/internal/diameter"
	"github.com/gyfallback/gyfallback/internal/status"
	"github.com/gyfallback/gyfallback/internal/store/journal"
)

// Report fills in the core's fields of s, which has its Now.
func (c *Core) Report(s *status.Status) {
	own := c.Status()
	s.Gy = own.gy()
	own.reportHold(s)
	s.Hold.CatchUp.Enabled = c.opt.Settle.Replay > 0
	s.Interim = status.Interim{
		Enabled:       c.opt.Interim.Enabled,
		Sessions:      own.Books.Sessions,
		Subscribers:   own.Books.Subscribers,
		LastFull:      own.Books.LastFull,
		Grants:        own.Interim.Grants,
		GrantedOctets: own.Interim.Octets,
		Denials:       own.Interim.Denials,
	}
	for _, pgw := range own.Gateways {
		s.PGWs = append(s.PGWs, status.PGW(pgw))
	}
	for _, ocs := range own.OCS {
		peer := status.OCS{URL: ocs.URL, OriginHost: ocs.OriginHost, State: status.OCSState(ocs.State), Since: ocs.Since, Late: ocs.Late}
		if ocs.LastError != nil {
			peer.LastError = ocs.LastError.Error()
		}
		s.OCS = append(s.OCS, peer)
	}
}

func (s *Status) gy() status.Gy {
	g := status.Gy{
		Requests: status.Requests{
			Initial:     s.Requests[diameter.RequestInitial],
			Update:      s.Requests[diameter.RequestUpdate],
			Termination: s.Requests[diameter.RequestTermination],
			Event:       s.Requests[diameter.RequestEvent],
			Other:       s.Requests[0],
		},
		InDoubt:           status.Caught(s.StoredInDoubt()),
		Relayed:           s.Relayed,
		InFlight:          s.InFlight,
		Refusals:          s.Refused,
		Repeats:           s.Repeats,
		LateAnswers:       s.Late,
		MismatchedAnswers: s.Mismatched,
		Failovers:         s.Failovers,
		ChargedTwice:      s.ChargedTwice,
		LastChargedTwice:  s.LastChargedTwice,
		UsageRefused:      status.Caught(s.UsageRefused),
		LastUsageRefused:  s.LastUsageRefused,
		StoreErr:          s.StoreError,
		Jammed:            s.Jammed,
	}
	for name, stored := range g.Stored.ByReason() {
		for _, reason := range journal.Reasons() {
			if reason.String() == name {
				*stored = status.Caught(s.Stored[reason])
			}
		}
	}
	return g
}

// reportHold leaves the figures that come from the disk as they are.
func (s *Status) reportHold(to *status.Status) {
	hold := &to.Hold
	hold.Held, hold.Settled, hold.Released = status.Caught(s.Hold.Records), status.Caught(s.Settled), status.Caught(s.Released)
	hold.Requests, hold.AwaitingAnswer, hold.Full = s.Hold.Requests, s.Hold.AwaitingLate, s.Hold.Full
	hold.CatchUp = status.CatchUp{Waiting: s.Hold.Queued, Sent: s.CatchUpSent, Reopened: s.Reopened, PerSecond: s.Hold.CatchUpRate}
	if !s.Hold.Oldest.IsZero() {
		hold.OldestSeconds = max(0, to.Now.Sub(s.Hold.Oldest).Seconds())
	}
	if s.Hold.CatchUpRate > 0 {
		hold.CatchUp.SecondsLeft = float64(s.Hold.Queued) / s.Hold.CatchUpRate
	}
}
