package ccr

import (
	"bytes"
	"slices"
	"testing"

	"github.com/gyfallback/gyfallback/internal/diameter"
	"github.com/gyfallback/gyfallback/internal/lab/sim"
	"github.com/gyfallback/gyfallback/internal/test/testrig"
)

func demandOf(t *testing.T, avps string) Demand {
	t.Helper()
	var r Reading
	new(Reader).Read(append(make([]byte, diameter.HeaderLen), testrig.Hex(t, avps)...), &r)
	return r.Demand
}

func TestTheUnitsThatAreAskedFor(t *testing.T) {
	const (
		seconds, noSeconds = "000001A4 4000000C 0000001E", "000001A4 4000000C 00000000"
		octets, noOctets   = "000001A5 40000010 00000000 00000064", "000001A5 40000010 00000000 00000000"
		units, noUnits     = "000001A1 40000010 00000000 00000001", "000001A1 40000010 00000000 00000000"
	)
	for members, want := range map[string]Units{
		"":                                    0,
		seconds:                               Time,
		"0000019C 40000010 00000000 00000064": Volume, // input octets
		seconds + noOctets:                    Time | Volume,
		octets + noUnits:                      Volume,
		noOctets + noSeconds + noUnits:        Volume | Time,
		noOctets + noSeconds + units:          OtherUnits,
		octets + units:                        Volume | OtherUnits,
		noUnits:                               OtherUnits,
		"0000019D 40000008":                   OtherUnits, // money, with no amount
	} {
		if got := unitsAskedIn(testrig.Hex(t, members)); got != want {
			t.Errorf("%q asks for %03b, want %03b", members, got, want)
		}
	}
}

func TestTheDemandOfASingleService(t *testing.T) {
	d := demandOf(t, `
		000001CD 4000000B 334067 00            # Service-Context-Id
		000001A3 40000010 00000000 00000002    # CC-Sub-Session-Id
		0000001E 4000000B 696D73 00            # Called-Station-Id
		000001BE 40000014 000001A4 4000000C 0000003C`)
	if string(d.Context) != "3@g" || string(d.APN()) != "ims" || len(d.SubSession) != 8 || d.Multiple || len(d.Services) != 1 {
		t.Fatalf("%+v", d)
	}
	if s := d.Services[0]; !s.Outside || s.Asks || s.Seconds != 60 || s.Counted != Time {
		t.Errorf("%+v", s)
	}
	if d := demandOf(t, "000001C7 4000000C 00000001"); !d.Multiple || len(d.Services) != 0 {
		t.Errorf("with only Multiple-Services-Indicator: %+v", d)
	}
}

func TestFinalUnitsOfEitherKind(t *testing.T) {
	const indication = "0000029D 40000014 000001C1 4000000C 00000002" // QoS-Final-Unit-Indication: RESTRICT_ACCESS
	answer := append(make([]byte, diameter.HeaderLen), testrig.Hex(t, `000001C8 40000054  000001AF 40000018 000001A5 40000010 00000000 00000064
		000001B7 4000000C 00000003  000001B7 4000000C 00000004`+indication+"0000FFFF 40000008")...)
	s := slices.Collect(Services(answer))[0]
	if !s.Final || !s.Lingers || !s.GrantsAny || s.Octets != 100 || s.Counted != Volume {
		t.Errorf("%+v", s)
	}
	if got := s.AppendIndication(nil); !bytes.Equal(got, testrig.Hex(t, indication)) {
		t.Errorf("the indication is %X", got)
	}
	if got := slices.Collect(s.ServiceIDs); !slices.Equal(got, []uint32{3, 4}) {
		t.Errorf("the services are %d", got)
	}
}

func TestTheFirstAPNCounts(t *testing.T) {
	const (
		top, empty  = "0000001E 40000009 61000000", "0000001E 40000008"
		inPS        = "00000369 C0000024 000028AF  0000036A C0000018 000028AF  0000001E 40000009 62000000"
		besidePS    = "00000369 C0000018 000028AF  0000001E 40000009 63000000"
		information = "00000369 C000000C 000028AF"
	)
	for avps, want := range map[string]string{
		top + inPS: "a", inPS + top: "b", empty + inPS: "b", inPS + empty: "b", information + top: "a",
		besidePS + inPS: "c", information + inPS: "b", inPS + information: "b", information + empty: "",
	} {
		if d := demandOf(t, avps); string(d.APN()) != want {
			t.Errorf("%s gives %q, want %q", avps, d.APN(), want)
		}
	}
}

func TestAGrantInARequestIsNoUsage(t *testing.T) {
	s := demandOf(t, "000001C8 40000020  000001AF 40000018 000001A5 40000010 00000000 00000064").Services[0]
	if s.Octets != 0 || s.Counted != 0 {
		t.Errorf("%+v", s)
	}
}

func TestTheNetworkIdentifierOfAnAPN(t *testing.T) {
	for apn, want := range map[string]string{
		"Internet":                                  "internet",
		"internet.mnc001.mcc001.gprs":               "internet",
		"Corp.Test.MNC001.MCC001.GPRS.":             "corp.test",
		"ims.apn.epc.mnc001.mcc001.3gppnetwork.org": "ims",
		"fleet.mncorp.example":                      "fleet.mncorp.example",
		"":                                          "",
	} {
		if got := AppendNetworkID([]byte("X"), []byte(apn)); string(got) != "X"+want {
			t.Errorf("%q gives %q", apn, got)
		}
	}
}

func TestASubscribersKeyIsThatOfItsRequests(t *testing.T) {
	c := sim.CCR{Subscriber: 7}
	if got, want := SubscriberKey(c.IMSI()), Summarize(c.Message()).Subscriber; got != want {
		t.Errorf("got %x, want %x", got, want)
	}
}

func FuzzDemand(f *testing.F) {
	for _, capture := range testrig.Captures(f, "*-ccr-*.bin") {
		f.Add(capture.Bytes[diameter.HeaderLen:])
	}
	f.Fuzz(func(t *testing.T, avps []byte) {
		m := append(make([]byte, diameter.HeaderLen), avps...)
		var d Reading
		var r Request
		new(Reader).Read(m, &d)
		r.Parse(m)
		if apn := AppendText(nil, d.APN()); !bytes.Equal(apn, r.APN) {
			t.Errorf("the APN is %q here, and %q in a record", apn, r.APN)
		}
		if id := AppendNetworkID(nil, d.APN()); len(id) > len(d.APN()) {
			t.Errorf("%q becomes %q", d.APN(), id)
		}
		for _, s := range slices.AppendSeq(d.Services, Services(m)) {
			if indication := s.AppendIndication(nil); len(diameter.AVPs(indication).Unreadable()) > 0 || len(indication)%4 != 0 {
				t.Errorf("the indication %X is unsound", indication)
			}
		}
	})
}
