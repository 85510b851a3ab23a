package avptree

import (
	"github.com/fiorix/go-diameter/v4/diam/datatype"

	"github.com/gyfallback/gyfallback/internal/diameter"
)

type addition struct {
	vendor, code uint32
	name         string
	kind         datatype.TypeID
	values       map[int32]string
}

// additions are AVPs that gateways send on Gy and go-diameter does not define.
// An interop test holds each name, and which are groups, against Wireshark.
func additions() []addition {
	const (
		ietf, tgpp, tgpp2, etsi = 0, diameter.Vendor3GPP, 5535, 13019

		address = datatype.AddressType
		enum    = datatype.EnumeratedType
		group   = datatype.GroupedType
		octets  = datatype.OctetStringType
		text    = datatype.UTF8StringType
		moment  = datatype.TimeType
		u32     = datatype.Unsigned32Type
	)
	type names = map[int32]string
	return []addition{
		{ietf, 44, "Acct-Session-Id", octets, nil},
		{etsi, 302, "Logical-Access-Id", octets, nil},
		{etsi, 313, "Physical-Access-Id", text, nil},
		{tgpp2, 9010, "3GPP2-BSID", text, nil},

		// TS 29.061
		{tgpp, 4, "3GPP-CG-Address", octets, nil},
		{tgpp, 5, "3GPP-GPRS-Negotiated-QoS-Profile", text, nil},
		{tgpp, 14, "3GPP-CG-IPv6-Address", octets, nil},
		{tgpp, 15, "3GPP-SGSN-IPv6-Address", octets, nil},
		{tgpp, 16, "3GPP-GGSN-IPv6-Address", octets, nil},
		{tgpp, 17, "3GPP-IPv6-DNS-Server", octets, nil},
		{tgpp, 19, "3GPP-Teardown-Indicator", octets, nil},
		{tgpp, 20, "3GPP-IMEISV", octets, nil},
		{tgpp, 24, "3GPP-CAMEL-Charging-Info", octets, nil},
		{tgpp, 25, "3GPP-Packet-Filter", octets, nil},
		{tgpp, 26, "3GPP-Negotiated-DSCP", octets, nil},
		{tgpp, 27, "3GPP-Allocate-IP-Type", octets, nil},
		{tgpp, 28, "External-Identifier", text, nil},

		// TS 29.212
		{tgpp, 1015, "PDP-Session-Operation", enum, nil},
		{tgpp, 1021, "Bearer-Operation", enum, names{0: "TERMINATION", 1: "ESTABLISHMENT", 2: "MODIFICATION"}},
		{tgpp, 1039, "CoA-Information", group, nil},
		{tgpp, 1035, "CoA-IP-Address", address, nil},
		{tgpp, 1065, "PDN-Connection-ID", octets, nil},
		{tgpp, 1088, "TDF-Application-Identifier", octets, nil},
		{tgpp, 2804, "HeNB-Local-IP-Address", address, nil},
		{tgpp, 2811, "AN-GW-Status", enum, nil},
		{tgpp, 2818, "Conditional-APN-Aggregate-Max-Bitrate", group, nil},
		{tgpp, 2820, "Presence-Reporting-Area-Elements-List", octets, nil},
		{tgpp, 2829, "Default-Access", enum, nil},
		{tgpp, 2830, "NBIFOM-Mode", enum, names{0: "UE_INITIATED", 1: "NETWORK_INITIATED"}},
		{tgpp, 2831, "NBIFOM-Support", enum, names{0: "NBIFOM_NOT_SUPPORTED", 1: "NBIFOM_SUPPORTED"}},
		{tgpp, 2833, "Access-Availability-Change-Reason", u32, nil},
		{tgpp, 2855, "Presence-Reporting-Area-Node", u32, nil},

		// TS 29.272 and TS 29.128
		{tgpp, 1435, "AMBR", group, nil},
		{tgpp, 4310, "Serving-PLMN-Rate-Control", group, nil},
		{tgpp, 4311, "Uplink-Rate-Limit", u32, nil},
		{tgpp, 4312, "Downlink-Rate-Limit", u32, nil},
		{tgpp, 4318, "RRC-Cause-Counter", group, nil},
		{tgpp, 4319, "Counter-Value", u32, nil},
		{tgpp, 4320, "RRC-Counter-Timestamp", moment, nil},

		// TS 32.299
		{tgpp, 3901, "Enhanced-Diagnostics", group, nil},
		{tgpp, 3918, "UWAN-User-Location-Info", group, nil},
		{tgpp, 3925, "Related-Change-Condition-Information", group, nil},
		{tgpp, 3930, "CP-CIoT-EPS-Optimisation-Indicator", enum, nil},
		{tgpp, 3931, "SGi-PtP-Tunnelling-Method", enum, nil},
		{tgpp, 3932, "UNI-PDU-CP-Only-Flag", enum, nil},
		{tgpp, 3933, "APN-Rate-Control", group, nil},
		{tgpp, 3934, "APN-Rate-Control-Downlink", group, nil},
		{tgpp, 3935, "APN-Rate-Control-Uplink", group, nil},
		{tgpp, 3936, "Additional-Exception-Reports", enum, nil},
		{tgpp, 3937, "Rate-Control-Max-Message-Size", u32, nil},
		{tgpp, 3938, "Rate-Control-Max-Rate", u32, nil},
		{tgpp, 3939, "Rate-Control-Time-Unit", u32, nil},
		{tgpp, 4406, "3GPP-PS-Data-Off-Status", enum, names{0: "ACTIVE", 1: "INACTIVE"}},
		{tgpp, 4407, "Unused-Quota-Timer", u32, nil},
	}
}
