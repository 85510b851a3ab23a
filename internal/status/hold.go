package status

import (
	"time"

	"github.com/gyfallback/gyfallback/internal/sys/plural"
)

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
	Settled  Caught `json:"settled"`
	Released Caught `json:"released"`
	// Two parts of Released: Expired went because settle.replay ended or is off,
	// and Orphaned because their OCS left gy.ocs.
	Expired  Caught  `json:"expired"`
	Orphaned Caught  `json:"orphaned"`
	CatchUp  CatchUp `json:"catch_up"`
	Full     bool    `json:"-"`
	HoldDisk
}

// HoldDisk is what the store knows of the hold.
type HoldDisk struct {
	// Copied means that the held requests were written in another folder, and so are not sent.
	Copied bool  `json:"copied"`
	Bytes  int64 `json:"bytes"`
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
	// Limit is settle.replay.
	Limit time.Duration `json:"-"`
}

// UsesCatchUp is also true with settle.replay off, while the CCR-Is of interim
// quota, or what an earlier run held, may be sent.
func (s *Status) UsesCatchUp() bool {
	c := s.Hold.CatchUp
	return c.Enabled || s.Interim.Enabled || c.Waiting > 0 || c.Sent > 0
}

func holdFull(s *Status) []finding {
	return found(s.Hold.Full, "hold", "The hold is full with %d requests. Further records go straight to billing, and no new session gets a grant.", s.Hold.Requests)
}

func holdExpiring(s *Status) []finding {
	limit := s.Hold.CatchUp.Limit
	left := max(0, limit-time.Duration(s.Hold.OldestSeconds*float64(time.Second)))
	return found(s.Hold.Held.Records > 0 && left < limit/10, "",
		"The hold has %v. The oldest goes to billing in %v, when settle.replay ends.", s.Hold.Held, left.Round(time.Second))
}

func dataCopied(s *Status) []finding {
	return found(s.Hold.Copied, "", "data_dir has been moved or restored, with %s. An OCS may have charged them since, so none is sent.", plural.Of(s.Hold.Requests, "held request"))
}

func holdDamaged(s *Status) []finding {
	return found(s.Hold.Damaged > 0, "",
		"The hold or the settled journal is damaged in %s. Its other requests are kept; any that an OCS may have had go to billing in doubt.", plural.Of(s.Hold.Damaged, "place"))
}

func holdTorn(s *Status) []finding {
	return found(s.Hold.Torn > 0 && s.Hold.Damaged == 0, "", "The hold or the settled journal ended in an unfinished write %s.", plural.Of(s.Hold.Torn, "time"))
}
