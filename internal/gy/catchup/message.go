package catchup

import (
	"github.com/gyfallback/gyfallback/internal/ccr"
	"github.com/gyfallback/gyfallback/internal/diameter"
)

// Every message made here leaves out two AVPs of the stored request:
//   - Requested-Service-Unit, since no gateway would use that grant, and its
//     reservation would stay on the account. keepsAsking has the exceptions;
//   - Origin-State-Id, since the gateway may have restarted since. An OCS that saw the
//     value fall and rise again could drop all of that gateway's sessions (RFC 6733 section 8.16).

// startLike starts a request with the header of the stored one. Under the gateway's
// end-to-end id it keeps the gateway's T flag; under another it is new (RFC 6733 section 3).
func startLike(dst []byte, stored diameter.Message, endToEnd uint32) diameter.Builder {
	kept := diameter.FlagProxiable
	if endToEnd == stored.EndToEnd() {
		kept |= diameter.FlagRetransmitted
	}
	return diameter.Build(dst, diameter.Header{
		Flags:       diameter.FlagRequest | stored.Flags()&kept,
		Command:     stored.Command(),
		Application: stored.Application(),
		EndToEnd:    endToEnd,
	})
}

// appendLate makes the copy of a stored request that is sent late.
func appendLate(dst []byte, stored diameter.Message, endToEnd uint32) []byte {
	b := startLike(dst, stored, endToEnd)
	kind := stored.Question().Kind
	var indicator servicesIndicator
	var a diameter.AVP
	rest := stored.AVPs()
	for rest.Next(&a) {
		indicator.note(a)
		switch code := codeOf(a); {
		case code == diameter.AVPOriginStateID:
		case code != diameter.AVPRequestedServiceUnit && code != diameter.AVPMultipleServices, keepsAsking(a, stored, kind):
			b.Copy(a)
		case code == diameter.AVPMultipleServices && stillSaysSomething(a, kind):
			copyGroupWithout(&b, a, diameter.AVPRequestedServiceUnit)
		}
	}
	if kind == diameter.RequestInitial {
		indicator.addIfMissing(&b)
	}
	b.Raw(rest) // what cannot be read is for the OCS to judge
	return b.Finish()
}

// keepsAsking reports whether a Requested-Service-Unit, or an MSCC, must stay as it is. In an
// event it is the amount to debit or refund (RFC 8506 section 8.41). In a CCR-I, an MSCC
// that has to stay for its usage must also ask (section 8.16).
func keepsAsking(a diameter.AVP, stored diameter.Message, kind uint32) bool {
	if kind == diameter.RequestInitial && a.Code == diameter.AVPMultipleServices {
		_, reports := a.Group().Find(diameter.AVPUsedServiceUnit)
		return reports && ccr.ReportsUsage(stored)
	}
	return kind == diameter.RequestEvent
}

// stillSaysSomething reports whether an MSCC has a place in a request that asks for
// nothing. In a CCR-I it must ask, and in a CCR-U one that neither asks nor reports
// would end its service (RFC 8506 section 8.16).
func stillSaysSomething(service diameter.AVP, kind uint32) bool {
	_, reports := service.Group().Find(diameter.AVPUsedServiceUnit)
	_, asks := service.Group().Find(diameter.AVPRequestedServiceUnit)
	switch {
	case len(service.Group().Unreadable()) > 0:
		return true
	case kind == diameter.RequestInitial:
		return false
	case kind == diameter.RequestUpdate:
		return reports || !asks
	}
	return true
}

func copyGroupWithout(b *diameter.Builder, group diameter.AVP, code uint32) {
	at := b.OpenLike(group)
	var a diameter.AVP
	rest := group.Group()
	for from := rest; rest.Next(&a); from = rest {
		if codeOf(a) != code {
			b.Raw(from[:len(from)-len(rest)])
		}
	}
	b.Raw(rest)
	b.Close(at)
}

