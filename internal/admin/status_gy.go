package admin

import "time"

// PGW is an open link from a gateway.
type PGW struct {
	OriginHost string    `json:"origin_host"`
	Address    string    `json:"address"`
	Since      time.Time `json:"since,omitzero"`
}

// OCSState says whether an OCS is being sent requests.
type OCSState string

// The states of an OCS. Only an open one counts as up.
const (
	OCSOpen      OCSState = "open"
	OCSSuspect   OCSState = "suspect"   // it has missed a watchdog answer
	OCSStalled   OCSState = "stalled"   // the link is up, and requests go unanswered
	OCSReopening OCSState = "reopening" // it is testing our new link, and may drop requests
	OCSRefusing  OCSState = "refusing"  // it answers every request with 3002 or 3004
	OCSDown      OCSState = "down"
)

// OCS is a configured charging system. They are listed in order of preference.
type OCS struct {
	URL        string    `json:"url"`
	OriginHost string    `json:"origin_host"`
	State      OCSState  `json:"state"`
	Since      time.Time `json:"since,omitzero"`
	LastError  string    `json:"last_error"`
}

// Gy counts what the gateways sent, and what became of it.
type Gy struct {
	Requests Requests `json:"requests"`
	Relayed  uint64   `json:"relayed"`
	InFlight int      `json:"in_flight"`
	Stored   Stored   `json:"stored"`
	// InDoubt is the part of Stored that the OCS may have charged too.
	InDoubt Caught `json:"in_doubt"`
	// Refusals counts our own error answers, by Result-Code.
	Refusals           map[uint32]uint64 `json:"refusals"`
	Repeats            uint64            `json:"repeats"`
	LateAnswers        uint64            `json:"late_answers"`
	MismatchedAnswers  uint64            `json:"mismatched_answers"`
	Failovers          uint64            `json:"failovers"`
	RefusedConnections uint64            `json:"refused_connections"`
	// ChargedTwice counts the records that the OCS accepted after they went to billing.
	ChargedTwice uint64 `json:"charged_twice"`
	// UsageRefused is what the OCS refused inside requests that it accepted.
	UsageRefused Caught `json:"usage_refused"`
}

// Requests counts requests from gateways by CC-Request-Type.
type Requests struct {
	Initial     uint64 `json:"initial"`
	Update      uint64 `json:"update"`
	Termination uint64 `json:"termination"`
	Event       uint64 `json:"event"`
	Other       uint64 `json:"other"`
}

// Stored is what went to billing, by failure reason.
type Stored struct {
	NoOCS       Caught `json:"no_ocs"`
	Timeout     Caught `json:"timeout"`
	LinkLost    Caught `json:"link_lost"`
	Rejected    Caught `json:"rejected"`
	Unconfirmed Caught `json:"unconfirmed"`
}

// Caught is a number of stored records, and the usage that they report.
type Caught struct {
	Records uint64 `json:"records"`
	Octets  uint64 `json:"octets"`
}
