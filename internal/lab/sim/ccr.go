// Package sim has gateways and charging systems for the demo, the tests and the
// benchmark. Session, Books, Server and Agent behave as real ones do, with no socket
// and no clock; Driver, PGW and OCS are on real sockets. Every subscriber is of the
// test network 001-01.
package sim

import (
	"cmp"
	"encoding/binary"
	"fmt"
	"net/netip"
	"time"

	"github.com/gyfallback/gyfallback/internal/diameter"
)

// The names that the simulators use unless told otherwise.
const (
	PGWHost = "pgw.test.example"
	OCSHost = "ocs.test.example"
	Realm   = "test.example"
)

// The AVPs that only the simulated gateway needs.
const (
	avpChargingID       = 2 // these up to 23, and those from 847, are 3GPP's
	avpPDPType          = 3
	avpIMSIMCCMNC       = 8
	avpGGSNMCCMNC       = 9
	avpNSAPI            = 10
	avpSelectionMode    = 12
	avpCharacteristics  = 13
	avpSGSNMCCMNC       = 18
	avpRATType          = 21
	avpUserLocation     = 22
	avpTimeZone         = 23
	avpCalledStation    = 30
	avpEventTimestamp   = 55
	avpSubscription     = 443
	avpSubscriptionData = 444
	avpSubscriptionType = 450
	avpServicesIndicate = 455
	avpEquipment        = 458
	avpEquipmentType    = 459
	avpEquipmentValue   = 460
	avpServiceContext   = 461
	avpGGSNAddress      = 847
	avpReportingReason  = 872
	avpServiceInfo      = 873
	avpPSInfo           = 874
	avpRuleBaseName     = 1004
	avpPDPAddress       = 1227
	avpSGSNAddress      = 1228
)

// CCR describes a credit-control request, which is about 800 bytes long. The
// zero value is a CCR-T of subscriber 0 that reports no octets.
type CCR struct {
	Type       uint32 // default: diameter.RequestTermination
	Number     uint32
	Subscriber uint64 // gives the IMSI, the MSISDN and the default Session-Id
	SessionID  string
	// Input and Output are the octets used. A CCR-I reports none.
	Input, Output uint64
	// Services replace the usual MSCC, which has those octets, rating group 10 and service 1.
	Services []Service
	Time     time.Time // default: now
	EndToEnd uint32    // default: made of the time, the subscriber and the number

	OriginHost       string // default: PGWHost
	OriginRealm      string // default: Realm
	DestinationHost  string // default: none
	DestinationRealm string // default: Realm
	OriginStateID    uint32 // default: none
	// NoIndicator leaves out Multiple-Services-Indicator, as gateways do after the CCR-I.
	NoIndicator bool
	// Extra is called last, to add AVPs.
	Extra func(*diameter.Builder)
}

// Service is one MSCC of a request. An id of 0 is left out.
type Service struct {
	RatingGroup, ID uint32
	Input, Output   uint64
}

// IMSI returns the subscriber's.
func (c CCR) IMSI() string { return fmt.Sprintf("00101%010d", c.Subscriber%1e10) }

func (c CCR) msisdn() string { return fmt.Sprintf("99900%07d", c.Subscriber%1e7) }

// Session returns the Session-Id.
func (c CCR) Session() string {
	if c.SessionID != "" {
		return c.SessionID
	}
	return fmt.Sprintf("%s;1;%012d", cmp.Or(c.OriginHost, PGWHost), c.Subscriber)
}

