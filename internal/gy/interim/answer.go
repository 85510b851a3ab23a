package interim

import (
	"github.com/gyfallback/gyfallback/internal/ccr"
	"github.com/gyfallback/gyfallback/internal/diameter"
)

// Of RFC 8506.
const (
	avpSessionFailover   = 418
	avpSubSessionID      = 419
	finalActionTerminate = 0
)

// AppendAnswer appends the CCA for a request that the offer was made for, or a repeat of it.
func (o *Offer) AppendAnswer(dst []byte, from diameter.Identity, r *Request) []byte {
	b := from.Answer(dst, r.message, o.Result)
	if o.Result == diameter.ResultSuccess && r.Kind == diameter.RequestInitial {
		b.Uint32(avpSessionFailover, uint32(flagIf(o.failover, 1))) // section 8.4
	}
	if r.SubSession != nil {
		b.Bytes(avpSubSessionID, r.SubSession)
	}
	if o.Result != diameter.ResultSuccess {
		return b.Finish()
	}
	for i := range r.Services {
		offer := &serviceOffer{result: diameter.ResultSuccess}
		if i < len(o.services) {
			offer = &o.services[i]
		}
		if service := &r.Services[i]; service.Outside {
			offer.addUnits(&b)
			offer.addIndication(&b)
			offer.addValidity(&b)
		} else {
			offer.addMSCC(&b, service)
		}
	}
	return b.Finish()
}

// addMSCC keeps the order of section 8.16.
func (s *serviceOffer) addMSCC(b *diameter.Builder, asked *ccr.Service) {
	group := b.Open(diameter.AVPMultipleServices)
	s.addUnits(b)
	var a diameter.AVP
	rest := asked.AVPs
	for rest.Next(&a) {
		if id, ok := a.Uint32(); ok && a.Vendor == 0 && a.Code == diameter.AVPServiceIdentifier {
			b.Uint32(a.Code, id)
		}
	}
	if asked.HasRatingGroup {
		b.Uint32(diameter.AVPRatingGroup, asked.RatingGroup)
	}
	s.addValidity(b)
	b.Uint32(diameter.AVPResultCode, s.result)
	s.addIndication(b)
	b.Close(group)
}

// addUnits names no unit but those granted: a gateway must end a session that is given
// one that it does not know (section 8.17).
func (s *serviceOffer) addUnits(b *diameter.Builder) {
	if s.amount() == (Amount{}) {
		return
	}
	units := b.Open(diameter.AVPGrantedServiceUnit)
	if s.seconds > 0 {
		b.Uint32(diameter.AVPTime, s.seconds)
	}
	if s.octets > 0 {
		b.Uint64(diameter.AVPTotalOctets, s.octets)
	}
	b.Close(units)
}

func (s *serviceOffer) addValidity(b *diameter.Builder) {
	if s.validity > 0 {
		b.Uint32(diameter.AVPValidityTime, s.validity)
	}
}

func (s *serviceOffer) addIndication(b *diameter.Builder) {
	switch {
	case len(s.indication) > 0:
		b.Raw(s.indication)
	case s.final:
		indication := b.Open(diameter.AVPFinalUnitIndication)
		b.Uint32(diameter.AVPFinalUnitAction, finalActionTerminate)
		b.Close(indication)
	}
}
