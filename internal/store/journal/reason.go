package journal

// Reason says why a request was stored. The values are part of the format, so a
// new one goes at the end.
type Reason uint8

// The reasons of the failure table.
const (
	NoOCS Reason = iota + 1
	Timeout
	LinkLost
	Rejected
	Unconfirmed
	Gateway

	// ReasonLimit is above every reason. It is the length of an array that a Reason indexes.
	ReasonLimit
)

// reasons is the one table of them. A test walks it through every place that
// stores or counts a reason.
var reasons = [ReasonLimit]struct {
	name string
	// uncharged means that no OCS can have charged such a record.
	uncharged bool
}{
	NoOCS:       {name: "no_ocs", uncharged: true},
	Timeout:     {name: "timeout"},
	LinkLost:    {name: "link_lost"},
	Rejected:    {name: "rejected", uncharged: true},
	Unconfirmed: {name: "unconfirmed"},
	Gateway:     {name: "gateway"},
}

// Reasons lists every reason.
func Reasons() (all []Reason) {
	for r := NoOCS; r < ReasonLimit; r++ {
		all = append(all, r)
	}
	return all
}

// InDoubt reports whether the OCS may have charged a record with this reason.
// That is so for a reason which this version does not know.
func (r Reason) InDoubt() bool { return r >= ReasonLimit || !reasons[r].uncharged }

func (r Reason) String() string {
	if r >= ReasonLimit || reasons[r].name == "" {
		return "unknown"
	}
	return reasons[r].name
}
