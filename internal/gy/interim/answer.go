package interim

import (
	"github.com/gyfallback/gyfallback/internal/ccr"
	"github.com/gyfallback/gyfallback/internal/diameter"
)

// finalActionTerminate is the Final-Unit-Action that ends the service.
const finalActionTerminate = 0

// AppendAnswer appends the CCA for a request that the offer was made for, or a repeat of it.
func (o *Offer) AppendAnswer(dst []byte, from diameter.Identity, r Request) []byte {
	b := from.Answer(dst, r.Message, o.Result)
	if o.Result != diameter.ResultSuccess {
		return b.Finish()
	}
	for i := range r.Services {
		service := &r.Services[i]
		grant := Grant{Result: diameter.ResultSuccess}
		if i < len(o.Services) {
			grant = o.Services[i]
		}
		if service.Outside {
			o.addUnits(&b, grant)
			o.addValidity(&b, grant)
			addFinal(&b, grant)
		} else {
			o.addService(&b, service, grant)
		}
	}
	return b.Finish()
}

// addService keeps the order of RFC 8506 section 8.16.
func (o *Offer) addService(b *diameter.Builder, asked *ccr.Service, grant Grant) {
	group := b.Open(diameter.AVPMultipleServices)
	o.addUnits(b, grant)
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
	o.addValidity(b, grant)
	b.Uint32(diameter.AVPResultCode, grant.Result)
	addFinal(b, grant)
	b.Close(group)
}

func (o *Offer) addUnits(b *diameter.Builder, grant Grant) {
	if grant.Octets == 0 {
		return
	}
	units := b.Open(diameter.AVPGrantedServiceUnit)
	if o.Seconds > 0 {
		b.Uint32(diameter.AVPTime, o.Seconds)
	}
	b.Uint64(diameter.AVPTotalOctets, grant.Octets)
	b.Close(units)
}

func (o *Offer) addValidity(b *diameter.Builder, grant Grant) {
	if grant.Octets > 0 {
		b.Uint32(diameter.AVPValidityTime, o.Validity)
	}
}

func addFinal(b *diameter.Builder, grant Grant) {
	if grant.Final {
		indication := b.Open(diameter.AVPFinalUnitIndication)
		b.Uint32(diameter.AVPFinalUnitAction, finalActionTerminate)
		b.Close(indication)
	}
}
