package catchup

import (
	"github.com/gyfallback/gyfallback/internal/ccr"
	"github.com/gyfallback/gyfallback/internal/diameter"
)

// Every message made here leaves out two AVPs of the stored request:
//   - Requested-Service-Unit, since no gateway would use that grant, and its
//     reservation would stay on the account;
//   - Origin-State-Id, since the gateway may have restarted since. An OCS that saw the
//     value fall and rise again could drop all of that gateway's sessions (RFC 6733 section 8.16).

// startLike starts a message with the header of the stored one, and T clear.
func startLike(dst []byte, stored diameter.Message, endToEnd uint32) diameter.Builder {
	return diameter.Build(dst, diameter.Header{
		Flags:       stored.Flags() &^ diameter.FlagRetransmitted,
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
	for from := rest; rest.Next(&a); from = rest {
		indicator.note(a)
		switch codeOf(a) {
		case diameter.AVPRequestedServiceUnit, diameter.AVPOriginStateID:
		case diameter.AVPMultipleServices:
			if stillSaysSomething(a, stored, kind) {
				copyGroupWithout(&b, a, diameter.AVPRequestedServiceUnit)
			}
		default:
			b.Raw(from[:len(from)-len(rest)])
		}
	}
	if kind == diameter.RequestInitial {
		indicator.addIfMissing(&b)
	}
	b.Raw(rest) // what cannot be read is for the OCS to judge
	return b.Finish()
}

// stillSaysSomething reports whether an MSCC has a place in a request that asks for
// nothing. In a CCR-I it must ask, and in a CCR-U one that neither asks nor reports
// would end its service (RFC 8506 section 8.16).
func stillSaysSomething(service diameter.AVP, stored diameter.Message, kind uint32) bool {
	_, reports := service.Group().Find(diameter.AVPUsedServiceUnit)
	_, asks := service.Group().Find(diameter.AVPRequestedServiceUnit)
	switch {
	case len(service.Group().Unreadable()) > 0:
		return true
	case kind == diameter.RequestInitial:
		return reports && ccr.ReportsUsage(stored)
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
// is reserved for it. last is the session's CCR-I, or its CCR-T that has gone to
// billing. host, if not empty, becomes the Destination-Host. Closing returns nil if
// last does not say which session and number it has.
func Closing(last diameter.Message, host string) diameter.Message {
	asked := last.Question()
	if asked.Kind == 0 || len(last.Text(diameter.AVPSessionID)) == 0 {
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
		const serviceNotProvided = 2
		b.Uint32(diameter.AVPTerminationCause, serviceNotProvided)
	}
	return b.Finish()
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
