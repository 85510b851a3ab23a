package ccr

import (
	"bytes"

	"github.com/gyfallback/gyfallback/internal/diameter"
)

// Demand is what a grant depends on in a request. Its slices point into the message.
// Reusing one makes Read free of allocation.
type Demand struct {
	Context, SubSession []byte // the Outline's
	// Multiple is true if it has an MSCC, or says that its session may have some.
	Multiple bool
	// Services are its MSCCs in wire order, and last what stands outside them. That
	// is left out if it has no units and the request is Multiple.
	Services []Service

	details diameter.AVPs // the Outline's
}

// Read replaces d with the demand of the request that has this outline.
func (d *Demand) Read(outline *Outline) {
	*d = Demand{Context: outline.Context, SubSession: outline.SubSession, Services: d.Services[:0], details: outline.details}
	outside := Service{AVPs: d.details, Outside: true}
	rest := d.details
	for a := range rest.All() {
		switch key(a) {
		case diameter.AVPMultipleServices:
			d.Multiple = true
			d.Services = append(d.Services, readService(a.Group()))
		case diameter.AVPMultipleServicesIndicator:
			supported, _ := a.Uint32()
			d.Multiple = d.Multiple || supported == 1
		default:
			outside.take(a)
		}
	}
	if outside.Reports || outside.Asks || !d.Multiple {
		d.Services = append(d.Services, outside)
	}
}

// APN returns the first Called-Station-Id that is not empty, or nil. It is looked for
// only on demand, since it lies deep in a request, and one per session is enough.
func (d *Demand) APN() []byte { return findAPN(d.details, avpServiceInformation, avpPSInformation) }

// findAPN looks in a run of AVPs, and down a path of groups.
func findAPN(rest diameter.AVPs, path ...uint64) (apn []byte) {
	var a diameter.AVP
	for apn == nil && rest.Next(&a) {
		if key(&a) == avpCalledStationID && len(a.Data) > 0 {
			apn = a.Data
		} else if len(path) > 0 && key(&a) == path[0] {
			apn = findAPN(a.Group(), path[1:]...)
		}
	}
	return apn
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
