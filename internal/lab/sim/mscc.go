package sim

import (
	"slices"

	"github.com/gyfallback/gyfallback/internal/diameter"
)

// These are results that only the simulators give.
const (
	resultMissingAVP    = 5005
	resultAVPNotAllowed = 5008
)

// mscc is a Multiple-Services-Credit-Control of a request or an answer. The
// simulators read it themselves, so that they are a check on the product's reader.
type mscc struct {
	ratingGroups []uint32 // none or one
	serviceIDs   []uint32

	asks bool
	used []uint64 // the octets of each Used-Service-Unit

	result       uint32
	grantedTotal uint64
	grantedParts uint64 // input and output octets
	final        bool
}

func readMSCCs(m diameter.Message) (all []mscc) {
	var a diameter.AVP
	for rest := m.AVPs(); rest.Next(&a); {
		if a.Code == diameter.AVPMultipleServices && a.Vendor == 0 {
			all = append(all, readMSCC(a.Group()))
		}
	}
	return all
}

func readMSCC(members diameter.AVPs) (s mscc) {
	var a diameter.AVP
	for members.Next(&a) {
		if a.Vendor != 0 {
			continue
		}
		number, _ := a.Uint32()
		switch a.Code {
		case diameter.AVPRatingGroup:
			s.ratingGroups = []uint32{number}
		case diameter.AVPServiceIdentifier:
			s.serviceIDs = append(s.serviceIDs, number)
		case diameter.AVPResultCode:
			s.result = number
		case diameter.AVPRequestedServiceUnit:
			s.asks = true
		case diameter.AVPFinalUnitIndication:
			s.final = true
		case diameter.AVPGrantedServiceUnit:
			s.grantedTotal, s.grantedParts = readOctets(a.Group())
		case diameter.AVPUsedServiceUnit:
			total, parts := readOctets(a.Group())
			s.used = append(s.used, max(total, parts))
		}
	}
	return s
}

func readOctets(unit diameter.AVPs) (total, parts uint64) {
	read := func(code uint32) uint64 {
		a, _ := unit.Find(code)
		octets, _ := a.Uint64()
		return octets
	}
	return read(diameter.AVPTotalOctets), read(diameter.AVPInputOctets) + read(diameter.AVPOutputOctets)
}

func (s mscc) ratingGroup() uint32 {
	if len(s.ratingGroups) == 0 {
		return 0
	}
	return s.ratingGroups[0]
}

func (s mscc) isFor(service Service) bool {
	return s.ratingGroup() == service.RatingGroup && (service.ID == 0 || slices.Contains(s.serviceIDs, service.ID))
}

// answer returns the MSCC that answers s, with no grant.
func (s mscc) answer(result uint32) mscc {
	return mscc{ratingGroups: s.ratingGroups, serviceIDs: s.serviceIDs, result: result}
}

// appendTo adds the MSCC to an answer.
func (s mscc) appendTo(b *diameter.Builder) {
	group := b.Open(diameter.AVPMultipleServices)
	if s.grantedTotal > 0 {
		unit := b.Open(diameter.AVPGrantedServiceUnit)
		b.Uint64(diameter.AVPTotalOctets, s.grantedTotal)
		b.Close(unit)
	}
	for _, id := range s.serviceIDs {
		b.Uint32(diameter.AVPServiceIdentifier, id)
	}
	for _, id := range s.ratingGroups {
		b.Uint32(diameter.AVPRatingGroup, id)
	}
	b.Uint32(diameter.AVPResultCode, s.result)
	if s.final {
		const terminate = 0
		indication := b.Open(diameter.AVPFinalUnitIndication)
		b.Uint32(diameter.AVPFinalUnitAction, terminate)
		b.Close(indication)
	}
	b.Close(group)
}

// RequestType returns a message's CC-Request-Type, or 0.
func RequestType(m diameter.Message) uint32 { return topLevel(m, diameter.AVPRequestType) }

// RequestNumber returns a message's CC-Request-Number, or 0.
func RequestNumber(m diameter.Message) uint32 { return topLevel(m, diameter.AVPRequestNumber) }

func topLevel(m diameter.Message, code uint32) uint32 {
	a, _ := m.AVPs().Find(code)
	value, _ := a.Uint32()
	return value
}

// imsiOf returns the IMSI among a request's Subscription-Ids, or "".
func imsiOf(m diameter.Message) string {
	const imsiType = 1
	var a diameter.AVP
	for rest := m.AVPs(); rest.Next(&a); {
		if a.Code != avpSubscription || a.Vendor != 0 {
			continue
		}
		kind, _ := a.Group().Find(avpSubscriptionType)
		if value, _ := kind.Uint32(); value == imsiType {
			data, _ := a.Group().Find(avpSubscriptionData)
			return string(data.Data)
		}
	}
	return ""
}
