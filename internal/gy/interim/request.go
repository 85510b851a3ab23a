package interim

import (
	"bytes"
	"encoding/binary"

	"github.com/gyfallback/gyfallback/internal/ccr"
	"github.com/gyfallback/gyfallback/internal/diameter"
)

// Amount is so much of each budget. Its seconds are those of services that run on
// time alone: the duration of a data session is no part of any budget.
type Amount struct{ Octets, Seconds uint64 }

func (a Amount) plus(b Amount) Amount {
	return Amount{ccr.Sum(a.Octets, b.Octets), ccr.Sum(a.Seconds, b.Seconds)}
}

// minus stops at 0.
func (a Amount) minus(b Amount) Amount {
	return Amount{a.Octets - min(a.Octets, b.Octets), a.Seconds - min(a.Seconds, b.Seconds)}
}

// in returns the part of a that is in one unit, ccr.Volume or ccr.Time.
func (a Amount) in(unit ccr.Units) uint64 {
	if unit == ccr.Time {
		return a.Seconds
	}
	return a.Octets
}

// Request is a CCR, as the books need it.
type Request struct {
	// OCS is the caller's label of the OCS that the session belongs to, or 0.
	// Offer saves it, and Books.OCSOf gives it back.
	OCS uint32

	message diameter.Message
	*ccr.Reading
	session    uint64 // a hash of the Session-Id
	subSession nameID // 0 if it has none
	// usualUnit is what its service context is charged by, if it leaves the unit open.
	usualUnit ccr.Units
	// apn is 0 until the books have looked for it. It then outlasts their memory of the session.
	apn nameID
}

// Read replaces r with a request and its reading, which must stay unchanged while r is used.
func (r *Request) Read(m diameter.Message, reading *ccr.Reading, session uint64) {
	*r = Request{message: m, Reading: reading, session: session, usualUnit: unitOfContext(reading.Context)}
	if r.SubSession != nil {
		r.subSession = idOf(r.SubSession)
	}
}

// subscriber returns a hash, or 0 if the request names none.
func (r *Request) subscriber() uint64 { return r.Summary.Subscriber }

// fingerprint is the same for a repeat of the request.
func (r *Request) fingerprint() uint64 { return binary.BigEndian.Uint64(r.Summary.Key[:]) }

// number returns the end of CC-Request-Number.
func (r *Request) number() uint8 {
	if len(r.Number) == 0 {
		return 0
	}
	return r.Number[len(r.Number)-1]
}

func (r *Request) gateway() run { return run{host: idOfHost(r.OriginHost), state: r.OriginState} }

// IsRead reports whether r has a request.
func (r *Request) IsRead() bool { return r.message != nil }

// unitOfContext knows the Service-Context-Ids of TS 32.299 section 7.1.12 that are not for data.
func unitOfContext(context []byte) ccr.Units {
	const digits = 5
	name, _ := bytes.CutSuffix(context, []byte("@3gpp.org"))
	switch string(name[max(0, len(name)-digits):]) {
	case "32260", "32275", "32276": // IMS, MMTel, voice call service
		return ccr.Time
	case "32270", "32274": // MMS, SMS
		return ccr.OtherUnits
	}
	return ccr.Volume
}

// asks reports whether a service wants a grant. Only in an MSCC must it say so with a
// Requested-Service-Unit (RFC 8506 sections 5.2 and 5.3).
func (r *Request) asks(s *ccr.Service) bool {
	return r.Kind != diameter.RequestTermination && (s.Asks || s.Outside && len(r.Services) == 1)
}

// unitOf returns the one unit that a service is to be granted. If it names none, that
// goes by its service context, and then by what it reports, since the unit of a
// session should not change (RFC 8506 section 5.2).
func (r *Request) unitOf(s *ccr.Service, terms *Terms) ccr.Units {
	switch {
	case s.Asked&ccr.Volume != 0:
		return ccr.Volume
	case s.Asked&ccr.Time != 0:
		return ccr.Time
	case s.Asked != 0 || s.Counted == ccr.OtherUnits:
		return ccr.OtherUnits
	case r.usualUnit == ccr.Volume && s.Counted == ccr.Time && terms.Time > 0:
		return ccr.Time
	}
	return r.usualUnit
}

// usageOf returns what a service's report takes from the budgets. It depends on the
// request alone, so the same amount is given back when an OCS has seen the request.
func (r *Request) usageOf(s *ccr.Service) Amount {
	onTimeAlone := s.Asked&ccr.Volume == 0 && (s.Asked&ccr.Time != 0 || s.Counted&ccr.Volume == 0 || r.usualUnit == ccr.Time)
	if onTimeAlone {
		return Amount{Octets: s.Octets, Seconds: s.Seconds}
	}
	return Amount{Octets: s.Octets}
}

func (r *Request) usage() (sum Amount) {
	for i := range r.Services {
		sum = sum.plus(r.usageOf(&r.Services[i]))
	}
	return sum
}

func (r *Request) hasUsed() bool {
	for i := range r.Services {
		if r.Services[i].Used {
			return true
		}
	}
	return false
}

// scope needs profileOf to have found the APN.
func (r *Request) scope() scope { return scope{context: idOf(r.Context), apn: r.apn} }
