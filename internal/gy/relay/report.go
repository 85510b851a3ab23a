package relay

import (
	"errors"

	"github.com/gyfallback/gyfallback/internal/status"
	"github.com/gyfallback/gyfallback/internal/store/space"
)

// Report fills in the figures of Gy, the OCSs, the hold and interim quota.
func (r *Relay) Report(s *status.Status) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.core.Report(s)
	s.Gy.RefusedConnections = r.refused
	if errors.Is(s.Gy.StoreErr, space.ErrFull) {
		s.Gy.StoreErr = nil // a full volume has an alarm of its own
	}
}
