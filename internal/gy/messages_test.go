package gy

import (
	"bytes"
	"testing"
	"time"

	"github.com/gyfallback/gyfallback/internal/diameter"
	"github.com/gyfallback/gyfallback/internal/lab/sim"
)

// ccrOf reports 300 octets, unless it is a CCR-I.
func ccrOf(kind uint32, subscriber uint64) sim.CCR {
	return sim.CCR{Type: kind, Number: kind - 1, Subscriber: subscriber, Input: 100, Output: 200, Time: time.Unix(1767225600, 0)}
}

func initial(subscriber uint64) diameter.Message {
	return ccrOf(diameter.RequestInitial, subscriber).Message()
}

func update(subscriber uint64) diameter.Message {
	return ccrOf(diameter.RequestUpdate, subscriber).Message()
}

func terminate(subscriber uint64) diameter.Message {
	return ccrOf(diameter.RequestTermination, subscriber).Message()
}

// using is a CCR-U with this number and usage.
func using(subscriber uint64, number uint32, octets uint64) diameter.Message {
	return sim.CCR{Type: diameter.RequestUpdate, Number: number, Subscriber: subscriber, Output: octets}.Message()
}

func addressed(kind uint32, subscriber uint64, host string) diameter.Message {
	c := ccrOf(kind, subscriber)
	c.DestinationHost = host
	return c.Message()
}

func forRealm(kind uint32, subscriber uint64, realm string) diameter.Message {
	c := ccrOf(kind, subscriber)
	c.DestinationRealm = realm
	return c.Message()
}

func resent(m diameter.Message) diameter.Message {
	m = bytes.Clone(m)
	m.SetFlags(m.Flags() | diameter.FlagRetransmitted)
	return m
}

func hasT(m diameter.Message) bool { return m.Flags()&diameter.FlagRetransmitted != 0 }

func headerOf(m diameter.Message, flags diameter.Flags) diameter.Header {
	return diameter.Header{Flags: flags, Command: m.Command(), Application: m.Application(), HopByHop: m.HopByHop(), EndToEnd: m.EndToEnd()}
}

func without(m diameter.Message, code uint32) diameter.Message {
	b := diameter.Build(nil, headerOf(m, m.Flags()))
	var a diameter.AVP
	for rest := m.AVPs(); rest.Next(&a); {
		if a.Code != code {
			b.Copy(a)
		}
	}
	return b.Finish()
}

// overlong makes the first AVP with this code, at any depth, claim too much.
func overlong(m diameter.Message, code uint32) diameter.Message {
	m[bytes.Index(m, []byte{0, 0, byte(code >> 8), byte(code), diameter.AVPFlagMandatory})+5] = 0x7f
	return m
}

// service adds an answer's MSCC, with empty groups of the given codes in it.
func service(ratingGroup, result uint32, groups ...uint32) func(*diameter.Builder) {
	return func(b *diameter.Builder) {
		at := b.Open(diameter.AVPMultipleServices)
		for _, code := range groups {
			b.Close(b.Open(code))
		}
		b.Uint32(diameter.AVPRatingGroup, ratingGroup)
		b.Uint32(diameter.AVPResultCode, result)
		b.Close(at)
	}
}

func serverRequest(command uint32, destination string) diameter.Message {
	b := diameter.Build(nil, diameter.Header{
		Flags: diameter.FlagRequest | diameter.FlagProxiable, Command: command, Application: diameter.AppCreditControl, HopByHop: 77, EndToEnd: 88,
	})
	b.String(diameter.AVPSessionID, sim.CCR{Subscriber: 1}.Session())
	b.String(diameter.AVPDestinationHost, destination)
	return b.Finish()
}

func wantText(t testing.TB, m diameter.Message, code uint32, want string) {
	t.Helper()
	equal(t, "the AVP", string(m.Text(code)), want)
}

func wantStep(t testing.TB, m diameter.Message, kind, number uint32) {
	t.Helper()
	equal(t, "type and number", [2]uint32{sim.RequestType(m), sim.RequestNumber(m)}, [2]uint32{kind, number})
}
