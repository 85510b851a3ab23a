package ccr

import (
	"encoding/binary"

	"github.com/gyfallback/gyfallback/internal/diameter"
)

// Reading is what relaying needs from a request: to route it, to store it and to grant
// it quota. Its slices point into the message.
type Reading struct {
	Outline
	Summary Summary
	Demand
}

// Outline is what routing needs from any request.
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
	// Looped is true if a Route-Record has the Reader's own name.
	Looped bool
}

// Reader reads each request in one walk. It shares the readers of amounts and identities
// with Request.Parse, so the two agree. Reusing it, and the Reading, saves all allocation.
type Reader struct {
	Self string // our Origin-Host, which shows a loop

	// These are of the last request.
	identities identities
	name       []byte // its subscriber's, as text
	canonical  []byte // what its fingerprint is the hash of
	broken     bool   // an AVP of impossible length may hide usage
}

// Read replaces into with the reading of m, which may have any bytes after its header.
func (r *Reader) Read(m diameter.Message, into *Reading) {
	r.walk(m, into)
	r.summarize(m, into)
}

// walk reads all but the fingerprint and the subscriber's hash.
func (r *Reader) walk(m diameter.Message, into *Reading) {
	services := into.Services[:0]
	*into = Reading{}
	into.Services = services
	r.identities, r.canonical, r.broken = identities{}, r.canonical[:0], false

	outside := Service{AVPs: m.AVPs(), Outside: true}
	terminating := false
	rest := m.AVPs()
	for key, data := range rest.All() {
		switch key {
		case diameter.AVPSessionID:
			if into.SessionID == nil {
				into.SessionID = data
			}
		case diameter.AVPOriginHost:
			into.OriginHost = data
		case diameter.AVPOriginStateID:
			into.OriginState, _ = data.Uint32()
		case diameter.AVPDestinationHost:
			into.DestinationHost = data
		case diameter.AVPDestinationRealm:
			into.DestinationRealm = data
		case diameter.AVPRouteRecord:
			into.Looped = into.Looped || diameter.SameIdentity([]byte(data), r.Self)
		case diameter.AVPRequestType:
			into.Kind, _ = data.Uint32()
		case diameter.AVPRequestNumber:
			into.Number = data
		case diameter.AVPTerminationCause:
			terminating = true
		case avpServiceContext:
			into.Context = data
		case avpSubSessionID:
			into.SubSession = data
		case avpSubscription, avpSubscriptionExtension, avp3GPPIMSI:
			r.identities.take(key, data)
		case avpCalledStationID:
			into.takeCalledStation(data)
		case avpServiceInformation:
			into.takeInformation(data.Group())
			if len(r.identities.imsi) == 0 {
				walkServiceInformation(data.Group(), r.identities.take)
			}
		case diameter.AVPMultipleServicesIndicator:
			supported, _ := data.Uint32()
			into.Multiple = into.Multiple || supported == 1
		case diameter.AVPMultipleServices:
			into.Multiple = true
			into.Services = append(into.Services, Service{AVPs: data.Group()})
			r.walkService(&into.Services[len(into.Services)-1])
		case diameter.AVPUsedServiceUnit:
			r.add(diameter.AVPUsedServiceUnit, data)
			outside.take(key, data)
		case diameter.AVPRequestedServiceUnit, diameter.AVPRatingGroup, diameter.AVPServiceIdentifier:
			outside.take(key, data)
		}
	}
	r.broken = r.broken || len(rest) > 0
	if outside.Reports || outside.Asks || !into.Multiple {
		into.Services = append(into.Services, outside)
	}
	into.Summary.addUp(into.Services, r.broken)
	into.Kind = kindOf(m, into.Kind, terminating || into.Summary.HasUsage)
	r.add(into.Kind, into.Number)
	r.add(diameter.AVPSessionID, into.SessionID)
}

// walkService reads a Multiple-Services-Credit-Control. Its units, and whose they are, go into the fingerprint.
func (r *Reader) walkService(s *Service) {
	r.add(diameter.AVPMultipleServices, nil)
	rest := s.AVPs
	for key, data := range rest.All() {
		switch key {
		case diameter.AVPUsedServiceUnit, diameter.AVPRatingGroup, diameter.AVPServiceIdentifier:
			r.add(uint32(key), data)
			s.take(key, data)
		case diameter.AVPRequestedServiceUnit:
			s.take(key, data)
		}
	}
	r.broken = r.broken || len(rest) > 0
}

// add puts a value into the fingerprint. What is added, and in which order, is part of the stored formats.
func (r *Reader) add(code uint32, data []byte) {
	r.canonical = append(binary.BigEndian.AppendUint64(r.canonical, uint64(code)<<32|uint64(len(data))), data...)
}

// kindOf returns Outline.Kind, given the CC-Request-Type or 0.
func kindOf(m diameter.Message, stated uint32, mayBeFinal bool) uint32 {
	switch {
	case m.Command() != diameter.CmdCreditControl || m.Application() != diameter.AppCreditControl:
		return 0
	case stated >= diameter.RequestInitial && stated <= diameter.RequestEvent:
		return stated
	case mayBeFinal:
		return diameter.RequestTermination
	}
	return 0
}
