// Package steer has what an operator asks of the Gy core, and what it answers.
// Unlike a status, these name subscribers, so they go only by the control socket.
package steer

import (
	"time"

	"github.com/gyfallback/gyfallback/internal/diameter"
	"github.com/gyfallback/gyfallback/internal/status"
)

// Release chooses held requests that go to billing now. Those that match every
// field that is set are chosen, so the zero value chooses all.
type Release struct {
	// Subscribers are values of ccr.SubscriberKey, of which one must match.
	Subscribers []uint64
	// OCS is the URL of the OCS that they wait for.
	OCS string
	// InDoubt marks them all as records that an OCS may have charged.
	InDoubt bool
	// DryRun only counts.
	DryRun bool
}

// Released is what a Release did, or would do.
type Released struct {
	// Records went to billing. InDoubt is the part that an OCS may have charged.
	Records status.Caught `json:"released"`
	InDoubt status.Caught `json:"in_doubt"`
	// Dropped counts the requests that report no usage, such as a CCR-I.
	Dropped int `json:"dropped"`
	// Busy counts the requests that were left, because an OCS may yet answer for them.
	Busy int `json:"busy"`
}

// Held is a request in the hold.
type Held struct {
	SessionID string `json:"session_id"`
	// Type is initial, update, termination or event.
	Type    string    `json:"type"`
	Number  uint32    `json:"number"`
	Octets  uint64    `json:"octets"`
	Seconds uint64    `json:"seconds"`
	Caught  time.Time `json:"caught"`
	// Reason is the one with which it would go to billing now.
	Reason string `json:"reason"`
	// WaitsFor is what has to happen next, such as "catch-up" or "a late answer".
	WaitsFor string `json:"waits_for"`
}

// Way says between whom a message passed.
type Way string

// The ways of a message.
const (
	FromGateway Way = "from_gateway"
	ToGateway   Way = "to_gateway"
	FromOCS     Way = "from_ocs"
	ToOCS       Way = "to_ocs"
)

// Event is a message that passed, a decision about a session, or both. Its bytes
// are valid only during the call that it is given to.
type Event struct {
	Time time.Time
	// Way, Peer and Message are empty for a decision alone. Peer is an Origin-Host.
	Way     Way
	Peer    string
	Message diameter.Message
	// About is a request of the session that a decision alone is about.
	About diameter.Message
	// Decision is what gyfallback did, such as "held", and Reason why, such as "the OCS is down".
	Decision, Reason string
}
