package status

import (
	"maps"
	"strconv"
	"time"

	"github.com/gyfallback/gyfallback/internal/sys/plural"
)

// PGW is an open link from a gateway.
type PGW struct {
	OriginHost string    `json:"origin_host"`
	Address    string    `json:"address"`
	Since      time.Time `json:"since,omitzero"`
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
	// ChargedTwice counts the requests that an OCS accepted after they went to billing, or after another OCS had.
	ChargedTwice uint64 `json:"charged_twice"`
	// RelayedResent is the usage that an OCS accepted with the T flag. Another copy may have been charged too.
	RelayedResent Caught `json:"relayed_resent"`
	// UsageRefused is what the OCS refused inside requests that it accepted.
	UsageRefused Caught `json:"usage_refused"`
	// CreditDenied is the part of Stored to which, or to whose session, the OCS said 4010 or 4012.
	CreditDenied Caught `json:"credit_denied"`
	// LastInDoubt is when InDoubt last grew.
	LastInDoubt time.Time `json:"last_in_doubt,omitzero"`

	LastChargedTwice time.Time `json:"-"`
	LastUsageRefused time.Time `json:"-"`
	LastCreditDenied time.Time `json:"-"`
	// StoreErr is why requests cannot be stored, other than a full volume.
	StoreErr error `json:"-"`
	// Jammed means that requests have waited far too long for the disk.
	Jammed bool `json:"-"`
}

// Requests counts requests from gateways by CC-Request-Type.
type Requests struct {
	Initial     uint64 `json:"initial"`
	Update      uint64 `json:"update"`
	Termination uint64 `json:"termination"`
	Event       uint64 `json:"event"`
	Other       uint64 `json:"other"`
}

func (r Requests) byType() map[string]uint64 {
	return map[string]uint64{"initial": r.Initial, "update": r.Update, "termination": r.Termination, "event": r.Event, "other": r.Other}
}

// Total counts the requests of every type.
func (r Requests) Total() uint64 { return r.Initial + r.Update + r.Termination + r.Event + r.Other }

func (s *Status) refusalSeries(to adder) {
	// increase() cannot see a first refusal unless its series was there at 0.
	refusals := map[uint32]uint64{3002: 0, 3003: 0, 3004: 0, 3005: 0, 3007: 0}
	maps.Copy(refusals, s.Gy.Refusals)
	for code, n := range refusals {
		add(to, n, strconv.FormatUint(uint64(code), 10))
	}
}

const refusingRequests = "Failed CCR-Ts are refused with 3004, and their usage is lost unless the gateway keeps it"

func storageError(s *Status) []finding {
	if s.Gy.Jammed {
		return []finding{{message: "The disk does not answer, and new requests are refused with 3004."}}
	}
	return found(s.Gy.StoreErr != nil, "", "%s: %v.", refusingRequests, s.Gy.StoreErr)
}

func chargedTwice(s *Status) []finding {
	return found(s.within(day, s.Gy.LastChargedTwice), "", "An OCS has charged %s that billing, or another OCS, already had.", plural.Of(s.Gy.ChargedTwice, "record"))
}

func usageRefused(s *Status) []finding {
	refused := s.Gy.UsageRefused
	return found(s.within(day, s.Gy.LastUsageRefused), "",
		"The OCS has accepted %s but refused %d octets of the usage, which nobody bills.", plural.Of(refused.Records, "request"), refused.Octets)
}

func creditDenied(s *Status) []finding {
	return found(s.within(day, s.Gy.LastCreditDenied), "", "The OCS has denied credit for %v, used while it was away. Billing has them.", s.Gy.CreditDenied)
}
