package send

import (
	"encoding/binary"
	"fmt"
	"net"
	"time"

	"github.com/fiorix/go-diameter/v4/diam"
	"github.com/fiorix/go-diameter/v4/diam/avp"
	"github.com/fiorix/go-diameter/v4/diam/datatype"
)

// requestType is a CC-Request-Type.
type requestType datatype.Enumerated

const (
	initial requestType = iota + 1
	update
	termination
)

func (t requestType) String() string { return "CCR-" + "IUT"[t-1:t] }

// request is a CCR for a subscriber of the test network 001-01.
type request struct {
	sessionID  string
	subscriber uint64
	kind       requestType
	number     uint32
}

func (r request) imsi() string { return fmt.Sprintf("00101%010d", r.subscriber%1e10) }

func (r request) message(o Options) *diam.Message {
	const e164, imsi, logout, supported, imeisv = 0, 1, 1, 1, 0
	m := newRequest(diam.CreditControl, diam.CHARGING_CONTROL_APP_ID,
		ietf(avp.SessionID, datatype.UTF8String(r.sessionID)),
		ietf(avp.OriginHost, datatype.DiameterIdentity(o.OriginHost)),
		ietf(avp.OriginRealm, datatype.DiameterIdentity(o.OriginRealm)),
		ietf(avp.DestinationRealm, datatype.DiameterIdentity(o.DestinationRealm)),
		ietf(avp.AuthApplicationID, datatype.Unsigned32(diam.CHARGING_CONTROL_APP_ID)),
		ietf(avp.ServiceContextID, datatype.UTF8String("32251@3gpp.org")),
		ietf(avp.CCRequestType, datatype.Enumerated(r.kind)),
		ietf(avp.CCRequestNumber, datatype.Unsigned32(r.number)),
	)
	m.Header.CommandFlags |= diam.ProxiableFlag
	if o.DestinationHost != "" {
		m.AddAVP(ietf(avp.DestinationHost, datatype.DiameterIdentity(o.DestinationHost)))
	}
	m.AddAVP(ietf(avp.EventTimestamp, datatype.Time(time.Now())))
	m.AddAVP(subscription(e164, fmt.Sprintf("99900%07d", r.subscriber%1e7)))
	m.AddAVP(subscription(imsi, r.imsi()))
	if r.kind == termination {
		m.AddAVP(ietf(avp.TerminationCause, datatype.Enumerated(logout)))
	}
	return with(m,
		ietf(avp.MultipleServicesIndicator, datatype.Enumerated(supported)),
		ietf(avp.MultipleServicesCreditControl, r.service(o.Input, o.Output)),
		ietf(avp.UserEquipmentInfo, group(
			ietf(avp.UserEquipmentInfoType, datatype.Enumerated(imeisv)),
			ietf(avp.UserEquipmentInfoValue, datatype.OctetString(fmt.Sprintf("00100000%06d01", r.subscriber%1e6))),
		)),
		tgpp(avp.ServiceInformation, group(tgpp(avp.PSInformation, r.bearer()))),
	)
}

func subscription(kind datatype.Enumerated, number string) *diam.AVP {
	return ietf(avp.SubscriptionID, group(
		ietf(avp.SubscriptionIDType, kind),
		ietf(avp.SubscriptionIDData, datatype.UTF8String(number)),
	))
}

func (r request) service(input, output uint64) *diam.GroupedAVP {
	const final, quotaExhausted = 2, 3
	service, reason := group(), datatype.Enumerated(final)
	if r.kind != termination {
		service.AddAVP(ietf(avp.RequestedServiceUnit, group()))
		reason = quotaExhausted
	}
	if r.kind != initial {
		service.AddAVP(ietf(avp.UsedServiceUnit, group(
			ietf(avp.CCTime, datatype.Unsigned32(60)),
			ietf(avp.CCTotalOctets, datatype.Unsigned64(input+output)),
			ietf(avp.CCInputOctets, datatype.Unsigned64(input)),
			ietf(avp.CCOutputOctets, datatype.Unsigned64(output)),
		)))
	}
	service.AddAVP(ietf(avp.ServiceIdentifier, datatype.Unsigned32(1)))
	service.AddAVP(ietf(avp.RatingGroup, datatype.Unsigned32(10)))
	if r.kind != initial {
		service.AddAVP(tgpp(avp.ReportingReason, reason))
	}
	return service
}

func (r request) bearer() *diam.GroupedAVP {
	const (
		ipv4    = datatype.Enumerated(0)
		network = datatype.UTF8String("00101")
		utc     = datatype.OctetString("\x00\x00")
		eutran  = datatype.OctetString("\x06")
		// A tracking area and a cell of that network.
		location = datatype.OctetString("\x82\x00\xf1\x10\x00\x01\x00\xf1\x10\x00\x00\x01\x01")
	)
	return group(
		tgpp(avp.TGPPChargingID, datatype.OctetString(binary.BigEndian.AppendUint32(nil, uint32(r.subscriber)))),
		tgpp(avp.TGPPPDPType, ipv4),
		tgpp(avp.PDPAddress, datatype.Address(net.IPv4(198, 51, 100, byte(r.subscriber)))),
		tgpp(avp.SGSNAddress, datatype.Address(net.IPv4(192, 0, 2, 20))),
		tgpp(avp.GGSNAddress, datatype.Address(net.IPv4(192, 0, 2, 10))),
		ietf(avp.CalledStationID, datatype.UTF8String("internet")),
		tgpp(avp.TGPPIMSIMCCMNC, network),
		tgpp(avp.TGPPGGSNMCCMNC, network),
		tgpp(avp.TGPPSGSNMCCMNC, network),
		tgpp(avp.TGPPNSAPI, datatype.OctetString("5")),
		tgpp(avp.TGPPSelectionMode, datatype.UTF8String("0")),
		tgpp(avp.TGPPChargingCharacteristics, datatype.UTF8String("0400")),
		tgpp(avp.ChargingRuleBaseName, datatype.UTF8String("prepaid-data-default")),
		tgpp(avp.TGPPMSTimeZone, utc),
		tgpp(avp.TGPPRATType, eutran),
		tgpp(avp.TGPPUserLocationInfo, location),
	)
}
