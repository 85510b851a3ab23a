package status

import "time"

// Interim is the quota that is granted while no OCS answers.
type Interim struct {
	Enabled bool `json:"enabled"`
	// Sessions are on interim quota now. Subscribers have a budget or a refusal on record.
	Sessions      int    `json:"sessions"`
	Subscribers   int    `json:"subscribers"`
	Grants        uint64 `json:"grants"`
	GrantedOctets uint64 `json:"granted_octets"`
	// GrantedSeconds are those of grants of time alone.
	GrantedSeconds uint64 `json:"granted_seconds"`
	// Denials counts the requests of subscribers who are past their budget, or whom the OCS has refused.
	Denials uint64 `json:"denials"`
	// Ungranted has an entry for each cause while interim quota is enabled, also with a count of 0.
	Ungranted []Ungranted `json:"ungranted,omitempty"`
	// LastFull is when a session last got no grant because of interim.max_sessions, or of one subscriber's limit.
	LastFull time.Time `json:"-"`
}

// Ungranted counts the live requests that an OCS has answered, and that for one cause
// would have had no grant in an outage.
type Ungranted struct {
	Cause    string `json:"cause"`
	Requests uint64 `json:"requests"`
	// Meaning says the cause in words, as in "APN web is outside interim.apns".
	Meaning string `json:"meaning"`
}

func (s *Status) ungrantedSeries(to adder) {
	for _, u := range s.Interim.Ungranted {
		add(to, u.Requests, u.Cause)
	}
}

func interimFull(s *Status) []finding {
	return found(s.within(time.Minute, s.Interim.LastFull), "sessions", "%d sessions are on interim quota, and a further one got no grant: they are too many in all, or for one subscriber.", s.Interim.Sessions)
}
