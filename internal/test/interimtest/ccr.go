// Package interimtest has what the tests of interim quota share: requests and answers of
// any shape, and a seeded play that judges whatever answers them.
package interimtest

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/gyfallback/gyfallback/internal/diameter"
)

// Service contexts.
const (
	Data  = "32251@3gpp.org"
	Voice = "ext.01.001.8.32260@3gpp.org"
)

// The AVPs that the package diameter has no name for.
const (
	avpCalledStation     = 30
	avpServiceUnits      = 417
	avpSubSession        = 419
	avpRedirectServer    = 434
	avpRedirectAddress   = 435
	avpSubscription      = 443
	avpSubscriptionData  = 444
	avpSubscriptionType  = 450
	avpServicesIndicator = 455
	avpServiceContext    = 461
)

// Units is the content of a Requested-, Used- or Granted-Service-Unit, by AVP code.
// A nil one is left out, and an empty one is an empty group.
type Units map[uint32]uint64

// Any asks for whatever the OCS chooses.
func Any() Units { return Units{} }

// Octets returns so many.
func Octets(n uint64) Units { return Units{diameter.AVPTotalOctets: n} }

// Seconds returns so many.
func Seconds(n uint64) Units { return Units{diameter.AVPTime: n} }

// Events returns so many service units.
func Events(n uint64) Units { return Units{avpServiceUnits: n} }

// And adds other units.
func (u Units) And(other Units) Units {
	for code, n := range other {
		u[code] = n
	}
	return u
}

// Octets returns its CC-Total-Octets.
func (u Units) Octets() uint64 { return u[diameter.AVPTotalOctets] }

// Seconds returns its CC-Time.
func (u Units) Seconds() uint64 { return u[diameter.AVPTime] }

// Action is a Final-Unit-Action, or none.
type Action uint8

// The actions are one more than their values in the AVP.
const (
	Terminate Action = iota + 1
	Redirect
)

// Service is an MSCC of a request or an answer, or what stands outside any. A 0 is left out.
type Service struct {
	Outside   bool
	Group, ID uint32

	Asks, Used Units

	Granted          Units
	Result, Validity uint32
	Final            Action
	// FinalAVP is the code of the indication, if that is not 430.
	FinalAVP uint32
}

func (u Units) addTo(b *diameter.Builder, code uint32) {
	if u == nil {
		return
	}
	group := b.Open(code)
	for _, unit := range []uint32{diameter.AVPTime, diameter.AVPTotalOctets, avpServiceUnits} {
		if n, ok := u[unit]; ok && unit == diameter.AVPTime {
			b.Uint32(unit, uint32(n))
		} else if ok {
			b.Uint64(unit, n)
		}
	}
	b.Close(group)
}

func addUnlessZero(b *diameter.Builder, code, value uint32) {
	if value != 0 {
		b.Uint32(code, value)
	}
}

func (s Service) addTo(b *diameter.Builder) {
	if !s.Outside {
		defer b.Close(b.Open(diameter.AVPMultipleServices))
	}
	s.Granted.addTo(b, diameter.AVPGrantedServiceUnit)
	s.Asks.addTo(b, diameter.AVPRequestedServiceUnit)
	s.Used.addTo(b, diameter.AVPUsedServiceUnit)
	addUnlessZero(b, diameter.AVPServiceIdentifier, s.ID)
	addUnlessZero(b, diameter.AVPRatingGroup, s.Group)
	addUnlessZero(b, diameter.AVPValidityTime, s.Validity)
	addUnlessZero(b, diameter.AVPResultCode, s.Result)
	if s.Final != 0 {
		indication := b.Open(cmp.Or(s.FinalAVP, diameter.AVPFinalUnitIndication))
		b.Uint32(diameter.AVPFinalUnitAction, uint32(s.Final-1))
		if s.Final == Redirect {
			server := b.Open(avpRedirectServer)
			b.String(avpRedirectAddress, "http://top-up.test.example/")
			b.Close(server)
		}
		b.Close(indication)
	}
}

// CCR describes a request.
type CCR struct {
	Type, Number uint32
	Subscriber   int // 0 names none
	Session      string
	SubSession   uint64
	Context      string // default: Data
	APN          string // default: none
	Gateway      string // default: pgw.test.example
	State        uint32 // Origin-State-Id
	// Single leaves out the Multiple-Services-Indicator, which a CCR-I has otherwise.
	Single   bool
	Services []Service
}

// IMSI returns a subscriber's.
func IMSI(subscriber int) string { return fmt.Sprintf("00101%010d", subscriber) }

func (c CCR) String() string {
	text := fmt.Sprintf("subscriber %d, session %s, type %d, number %d, APN %q", c.Subscriber, c.Session, c.Type, c.Number, c.APN)
	for _, s := range c.Services {
		text += fmt.Sprintf(" | group %d, service %d asks %v, has used %v", s.Group, s.ID, s.Asks, s.Used)
	}
	return text
}

