package status

import "time"

// Outage is a time in which an OCS could not take its requests.
type Outage struct {
	// OCS is its URL, and Cause the state that it was in at first.
	OCS   string    `json:"ocs"`
	Cause string    `json:"cause"`
	Start time.Time `json:"start"`
	// End is left out while the outage lasts.
	End time.Time `json:"end,omitzero"`
	OutageCounts
}

// OutageCounts say whom an outage has touched, and what interim quota has granted in it.
type OutageCounts struct {
	// Subscribers and Sessions count those that had a request which the OCS did not take.
	Subscribers uint64 `json:"subscribers"`
	Sessions    uint64 `json:"sessions"`

	Grants         uint64 `json:"grants"`
	GrantedOctets  uint64 `json:"granted_octets"`
	GrantedSeconds uint64 `json:"granted_seconds"`
}
