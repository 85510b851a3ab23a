package ccr

import (
	"github.com/gyfallback/gyfallback/internal/diameter"
)

// Outline is what routing needs from any request. Its slices point into the message.
type Outline struct {
	SessionID        []byte
	OriginHost       []byte
	DestinationHost  []byte
	DestinationRealm []byte
	// Kind is the CC-Request-Type, or 0 if this is no CCR. A CCR without a
	// readable type counts as a CCR-T if it may hold final usage.
	Kind   uint32
	Number []byte // the CC-Request-Number's data
	// OriginState is the Origin-State-Id, which a gateway raises when it restarts.
	// 0 means that it does not say (RFC 6733 section 8.16).
	OriginState uint32
	Context     []byte // Service-Context-Id
	SubSession  []byte // the data of CC-Sub-Session-Id, or nil
	// Looped is true if a Route-Record has the name that Read was given.
	Looped bool

	// details is the end of the message, from the first AVP that a Summarizer or a
	// Demand reads, or else from the first that is unreadable.
	details diameter.AVPs
}

// Read replaces o with the outline of m, which may have any bytes after its header.
func (o *Outline) Read(m diameter.Message, self string) {
	*o = Outline{}
	terminating := false
	detailsLen := 0
	rest := m.AVPs()
	from := len(rest)
	for a := range rest.All() {
		switch key(a) {
		case diameter.AVPSessionID:
			if o.SessionID == nil {
				o.SessionID = a.Data
			}
		case diameter.AVPOriginHost:
			o.OriginHost = a.Data
		case diameter.AVPOriginStateID:
			o.OriginState, _ = a.Uint32()
		case diameter.AVPDestinationHost:
			o.DestinationHost = a.Data
		case diameter.AVPDestinationRealm:
			o.DestinationRealm = a.Data
		case diameter.AVPRouteRecord:
			o.Looped = o.Looped || diameter.SameIdentity(a.Data, self)
		case diameter.AVPRequestType:
			o.Kind, _ = a.Uint32()
		case diameter.AVPRequestNumber:
			o.Number = a.Data
		case diameter.AVPTerminationCause:
			terminating = true
		case avpServiceContext:
			o.Context = a.Data
		case avpSubSessionID:
			o.SubSession = a.Data
		case avpSubscription, avpSubscriptionExtension, avp3GPPIMSI, avpServiceInformation, avpCalledStationID,
			diameter.AVPMultipleServices, diameter.AVPMultipleServicesIndicator, diameter.AVPRatingGroup, diameter.AVPServiceIdentifier,
			diameter.AVPUsedServiceUnit, diameter.AVPRequestedServiceUnit:
			detailsLen = max(detailsLen, from)
		}
		from = len(rest)
	}
	o.details = diameter.AVPs(m[len(m)-max(detailsLen, len(rest)):])

	switch {
	case m.Command() != diameter.CmdCreditControl || m.Application() != diameter.AppCreditControl:
		o.Kind = 0
	case o.Kind >= diameter.RequestInitial && o.Kind <= diameter.RequestEvent:
	case terminating || new(Summarizer).Summarize(m, o).HasUsage:
		o.Kind = diameter.RequestTermination
	default:
		o.Kind = 0
	}
}