// Message encodes the request. Its ids are left for the sender to set.
func (c CCR) Message() diameter.Message {
	b := diameter.Build(nil, diameter.Header{Flags: diameter.FlagRequest | diameter.FlagProxiable, Command: diameter.CmdCreditControl, Application: diameter.AppCreditControl})
	b.String(diameter.AVPSessionID, c.Session)
	b.String(diameter.AVPOriginHost, cmp.Or(c.Gateway, "pgw.test.example"))
	b.String(diameter.AVPOriginRealm, "test.example")
	b.String(diameter.AVPDestinationRealm, "test.example")
	b.Uint32(diameter.AVPAuthApplicationID, diameter.AppCreditControl)
	b.String(avpServiceContext, cmp.Or(c.Context, Data))
	b.Uint32(diameter.AVPRequestType, c.Type)
	b.Uint32(diameter.AVPRequestNumber, c.Number)
	addUnlessZero(&b, diameter.AVPOriginStateID, c.State)
	if c.SubSession != 0 {
		b.Uint64(avpSubSession, c.SubSession)
	}
	if c.Subscriber != 0 {
		group := b.Open(avpSubscription)
		b.Uint32(avpSubscriptionType, 1)
		b.String(avpSubscriptionData, IMSI(c.Subscriber))
		b.Close(group)
	}
	if c.Type == diameter.RequestInitial && !c.Single {
		b.Uint32(avpServicesIndicator, 1)
	}
	for _, s := range c.Services {
		s.addTo(&b)
	}
	if c.APN != "" {
		b.String(avpCalledStation, c.APN)
	}
	return b.Finish()
}

// CCA describes an answer.
type CCA struct {
	Result   uint32
	Services []Service
}

// To encodes the answer that a host gives to a request.
func (a CCA) To(request diameter.Message, host string) diameter.Message {
	b := diameter.Identity{Host: host, Realm: "test.example"}.Answer(nil, request, a.Result)
	for _, s := range a.Services {
		s.addTo(&b)
	}
	return b.Finish()
}

// ReadCCA reads an answer, and shares no code with the product's reader of services.
func ReadCCA(m diameter.Message) CCA {
	outside := readService(m.AVPs())
	a := CCA{Result: outside.Result}
	var avp diameter.AVP
	for rest := m.AVPs(); rest.Next(&avp); {
		if avp.Code == diameter.AVPMultipleServices {
			a.Services = append(a.Services, readService(avp.Group()))
		}
	}
	if outside.Granted != nil || outside.Validity != 0 || outside.Final != 0 {
		outside.Outside, outside.Result = true, 0
		a.Services = append(a.Services, outside)
	}
	return a
}

// ServicesIn reads the MSCCs of a request, and its units outside them.
func ServicesIn(m diameter.Message) (all []Service) {
	var avp diameter.AVP
	for rest := m.AVPs(); rest.Next(&avp); {
		if avp.Code == diameter.AVPMultipleServices {
			all = append(all, readService(avp.Group()))
		}
	}
	if outside := readService(m.AVPs()); outside.Asks != nil || outside.Used != nil {
		outside.Outside = true
		all = append(all, outside)
	}
	return all
}

func readService(rest diameter.AVPs) (s Service) {
	const qosFinalUnitIndication = 669
	var a diameter.AVP
	for rest.Next(&a) {
		switch value, _ := a.Uint32(); a.Code {
		case diameter.AVPGrantedServiceUnit:
			s.Granted = readUnits(a.Group())
		case diameter.AVPRequestedServiceUnit:
			s.Asks = readUnits(a.Group())
		case diameter.AVPUsedServiceUnit:
			s.Used = readUnits(a.Group())
		case diameter.AVPServiceIdentifier:
			s.ID = value
		case diameter.AVPRatingGroup:
			s.Group = value
		case diameter.AVPValidityTime:
			s.Validity = value
		case diameter.AVPResultCode:
			s.Result = value
		case diameter.AVPFinalUnitIndication, qosFinalUnitIndication:
			member, _ := a.Group().Find(diameter.AVPFinalUnitAction)
			action, _ := member.Uint32()
			s.Final, s.FinalAVP = Action(action+1), a.Code
		}
	}
	return s
}

func readUnits(rest diameter.AVPs) Units {
	u := Units{}
	var a diameter.AVP
	for rest.Next(&a) {
		short, _ := a.Uint32()
		long, _ := a.Uint64()
		u[a.Code] = uint64(short) + long
	}
	return u
}

// String returns an answer in few words, such as "2001 | 1000 B, 60 s, terminate | 4012".
// It has Validity-Time only where there is no grant.
func (a CCA) String() string {
	parts := []string{fmt.Sprint(a.Result)}
	for _, s := range a.Services {
		words := []string{
			wordIf(s.Outside, "outside"),
			wordIf(s.Result != diameter.ResultSuccess && !s.Outside, fmt.Sprint(s.Result)),
			wordIf(s.Granted.Octets() > 0, fmt.Sprint(s.Granted.Octets(), " B")),
			wordIf(s.Granted.Seconds() > 0, fmt.Sprint(s.Granted.Seconds(), " s")),
			wordIf(s.Granted == nil && s.Validity > 0, "validity"),
			wordIf(s.Final == Terminate, "terminate"),
			wordIf(s.Final == Redirect, "redirect"),
		}
		parts = append(parts, cmp.Or(strings.Join(slices.DeleteFunc(words, func(w string) bool { return w == "" }), ", "), "-"))
	}
	return strings.Join(parts, " | ")
}

func wordIf(holds bool, word string) string {
	if holds {
		return word
	}
	return ""
}
