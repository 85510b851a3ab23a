package ccr

import "github.com/gyfallback/gyfallback/internal/diameter"

// readParty reads an AVP if it is about the subscriber, the equipment or the bearer.
// It reports whether that could not be read.
func (r *Request) readParty(key diameter.Key, data diameter.Data) (flawed bool) {
	switch key {
	case avpEquipment:
		kind, value, flawed := typedValue(data.Group(), avpEquipmentType, avpEquipmentValue)
		if kind == (optional{equipmentIMEISV, true}) {
			r.setIMEI(value)
		}
		return flawed
	case avpEquipmentExtension:
		imeisv, imei, flawed := pair(data.Group(), avpEquipmentIMEISV, avpEquipmentIMEI)
		r.setIMEI(imeisv)
		r.setIMEI(imei)
		return flawed
	case avp3GPPIMEISV:
		r.setIMEI(data)
	case avpTerminalInformation:
		return r.readTerminal(data.Group())
	case avpCalledStationID:
		setText(&r.APN, data)
	case avp3GPPChargingID:
		if r.ChargingID == 0 {
			r.ChargingID, _ = data.Uint32()
		}
	case avpPDPAddress:
		r.setUEAddress(Address(data))
	case avpFramedIPAddress:
		r.setUEAddress(BareAddress(data))
	case avpFramedIPv6Prefix:
		r.setUEAddress(prefixAddress(data))
	default:
		return r.identities.take(key, data)
	}
	return false
}

func (r *Request) readTerminal(group diameter.AVPs) (flawed bool) {
	const withoutCheckDigit = 14
	imei, version, flawed := pair(group, avpTerminalIMEI, avpSoftwareVersion)
	if len(r.IMEI) == 0 && len(imei) >= withoutCheckDigit && len(version) == 2 {
		r.IMEI = AppendText(AppendText(r.IMEI, imei[:withoutCheckDigit]), version)
	}
	r.setIMEI(imei)
	return flawed
}

func (r *Request) setIMEI(value []byte) {
	if len(r.IMEI) == 0 {
		r.IMEI = appendIMEI(r.IMEI, value)
	}
}
