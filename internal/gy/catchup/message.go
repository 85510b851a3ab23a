package catchup

import "github.com/gyfallback/gyfallback/internal/diameter"

func uint32Of(m diameter.Message, code uint32) uint32 {
	a, _ := m.AVPs().Find(code)
	value, _ := a.Uint32()
	return value
}

func kindOf(m diameter.Message) uint32   { return uint32Of(m, diameter.AVPRequestType) }
func numberOf(m diameter.Message) uint32 { return uint32Of(m, diameter.AVPRequestNumber) }

// startLike starts a message with the header of the stored one, and T clear.
func startLike(dst []byte, stored diameter.Message, endToEnd uint32) diameter.Builder {
	return diameter.Build(dst, diameter.Header{
		Flags:       stored.Flags() &^ diameter.FlagRetransmitted,
		Command:     stored.Command(),
		Application: stored.Application(),
		EndToEnd:    endToEnd,
	})
}

// appendWithoutAsking leaves out every Requested-Service-Unit. No gateway would
// use that grant, so its reservation would stay on the account.
func appendWithoutAsking(dst []byte, stored diameter.Message, endToEnd uint32) []byte {
	b := startLike(dst, stored, endToEnd)
	copyWithoutAsking(&b, stored.AVPs(), true)
	return b.Finish()
}

func copyWithoutAsking(b *diameter.Builder, rest diameter.AVPs, topLevel bool) {
	var a diameter.AVP
	for from := rest; rest.Next(&a); from = rest {
		switch {
		case a.Vendor == 0 && a.Code == diameter.AVPRequestedServiceUnit:
		case a.Vendor == 0 && a.Code == diameter.AVPMultipleServices && topLevel:
			group := b.OpenLike(a)
			copyWithoutAsking(b, a.Group(), false)
			b.Close(group)
		default:
			b.Raw(from[:len(from)-len(rest)])
		}
	}
	b.Raw(rest)
}

// appendOpening makes a CCR-I of a later request, with no usage and no request for units.
func appendOpening(dst []byte, stored diameter.Message, number, endToEnd uint32) []byte {
	b := startLike(dst, stored, endToEnd)
	var a diameter.AVP
	rest := stored.AVPs()
	for rest.Next(&a) {
		if a.Vendor != 0 {
			b.Copy(a)
			continue
		}
		switch a.Code {
		case diameter.AVPRequestType:
			b.Uint32(a.Code, diameter.RequestInitial)
		case diameter.AVPRequestNumber:
			b.Uint32(a.Code, number)
		case diameter.AVPMultipleServices, diameter.AVPUsedServiceUnit, diameter.AVPRequestedServiceUnit, diameter.AVPTerminationCause:
		default:
			b.Copy(a)
		}
	}
	return b.Finish()
}
