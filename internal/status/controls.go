package status

import (
	"slices"
	"time"
)

// Pausable is something that an operator can pause.
type Pausable string

// What can be paused, by its word on the command line.
const (
	PauseCatchUp Pausable = "catch-up"
	PauseInterim Pausable = "interim"
	PauseOCS     Pausable = "ocs"
)

// Pause is an operator's order, which stands until it is resumed.
type Pause struct {
	What Pausable `json:"what"`
	// OCS is the URL of a paused OCS, and OriginHost the name that it had then.
	// With KeepSessions it only gets no new sessions.
	OCS          string    `json:"ocs,omitempty"`
	OriginHost   string    `json:"origin_host,omitempty"`
	KeepSessions bool      `json:"keep_sessions,omitempty"`
	Since        time.Time `json:"since,omitzero"`
}

// Name returns the words that follow pause or resume on the command line.
func (p Pause) Name() string {
	if p.What == PauseOCS {
		return "ocs " + p.OCS
	}
	return string(p.What)
}

// Effect says in a sentence what the pause does.
func (p Pause) Effect() string {
	switch {
	case p.What == PauseCatchUp:
		return "Catch-up is paused. Held records wait, and go to billing when settle.replay ends."
	case p.What == PauseInterim:
		return "Interim quota is paused, so no session gets credit while its OCS is away."
	case p.KeepSessions:
		return "The OCS at " + p.OCS + " is paused for new sessions, and keeps those that it has."
	}
	return "The OCS at " + p.OCS + " is paused, and gets no request."
}

// IsPaused reports whether there is a pause of this kind.
func (s *Status) IsPaused(what Pausable) bool {
	return slices.ContainsFunc(s.Pauses, func(p Pause) bool { return p.What == what })
}

func paused(s *Status) (all []finding) {
	for _, p := range s.Pauses {
		all = append(all, finding{subject: p.Name(), message: p.Effect()})
	}
	return all
}

func reloadFailed(s *Status) []finding {
	return found(s.ReloadErr != nil, "", "The last reload failed, so the earlier settings still apply: %v", s.ReloadErr)
}