// Message encodes the request. Its hop-by-hop id is left for the sender to set.
func (c CCR) Message() diameter.Message {
	const unixEpoch = 2208988800 // in Diameter's seconds since 1900
	kind := cmp.Or(c.Type, diameter.RequestTermination)
	if c.Time.IsZero() {
		c.Time = time.Now()
	}
	b := diameter.Build(make([]byte, 0, 896), diameter.Header{
		Flags: diameter.FlagRequest | diameter.FlagProxiable, Command: diameter.CmdCreditControl, Application: diameter.AppCreditControl,
		EndToEnd: cmp.Or(c.EndToEnd, uint32(c.Time.Unix())<<20^uint32(c.Subscriber)<<4^c.Number),
	})
	b.String(diameter.AVPSessionID, c.Session())
	b.String(diameter.AVPOriginHost, cmp.Or(c.OriginHost, PGWHost))
	b.String(diameter.AVPOriginRealm, cmp.Or(c.OriginRealm, Realm))
	b.String(diameter.AVPDestinationRealm, cmp.Or(c.DestinationRealm, Realm))
	b.Uint32(diameter.AVPAuthApplicationID, diameter.AppCreditControl)
	b.String(avpServiceContext, "32251@3gpp.org")
	b.Uint32(diameter.AVPRequestType, kind)
	b.Uint32(diameter.AVPRequestNumber, c.Number)
	if c.DestinationHost != "" {
		b.String(diameter.AVPDestinationHost, c.DestinationHost)
	}
	if c.OriginStateID != 0 {
		b.Uint32(diameter.AVPOriginStateID, c.OriginStateID)
	}
	b.Uint32(avpEventTimestamp, uint32(c.Time.Unix()+unixEpoch))
	for kind, number := range []string{c.msisdn(), c.IMSI()} {
		group := b.Open(avpSubscription)
		b.Uint32(avpSubscriptionType, uint32(kind)) // E.164, then IMSI
		b.String(avpSubscriptionData, number)
		b.Close(group)
	}
	if kind == diameter.RequestTermination {
		b.Uint32(diameter.AVPTerminationCause, 1) // logout
	}
	if !c.NoIndicator {
		b.Uint32(avpServicesIndicate, 1)
	}
	if c.Services == nil {
		c.Services = []Service{{RatingGroup: 10, ID: 1, Input: c.Input, Output: c.Output}}
	}
	for _, service := range c.Services {
		service.appendTo(&b, kind)
	}
	c.addBearer(&b)
	if c.Extra != nil {
		c.Extra(&b)
	}
	return b.Finish()
}

func (s Service) appendTo(b *diameter.Builder, kind uint32) {
	const final, quotaExhausted = 2, 3
	service, reason := b.Open(diameter.AVPMultipleServices), uint32(final)
	if kind != diameter.RequestTermination {
		b.Close(b.Open(diameter.AVPRequestedServiceUnit))
		reason = quotaExhausted
	}
	if kind != diameter.RequestInitial {
		unit := b.Open(diameter.AVPUsedServiceUnit)
		b.Uint32(diameter.AVPTime, 60)
		b.Uint64(diameter.AVPTotalOctets, s.Input+s.Output)
		b.Uint64(diameter.AVPInputOctets, s.Input)
		b.Uint64(diameter.AVPOutputOctets, s.Output)
		b.Close(unit)
	}
	if s.ID != 0 {
		b.Uint32(diameter.AVPServiceIdentifier, s.ID)
	}
	if s.RatingGroup != 0 {
		b.Uint32(diameter.AVPRatingGroup, s.RatingGroup)
	}
	if kind != diameter.RequestInitial {
		b.Vendor = diameter.Vendor3GPP
		b.Uint32(avpReportingReason, reason)
		b.Vendor = 0
	}
	b.Close(service)
}

func (c CCR) addBearer(b *diameter.Builder) {
	equipment := b.Open(avpEquipment)
	b.Uint32(avpEquipmentType, 0) // IMEISV
	b.String(avpEquipmentValue, fmt.Sprintf("00100000%06d01", c.Subscriber%1e6))
	b.Close(equipment)

	b.Vendor = diameter.Vendor3GPP
	info := b.Open(avpServiceInfo)
	ps := b.Open(avpPSInfo)
	b.Bytes(avpChargingID, binary.BigEndian.AppendUint32(nil, uint32(c.Subscriber)))
	b.Uint32(avpPDPType, 0)
	b.Address(avpPDPAddress, netip.AddrFrom4([4]byte{198, 51, 100, byte(c.Subscriber)}))
	b.Address(avpSGSNAddress, netip.AddrFrom4([4]byte{192, 0, 2, 20}))
	b.Address(avpGGSNAddress, netip.AddrFrom4([4]byte{192, 0, 2, 10}))
	b.Copy(diameter.AVP{Code: avpCalledStation, Flags: diameter.AVPFlagMandatory, Data: []byte("internet")})
	for _, code := range []uint32{avpIMSIMCCMNC, avpGGSNMCCMNC, avpSGSNMCCMNC} {
		b.String(code, "00101")
	}
	b.String(avpNSAPI, "5")
	b.String(avpSelectionMode, "0")
	b.String(avpCharacteristics, "0400")
	b.String(avpRuleBaseName, "prepaid-data-default")
	b.Bytes(avpTimeZone, []byte{0, 0})
	b.Bytes(avpRATType, []byte{6})                                                        // E-UTRAN
	b.Bytes(avpUserLocation, []byte{130, 0, 0xf1, 0x10, 0, 1, 0, 0xf1, 0x10, 0, 0, 1, 1}) // TAI and ECGI
	b.Close(ps)
	b.Close(info)
	b.Vendor = 0
}
