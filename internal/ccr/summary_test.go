package ccr

import (
	"fmt"
	"slices"
	"testing"

	"github.com/gyfallback/gyfallback/internal/diameter"
	"github.com/gyfallback/gyfallback/internal/lab/sim"
	"github.com/gyfallback/gyfallback/internal/test/testrig"
)

const shortCCR = `01 000064 80 000110 00000004 00000001 00000002
	00000107 40 000009 73 000000  000001A0 40 00000C 00000003  0000019F 40 00000C 00000007
	000001C8 40 00002C  000001BE 40 000018 000001A5 40 000010 0000000000000005  000001B0 40 00000C 00000009
	`

// Keys are on disk, so a later release must compute the same ones. What is hashed
// is: MSCC mark, the unit, the rating group, type and number, Session-Id, each as a
// code, a length and the data. Version 1 is the first half of the SHA-256 of that.
// Today's key adds the subscriber, under code 444, and is the XXH3-128.
func TestKeysAreStable(t *testing.T) {
	const subscriber = `000001BB 40 000020  000001C2 40 00000C 00000001  000001BC 40 000009 61 000000`
	for extra, want := range map[string]string{"": "b4ca87c06f8c4af97663a195708961ec", subscriber: "26870f36063b2eae45c1c428e79f9ecc"} {
		m := testrig.Hex(t, shortCCR+extra)
		if s := Summarize(m); fmt.Sprintf("%x", s.Key) != want || s.Octets != 5 {
			t.Errorf("got %x and %d octets, want %s", s.Key, s.Octets, want)
		}
		if got := fmt.Sprintf("%x", FingerprintOfVersion1(m)); got != "8e39d3131611d76b6325e808ba0c51f2" {
			t.Errorf("version 1 is %s", got)
		}
	}

	// The XXH64 of "a" is D24EC4F1A98C6E5B.
	if got := Summarize(testrig.Hex(t, shortCCR+subscriber)).Subscriber; got != 0xD24EC4F1A98C6E5B {
		t.Errorf("the subscriber is %X", got)
	}
}

// The key of shortCCR ends in 708961ec, and 0x708961ec XOR 0x01020304 is 0x718b62e8.
func TestTheOriginStateIDIsInTheKeysLastBytes(t *testing.T) {
	s := Summarize(testrig.Hex(t, shortCCR+`00000116 40 00000C 01020304`))
	if got := fmt.Sprintf("%x %x", s.Key, s.BareKey); got != "b4ca87c06f8c4af97663a195718b62e8 b4ca87c06f8c4af97663a195708961ec" {
		t.Errorf("the key and the bare key are %s", got)
	}
}

func TestOnlyANewOriginStateIDWithoutTheTFlagMakesANewRecord(t *testing.T) {
	sent := func(originState uint32, octets uint64, flags diameter.Flags) Summary {
		m := sim.CCR{Input: octets, Extra: func(b *diameter.Builder) {
			if originState != 0 {
				b.Uint32(diameter.AVPOriginStateID, originState)
			}
		}}.Message()
		m.SetFlags(m.Flags() | flags)
		return Summarize(m)
	}
	const resend = diameter.FlagRetransmitted
	original := sent(100, 5, 0)
	for name, c := range map[string]struct {
		stored  [16]byte
		request Summary
		want    bool
	}{
		"the same run":                  {original.Key, sent(100, 5, 0), true},
		"after a restart":               {original.Key, sent(101, 5, 0), false},
		"resent":                        {original.Key, sent(100, 5, resend), true},
		"resent after a restart":        {original.Key, sent(101, 5, resend), true},
		"resent with another amount":    {original.Key, sent(100, 6, resend), false},
		"a restart after a resend":      {sent(100, 5, resend).Key, sent(101, 5, 0), false},
		"the request names no run":      {original.Key, sent(0, 5, 0), true},
		"the record names no run":       {sent(0, 5, 0).Key, sent(101, 5, 0), true},
		"release 0.2 stored the record": {original.BareKey, sent(100, 5, 0), true},
	} {
		if whole, short := c.request.Repeats(c.stored), c.request.RepeatsShort(Shorten(c.stored)); whole != c.want || short != c.want {
			t.Errorf("%s: Repeats is %v and RepeatsShort %v, want %v", name, whole, short, c.want)
		}
	}
}

func TestTheSummaryAndTheParserReadARepeatedAmountAlike(t *testing.T) {
	m := sim.CCR{Extra: func(b *diameter.Builder) {
		unit := b.Open(diameter.AVPUsedServiceUnit)
		b.Uint64(diameter.AVPTotalOctets, 100)
		b.Uint64(diameter.AVPTotalOctets, 900)
		b.Close(unit)
	}}.Message()
	var r Request
	r.Parse(m)
	if got := Summarize(m).Octets; got != 100 || r.Total != 100 {
		t.Errorf("the summary says %d, and the parser %d", got, r.Total)
	}
}

func TestASubscriberMayBeKnownOnlyByURIOrNAI(t *testing.T) {
	for kind, name := range map[uint32]string{subscriptionSIPURI: "sip:a@test.example", subscriptionNAI: "a@test.example"} {
		b := diameter.Build(nil, diameter.Header{})
		group := b.Open(avpSubscription)
		b.Uint32(avpSubscriptionType, kind)
		b.String(avpSubscriptionData, name)
		b.Close(group)
		var r Request
		r.Parse(b.Finish())
		if got := string(r.Subscriber()); got != name {
			t.Errorf("got %q, want %q", got, name)
		}
	}
}

func FuzzSummary(f *testing.F) {
	f.Add([]byte(sim.CCR{Input: 1}.Message().AVPs()))
	f.Add([]byte(sim.CCR{Type: diameter.RequestUpdate, Output: 2}.Message().AVPs()))
	header := sim.CCR{}.Message()[:diameter.HeaderLen]
	f.Fuzz(func(t *testing.T, avps []byte) {
		m := slices.Concat(header, avps)
		first := Summarize(m)
		m.SetFlags(m.Flags() | diameter.FlagRetransmitted)
		m.SetHopByHop(99)
		first.AnyRun = true
		if again := Summarize(m); again != first || first.Key == [16]byte{} {
			t.Fatalf("%+v, and with other ids and flags %+v", first, again)
		}

		var r Request
		r.Parse(m)
		var brief Request
		brief.ParseUsage(m)
		if got, want := fmt.Sprintf("%s %s %s %v", brief.SessionID, brief.IMSI, brief.MSISDN, brief.Units), fmt.Sprintf("%s %s %s %v", r.SessionID, r.IMSI, r.MSISDN, r.Units); got != want {
			t.Fatalf("ParseUsage reads %s, and Parse %s", got, want)
		}
		if brief.ParseAmounts(m); [...]uint64{brief.Input, brief.Output, brief.Total, brief.Seconds} != [...]uint64{r.Input, r.Output, r.Total, r.Seconds} {
			t.Fatalf("ParseAmounts reads %+v, and Parse %+v", brief, r)
		}
		var byService uint64
		for service := range Services(m) {
			byService = Sum(byService, service.Octets)
		}
		if first.Octets != r.Total || first.Seconds != r.Seconds || byService != r.Total || (first.Subscriber == 0) != (len(r.Subscriber()) == 0) {
			t.Fatalf("%+v and %d by service, but the parser has %d of %q", first, byService, r.Total, r.Subscriber())
		}
	})
}
