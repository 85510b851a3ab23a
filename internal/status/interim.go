package status

import "time"

// Interim is the quota that is granted while no OCS answers.
type Interim struct {
	Enabled bool `json:"enabled"`
	// Sessions are on interim quota now. Subscribers have a budget or a refusal on record.
	Sessions       int    `json:"sessions"`
	Subscribers    int    `json:"subscribers"`
	Grants         uint64 `json:"grants"`
	GrantedOctets  uint64 `json:"granted_octets"`
	GrantedSeconds uint64 `json:"granted_seconds"`
	// Denials counts the requests of subscribers who are past their budget, or whom the OCS has refused.
	Denials uint64 `json:"denials"`
	// LastFull is when a session last got no grant because of interim.max_sessions.
	LastFull time.Time `json:"-"`
}

func interimFull(s *Status) []finding {
	return found(s.within(time.Minute, s.Interim.LastFull), "sessions", "%d sessions are on interim quota, and no further one gets a grant.", s.Interim.Sessions)
}
