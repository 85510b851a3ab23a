package sim

import "time"

// OCSKind names a charging system whose habits Books have. Every kind charges a
// repeat again, with or without the T flag, and charges usage above the grant.
type OCSKind string

// The kinds of OCS. Strict is no one product: it has the harshest habit of each.
const (
	SigScale OCSKind = "SigScale"
	CGRateS  OCSKind = "CGRateS"
	Strict   OCSKind = "Strict"
)

// OCSKinds returns them all.
func OCSKinds() []OCSKind { return []OCSKind{SigScale, CGRateS, Strict} }

type ocsHabits struct {
	chargesFirstUnitOnly bool // of an MSCC's Used-Service-Units
	keepsUnusedGrant     bool // reserved until the session ends, whatever it reports
	forgetsAtRestart     bool // its sessions, and with them their reservations
	refusesSecondInitial bool // 5012 to a CCR-I for a live session
	refusesUnknown       bool // 5002 to a CCR-U or CCR-T of no live session
	refusesOverlap       bool // 5012 while another request of the session is unanswered
	refusesGap           bool // 5004 if a number is skipped, counted from that of the CCR-I
	endsRefusedSession   bool // as the server of RFC 8506 section 7 does
}

func (k OCSKind) habits() ocsHabits {
	return map[OCSKind]ocsHabits{
		SigScale: {chargesFirstUnitOnly: true, keepsUnusedGrant: true},
		CGRateS:  {forgetsAtRestart: true, refusesSecondInitial: true},
		Strict:   {forgetsAtRestart: true, refusesUnknown: true, refusesOverlap: true, refusesGap: true, endsRefusedSession: true},
	}[k]
}

// GatewayKind names a gateway whose habits a Session has.
type GatewayKind string

// The kinds of gateway.
const (
	Open5GS GatewayKind = "Open5GS"
	Magma   GatewayKind = "Magma"
)

// GatewayKinds returns them all.
func GatewayKinds() []GatewayKind { return []GatewayKind{Open5GS, Magma} }

type gatewayHabits struct {
	timeout time.Duration
	// services are the MSCCs of each request.
	services []Service
	// checksGrants needs, for each of them, an MSCC with its ids, 2001 and octets.
	// Otherwise any success is accepted, and only CC-Total-Octets in an MSCC is measured.
	checksGrants bool
	// reportsAgain keeps the session, and the usage of its CCR-U, after 3xxx or no
	// answer. Otherwise the session ends and that usage is never reported again.
	reportsAgain     bool
	copiesOriginHost bool // from each answer into Destination-Host
	crashesOnTimeout bool // of a CCR-U
}

func (k GatewayKind) habits() gatewayHabits {
	return map[GatewayKind]gatewayHabits{
		Open5GS: {timeout: 8 * time.Second, services: []Service{{}}, copiesOriginHost: true, crashesOnTimeout: true},
		Magma:   {timeout: 3 * time.Second, services: []Service{{RatingGroup: 10, ID: 1}, {RatingGroup: 20}}, checksGrants: true, reportsAgain: true},
	}[k]
}
