// Package ccr reads what a credit-control request says: whose session it is,
// and the usage that it reports. These are the values of the CRANE template and
// of the file tools, which therefore always agree.
//
// Reading never fails. A value that is missing or of the wrong size is 0 or
// empty. An AVP of impossible length hides only what follows it in its own
// group. Groups are entered only where the specifications put them, so nesting
// is bounded at five levels whatever the input.
package ccr

import (
	"math"

	"github.com/gyfallback/gyfallback/internal/diameter"
)

// Request holds the values of one request. Reusing it for the next makes Parse
// free of allocation.
type Request struct {
	// The texts are printable ASCII: any other byte is written %XX. They do not
	// refer to the message, and are valid until the next Parse. Where a request
	// gives one more than once, the first counts.
	SessionID, OriginHost []byte
	IMSI, MSISDN, IMEI    []byte
	SIPURI, NAI           []byte
	APN, UEAddress        []byte

	Type             uint8
	Number           uint32
	EventTime        uint32 // Unix seconds
	ChargingID       uint32
	TerminationCause uint32

	// Input, Output, Total and Seconds are saturating sums over Units.
	Input, Output, Total, Seconds uint64
	// Units has an entry for each Used-Service-Unit, in wire order.
	Units []Unit

	// Flawed is true if an AVP that Parse needed could not be read.
	Flawed bool

	identities identities // while it is parsed
	serviceIDs []uint32   // backs Unit.ServiceIDs
}

// Subscriber returns the first that the request has of IMSI, MSISDN, SIP URI and NAI.
func (r *Request) Subscriber() []byte {
	return (&identities{imsi: r.IMSI, msisdn: r.MSISDN, sipURI: r.SIPURI, nai: r.NAI}).name()
}

func (r *Request) reset() {
	*r = Request{
		SessionID: r.SessionID[:0], OriginHost: r.OriginHost[:0],
		IMSI: r.IMSI[:0], MSISDN: r.MSISDN[:0], IMEI: r.IMEI[:0],
		SIPURI: r.SIPURI[:0], NAI: r.NAI[:0],
		APN: r.APN[:0], UEAddress: r.UEAddress[:0],
		Units: r.Units[:0], serviceIDs: r.serviceIDs[:0],
	}
}

// Parse replaces r with the values of msg, one whole Diameter message.
func (r *Request) Parse(msg []byte) { r.parse(msg, true) }

// ParseUsage is Parse with less work, for a caller that needs only the
// session, the subscriber and the usage. What describes the bearer may be left unread.
func (r *Request) ParseUsage(msg []byte) { r.parse(msg, false) }

// ParseAmounts is Parse with far less work, for a caller that needs only Input,
// Output, Total and Seconds.
func (r *Request) ParseAmounts(msg []byte) {
	r.reset()
	rest := diameter.AVPs(msg[min(len(msg), diameter.HeaderLen):])
	for key, data := range rest.All() {
		switch key {
		case diameter.AVPMultipleServices:
			r.readService(data.Group())
		case diameter.AVPUsedServiceUnit:
			r.readUnit(data.Group())
		}
	}
}

func (r *Request) parse(msg []byte, bearer bool) {
	r.reset()
	if len(msg) < diameter.HeaderLen {
		r.Flawed = true
		return
	}
	var kind, number, when, cause, service optional
	rest := diameter.Message(msg).AVPs()
	for key, data := range rest.All() {
		switch key {
		case diameter.AVPSessionID:
			setText(&r.SessionID, data)
		case diameter.AVPOriginHost:
			setText(&r.OriginHost, data)
		case diameter.AVPRequestType:
			r.note(kind.take(data))
		case diameter.AVPRequestNumber:
			r.note(number.take(data))
		case avpEventTimestamp:
			r.note(when.take(data))
		case diameter.AVPTerminationCause:
			r.note(cause.take(data))
		case diameter.AVPServiceIdentifier:
			r.note(service.take(data))
		case diameter.AVPMultipleServices:
			r.readService(data.Group())
		case diameter.AVPUsedServiceUnit:
			r.readUnit(data.Group()).outsideMSCC = true
		case avpServiceInformation:
			if bearer || len(r.identities.imsi) == 0 || len(r.identities.msisdn) == 0 {
				r.note(walkServiceInformation(data.Group(), r.readParty))
			}
		default:
			r.note(r.readParty(key, data))
		}
	}
	r.note(len(rest) > 0)

	ids := &r.identities
	r.IMSI, r.MSISDN = AppendText(r.IMSI, ids.imsi), AppendText(r.MSISDN, ids.msisdn)
	r.SIPURI, r.NAI = AppendText(r.SIPURI, ids.sipURI), AppendText(r.NAI, ids.nai)
	*ids = identities{}
	if kind.value <= math.MaxUint8 {
		r.Type = uint8(kind.value)
	}
	r.Number = number.value
	r.TerminationCause = cause.value
	if when.ok {
		r.EventTime = uint32(max(0, UnixTime(when.value)))
	}
	if service.ok {
		r.assignTopLevelService(service.value)
	}
}

// UnixTime converts a Diameter Time. That counts seconds from 1900 and wraps in
// 2036; a clear top bit marks the era after it (RFC 6733 section 4.3.1).
func UnixTime(t uint32) int64 {
	const unixEpoch = 2208988800
	if t < 1<<31 {
		return int64(t) + 1<<32 - unixEpoch
	}
	return int64(t) - unixEpoch
}

// optional is an Unsigned32 or Enumerated value that a request may lack.
type optional struct {
	value uint32
	ok    bool
}

// take reads data into o, unless o has a value already. It reports whether that could not be read.
func (o *optional) take(data diameter.Data) (flawed bool) {
	if !o.ok {
		o.value, o.ok = data.Uint32()
	}
	return !o.ok
}

// note takes what a reader says of its AVP.
func (r *Request) note(flawed bool) { r.Flawed = r.Flawed || flawed }
