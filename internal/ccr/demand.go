package ccr

import (
	"bytes"

	"github.com/gyfallback/gyfallback/internal/diameter"
)

// Demand is what a grant depends on in a request.
type Demand struct {
	Context    []byte // Service-Context-Id
	SubSession []byte // the data of CC-Sub-Session-Id, or nil
	// Multiple is true if it has an MSCC, or says that its session may have some.
	Multiple bool
	// Services are its MSCCs in wire order, and last what stands outside them. That
	// is left out if it has no units and the request is Multiple.
	Services []Service

	// apn is the first that has been found. information is a Service-Information that has yet to be searched.
	// That is left until somebody asks, since the APN lies deep in it and one per session is enough.
	apn         []byte
	information diameter.AVPs
}

// APN returns the first Called-Station-Id that is not empty, or nil.
func (d *Demand) APN() []byte {
	apn := d.apn
	if apn == nil {
		walkServiceInformation(d.information, func(key diameter.Key, data diameter.Data) (flawed bool) {
			if apn == nil && key == avpCalledStationID && len(data) > 0 {
				apn = data
			}
			return false
		})
	}
	return apn
}

func (d *Demand) takeCalledStation(apn []byte) {
	d.takeInformation(nil)
	if d.apn == nil && len(apn) > 0 {
		d.apn = apn
	}
}

// takeInformation searches any earlier one first, so that each is searched once and in its order.
func (d *Demand) takeInformation(members diameter.AVPs) { d.apn, d.information = d.APN(), members }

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
