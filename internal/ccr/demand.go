package ccr

import (
	"bytes"

	"github.com/gyfallback/gyfallback/internal/diameter"
)

// Demand is what a grant depends on in a request. Its slices point into the message.
// Reusing one makes Read free of allocation.
type Demand struct {
	Context    []byte // Service-Context-Id
	APN        []byte // Called-Station-Id, or nil
	SubSession []byte // the data of CC-Sub-Session-Id, or nil
	// Multiple is true if it has an MSCC, or says that its session may have some.
	Multiple bool
	// Services are its MSCCs in wire order, and last what stands outside them. That
	// is left out if it has no units and the request is Multiple.
	Services []Service
}

// Read replaces d with the demand of m, which may have any bytes after its header.
func (d *Demand) Read(m diameter.Message) {
	*d = Demand{Services: d.Services[:0]}
	outside := Service{AVPs: m.AVPs(), Outside: true}
	var a diameter.AVP
	rest := m.AVPs()
	for rest.Next(&a) {
		switch key(&a) {
		case diameter.AVPMultipleServices:
			d.Multiple = true
			d.Services = append(d.Services, readService(a.Group()))
		case avpServicesIndicator:
			supported, _ := a.Uint32()
			d.Multiple = d.Multiple || supported == 1
		case avpServiceContext:
			d.Context = a.Data
		case avpSubSessionID:
			d.SubSession = a.Data
		case avpCalledStationID:
			d.setAPN(a.Data)
		case avpServiceInformation:
			d.findAPN(a.Group(), avpPSInformation)
		default:
			outside.take(&a)
		}
	}
	if outside.Reports || outside.Asks || !d.Multiple {
		d.Services = append(d.Services, outside)
	}
}

// findAPN looks in a group, and in its members with the key inner.
func (d *Demand) findAPN(rest diameter.AVPs, inner uint64) {
	var a diameter.AVP
	for d.APN == nil && rest.Next(&a) {
		if key(&a) == avpCalledStationID {
			d.setAPN(a.Data)
		} else if inner != 0 && key(&a) == inner {
			d.findAPN(a.Group(), 0)
		}
	}
}

func (d *Demand) setAPN(apn []byte) {
	if d.APN == nil && len(apn) > 0 {
		d.APN = apn
	}
}

// AppendNetworkID appends an APN's network identifier in lower case. It leaves out the
// operator identifier, which is ".mnc001.mcc001.gprs" (TS 23.003 section 9.1) or ends
// in ".3gppnetwork.org" (section 19.4.2.2).
func AppendNetworkID(dst, apn []byte) []byte {
	start := len(dst)
	for _, c := range apn {
		if 'A' <= c && c <= 'Z' {
			c += 'a' - 'A'
		}
		dst = append(dst, c)
	}
	name := bytes.TrimSuffix(dst[start:], []byte("."))
	operator := bytes.LastIndex(name, []byte(".mnc"))
	if operator > 0 && bytes.Contains(name[operator:], []byte(".mcc")) &&
		(bytes.HasSuffix(name, []byte(".gprs")) || bytes.HasSuffix(name, []byte(".3gppnetwork.org"))) {
		name = bytes.TrimSuffix(name[:operator], []byte(".apn.epc"))
	}
	return dst[:start+len(name)]
}
