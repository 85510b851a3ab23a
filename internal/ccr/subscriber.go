package ccr

import (
	"bytes"

	"github.com/cespare/xxhash/v2"

	"github.com/gyfallback/gyfallback/internal/diameter"
)

// SubscriberKey returns the Summary.Subscriber of the requests whose
// Request.Subscriber is name.
func SubscriberKey(name string) uint64 { return xxhash.Sum64String(name) | 1 }

func (r *Request) readServiceInformation(rest diameter.AVPs) {
	for a := range rest.All() {
		if key(a) != avpPSInformation {
			r.readSubscriber(a)
			continue
		}
		members := a.Group()
		for a := range members.All() {
			r.readSubscriber(a)
		}
		r.leave(members)
	}
	r.leave(rest)
}

// readSubscriber reads an AVP about the subscriber or the bearer. Gateways put
// these at the top level, in Service-Information or in PS-Information.
func (r *Request) readSubscriber(a *diameter.AVP) {
	switch key(a) {
	case avpSubscription:
		switch kind, number := r.typedValue(a.Group(), avpSubscriptionType, avpSubscriptionData); kind {
		case optional{subscriptionE164, true}:
			r.setMSISDN(number)
		case optional{subscriptionIMSI, true}:
			setText(&r.IMSI, number)
		case optional{subscriptionSIPURI, true}:
			setText(&r.SIPURI, number)
		case optional{subscriptionNAI, true}:
			setText(&r.NAI, number)
		}
	case avpSubscriptionExtension:
		e164, imsi := r.pair(a.Group(), avpSubscriptionE164, avpSubscriptionIMSI)
		r.setMSISDN(e164)
		setText(&r.IMSI, imsi)
		uri, nai := r.pair(a.Group(), avpSubscriptionSIPURI, avpSubscriptionNAI)
		setText(&r.SIPURI, uri)
		setText(&r.NAI, nai)
	case avp3GPPIMSI:
		setText(&r.IMSI, a.Data)
	case avpEquipment:
		if kind, value := r.typedValue(a.Group(), avpEquipmentType, avpEquipmentValue); kind == (optional{equipmentIMEISV, true}) {
			r.setIMEI(value)
		}
	case avpEquipmentExtension:
		imeisv, imei := r.pair(a.Group(), avpEquipmentIMEISV, avpEquipmentIMEI)
		r.setIMEI(imeisv)
		r.setIMEI(imei)
	case avp3GPPIMEISV:
		r.setIMEI(a.Data)
	case avpTerminalInformation:
		r.readTerminal(a.Group())
	case avpCalledStationID:
		setText(&r.APN, a.Data)
	case avp3GPPChargingID:
		if r.ChargingID == 0 {
			r.ChargingID, _ = a.Uint32()
		}
	case avpPDPAddress:
		r.setUEAddress(Address(a.Data))
	case avpFramedIPAddress:
		r.setUEAddress(BareAddress(a.Data))
	case avpFramedIPv6Prefix:
		r.setUEAddress(prefixAddress(a.Data))
	}
}

// pair returns the data of two members of a group.
func (r *Request) pair(rest diameter.AVPs, firstKey, secondKey uint64) (first, second []byte) {
	for a := range rest.All() {
		switch key(a) {
		case firstKey:
			first = a.Data
		case secondKey:
			second = a.Data
		}
	}
	r.leave(rest)
	return first, second
}

// typedValue reads a group of a type and a value, which come in either order.
func (r *Request) typedValue(group diameter.AVPs, typeKey, valueKey uint64) (kind optional, value []byte) {
	data, value := r.pair(group, typeKey, valueKey)
	r.first(&kind, &diameter.AVP{Data: data})
	return kind, value
}

func (r *Request) readTerminal(group diameter.AVPs) {
	const withoutCheckDigit = 14
	imei, version := r.pair(group, avpTerminalIMEI, avpSoftwareVersion)
	if len(r.IMEI) > 0 {
		return
	}
	if len(imei) >= withoutCheckDigit && len(version) == 2 {
		r.IMEI = AppendText(AppendText(r.IMEI, imei[:withoutCheckDigit]), version)
		return
	}
	r.setIMEI(imei)
}

func (r *Request) setMSISDN(number []byte) {
	setText(&r.MSISDN, bytes.TrimPrefix(number, []byte("+")))
}

func (r *Request) setIMEI(value []byte) {
	if len(r.IMEI) == 0 {
		r.IMEI = appendIMEI(r.IMEI, value)
	}
}