// appendOpening makes a CCR-I of a later request, with no usage.
func appendOpening(dst []byte, stored diameter.Message, number, endToEnd uint32) []byte {
	b := startLike(dst, stored, endToEnd)
	var indicator servicesIndicator
	var a diameter.AVP
	rest := stored.AVPs()
	for rest.Next(&a) {
		indicator.note(a)
		switch codeOf(a) {
		case diameter.AVPRequestType:
			b.Uint32(a.Code, diameter.RequestInitial)
		case diameter.AVPRequestNumber:
			b.Uint32(a.Code, number)
		case diameter.AVPMultipleServices, diameter.AVPUsedServiceUnit, diameter.AVPRequestedServiceUnit,
			diameter.AVPTerminationCause, diameter.AVPOriginStateID:
		default:
			b.Copy(a)
		}
	}
	indicator.addIfMissing(&b)
	return b.Finish()
}

// Closing makes a CCR-T with no usage, which ends a session at its OCS and frees what
// is reserved for it. last is the session's last request that the OCS got, or its
// CCR-T that has gone to billing. host, if not empty, becomes the Destination-Host. Closing
// returns nil for an event, and if last does not say which session and number it has.
func Closing(last diameter.Message, host string) diameter.Message {
	asked := last.Question()
	if asked.Kind == 0 || asked.Kind == diameter.RequestEvent || len(last.Text(diameter.AVPSessionID)) == 0 {
		return nil
	}
	// It stands in for a CCR-T, so it has that one's number, and it follows anything else.
	if asked.Kind != diameter.RequestTermination {
		asked.Number++
	}
	b := startLike(nil, last, last.EndToEnd()^closingID)
	hasCause := false
	var a diameter.AVP
	rest := last.AVPs()
	for rest.Next(&a) {
		hasCause = hasCause || codeOf(a) == diameter.AVPTerminationCause
		switch codeOf(a) {
		case diameter.AVPRequestType:
			b.Uint32(a.Code, diameter.RequestTermination)
		case diameter.AVPRequestNumber:
			b.Uint32(a.Code, asked.Number)
		case diameter.AVPMultipleServices:
			copyNamesOfService(&b, a) // SigScale frees only the groups that a CCR-T names
		case diameter.AVPUsedServiceUnit, diameter.AVPRequestedServiceUnit, diameter.AVPOriginStateID, diameter.AVPMultipleServicesIndicator:
		case diameter.AVPDestinationHost:
			if host == "" {
				b.Copy(a)
			}
		default:
			b.Copy(a)
		}
	}
	if host != "" {
		b.String(diameter.AVPDestinationHost, host)
	}
	if !hasCause {
		b.Uint32(diameter.AVPTerminationCause, causeAfter(asked.Kind))
	}
	return b.Finish()
}

// causeAfter returns a Termination-Cause (RFC 6733 section 8.15). Only after a CCR-I has nothing been provided.
func causeAfter(kind uint32) uint32 {
	const serviceNotProvided, administrative = 2, 4
	if kind == diameter.RequestInitial {
		return serviceNotProvided
	}
	return administrative
}

func copyNamesOfService(b *diameter.Builder, service diameter.AVP) {
	at := b.OpenLike(service)
	var a diameter.AVP
	rest := service.Group()
	for rest.Next(&a) {
		if code := codeOf(a); code == diameter.AVPRatingGroup || code == diameter.AVPServiceIdentifier {
			b.Copy(a)
		}
	}
	b.Close(at)
}

// codeOf returns 0 for a vendor's AVP.
func codeOf(a diameter.AVP) uint32 {
	if a.Vendor != 0 {
		return 0
	}
	return a.Code
}

// servicesIndicator sees to it that a CCR-I announces the MSCCs that its session
// will have. Without that an OCS may refuse them (RFC 8506 section 8.40).
type servicesIndicator struct{ needed, present bool }

func (i *servicesIndicator) note(a diameter.AVP) {
	i.needed = i.needed || codeOf(a) == diameter.AVPMultipleServices
	i.present = i.present || codeOf(a) == diameter.AVPMultipleServicesIndicator
}

func (i *servicesIndicator) addIfMissing(b *diameter.Builder) {
	const supported = 1
	if i.needed && !i.present {
		b.Uint32(diameter.AVPMultipleServicesIndicator, supported)
	}
}
