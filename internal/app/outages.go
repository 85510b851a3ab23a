package app

import (
	"slices"

	"github.com/gyfallback/gyfallback/internal/status"
)

func (a *App) reportOutages(s *status.Status) {
	for _, o := range slices.Backward(a.ledger.Outages()) {
		s.Outages = append(s.Outages, status.Outage{OCS: o.OCS, Cause: o.Cause, Start: o.Start, End: o.End, OutageCounts: o.OutageCounts})
	}
}
