package sim

import "time"

// OCSKind names a charging system whose habits Books have. Every kind charges usage
// above the grant, and charges a repeat again unless it answers that from a cache.
type OCSKind string

// The kinds of OCS. Strict is no one product: it has the harshest habit of each.
const (
	SigScale OCSKind = "SigScale"
	CGRateS  OCSKind = "CGRateS"
	Strict   OCSKind = "Strict"
)

// OCSKinds returns them all.
func OCSKinds() []OCSKind { return []OCSKind{SigScale, CGRateS, Strict} }

// Overdraft is what an OCS does with a report of more than the account has.
type Overdraft uint8

// The ways to treat an overdraft.
const (
	// AnyOverdraft debits every report, and says 4012 only to a request for more.
	AnyOverdraft Overdraft = iota + 1
	// OneOverdraft debits the report that crosses zero and none after it, and says
	// 4012 to them all. SigScale does so by default.
	OneOverdraft
	// NoOverdraft debits what is left, and says 4012. SigScale does so with charge_overflow=false.
	NoOverdraft
)

type ocsHabits struct {
	overdraft            Overdraft
	chargesFirstUnitOnly bool // of an MSCC's Used-Service-Units
	keepsUnusedGrant     bool // reserved until the session ends, whatever it reports
	reservesUnasked      bool // for each MSCC of a CCR-U, even with no Requested-Service-Unit
	endsOnlyWithMSCC     bool // a CCR-T that has none frees nothing
	forgetsAtRestart     bool // its sessions, and with them their reservations
	refusesSecondInitial bool // 5012 to a CCR-I for a live session
	refusesUnknown       bool // 5002 to a CCR-U or CCR-T of no live session
	refusesOverlap       bool // 5012 while another request of the session is unanswered
	refusesGap           bool // 5004 if a number is skipped, counted from that of the CCR-I
	endsRefusedSession   bool // as the server of RFC 8506 section 7 does

	// needsAsking says 5005 to a CCR-I whose MSCC has no Requested-Service-Unit (RFC 8506 section 8.16).
	needsAsking bool
	// needsIndicator says 5008 to an MSCC in a session whose CCR-I had no
	// Multiple-Services-Indicator (RFC 8506 section 8.40).
	needsIndicator bool
	// heedsOriginState ends a gateway's sessions whenever its Origin-State-Id is above
	// the last that it sent (RFC 6733 section 8.16).
	heedsOriginState bool
	// cachesAnswers gives a known Origin-Host and end-to-end id the answer that it got
	// before, and does nothing else (RFC 6733 section 3).
	cachesAnswers bool
}

func (k OCSKind) habits() ocsHabits {
	return map[OCSKind]ocsHabits{
		SigScale: {overdraft: OneOverdraft, chargesFirstUnitOnly: true, keepsUnusedGrant: true, reservesUnasked: true, endsOnlyWithMSCC: true},
		CGRateS:  {overdraft: AnyOverdraft, forgetsAtRestart: true, refusesSecondInitial: true},
		Strict: {
			overdraft: NoOverdraft, forgetsAtRestart: true, refusesUnknown: true, refusesOverlap: true, refusesGap: true, endsRefusedSession: true,
			needsAsking: true, needsIndicator: true, heedsOriginState: true, cachesAnswers: true,
		},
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
