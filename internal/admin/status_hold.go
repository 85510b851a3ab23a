package admin

// Hold is what waits for an OCS, and what became of those that have left.
type Hold struct {
	// Held are the records in it now, from this run or an earlier one.
	Held Caught `json:"held"`
	// Requests also counts those that have no usage, such as a CCR-I.
	Requests int `json:"requests"`
	// AwaitingAnswer counts the requests that have timed out, and wait for a late answer.
	AwaitingAnswer int     `json:"awaiting_answer"`
	OldestSeconds  float64 `json:"oldest_seconds"`
	// Settled were charged by the OCS after all. Released went to billing.
	Settled  Caught  `json:"settled"`
	Released Caught  `json:"released"`
	CatchUp  CatchUp `json:"catch_up"`

	Bytes int64 `json:"bytes"`
	// Damaged and Torn are as in Journal. Lost counts held requests that proved unreadable.
	Damaged int `json:"damaged"`
	Torn    int `json:"torn"`
	Lost    int `json:"lost"`
}

// CatchUp is the sending of held requests to an OCS.
type CatchUp struct {
	Enabled bool   `json:"enabled"`
	Waiting int    `json:"waiting"`
	Sent    uint64 `json:"sent"`
	// Reopened counts the sessions that the OCS had lost, and that were opened again.
	Reopened  uint64  `json:"reopened"`
	PerSecond float64 `json:"per_second"`
	// SecondsLeft is an estimate. It is 0 while nothing is being sent.
	SecondsLeft float64 `json:"seconds_left"`
}

// Interim is the quota that is granted while no OCS answers.
type Interim struct {
	Enabled bool `json:"enabled"`
	// Sessions are on interim quota now. Subscribers have a budget or a refusal on record.
	Sessions      int    `json:"sessions"`
	Subscribers   int    `json:"subscribers"`
	Grants        uint64 `json:"grants"`
	GrantedOctets uint64 `json:"granted_octets"`
	// Denials counts the requests of subscribers who are past their budget, or whom the OCS has refused.
	Denials uint64 `json:"denials"`
}
