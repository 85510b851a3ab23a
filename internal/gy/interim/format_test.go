package interim

import (
	"bytes"
	"reflect"
	"testing"
	"time"

	"github.com/gyfallback/gyfallback/internal/ccr"
	it "github.com/gyfallback/gyfallback/internal/test/interimtest"
	"github.com/gyfallback/gyfallback/internal/test/testrig"
)

const savedAccount = `02 08 001010000000001F 8008 3C 6955B900 01                 # 1,024 octets and 60 s unseen; one session
	0102030405060708 83 0A0B0C0D 0000CAFE 11121315 00000064 6955B901 08 00 02 # of both units and MSCCs, with two grants
	09 0A 00 07 E807                                                        # final: 1,000 octets for group 10
	32 00 05 08 1E 21222325                                                 # 30 s for service 5 of a sub-session
	30 00 00 02 00000000 00000000 A627 6955B902                             # 5030 to a CCR-I
	49 14 00 00 31323335 0A0B0C0D AC1F 6955B903                             # final units for group 20, then a redirection:
	64 FFFFFFFFFFFFFFFFFF01 0102030405060708 04 DEADBEEF                    # 100 octets, and any time`

func TestTheBytesOfAnAccount(t *testing.T) {
	saved := testrig.Hex(t, savedAccount)
	want := account{
		name: packName([]byte("001010000000001")), unseen: Amount{1024, 60}, rose: 1767225600,
		sessions: []session{{
			id: 0x0102030405060708, profile: profile{apn: 0x0a0b0c0d, units: ccr.Volume | ccr.Time, multiple: true},
			ocs: 0xcafe, gateway: run{host: 0x11121315, state: 100}, offered: 1767225601, counted: 8,
			grants: []grant{
				{service: serviceKey{hasGroup: true, group: 10}, amount: Amount{Octets: 1000}, final: true, number: 7},
				{service: serviceKey{hasID: true, id: 5}, subSession: 0x21222325, amount: Amount{Seconds: 30}, number: 8},
			},
		}},
		bars: []bar{
			{reach: everything, result: 5030, learnt: 1767225602, endsSession: true, toInitial: true},
			{
				scope: scope{context: 0x31323335, apn: 0x0a0b0c0d}, service: serviceKey{hasGroup: true, group: 20}, result: 4012, learnt: 1767225603,
				final: true, lingers: true, rest: Amount{100, unlimited}, holder: 0x0102030405060708, indication: []byte{0xde, 0xad, 0xbe, 0xef},
			},
		},
	}
	var got account
	if got.decode(saved); !reflect.DeepEqual(got, want) {
		t.Errorf("read %+v", got)
	}
	if written := want.append(nil); !bytes.Equal(written, saved) {
		t.Errorf("wrote %X", written)
	}
	equal(t, "the id of no name, from XXH64's EF46DB3751D8E999", noAPN, 0x51d8e999)
}

// The session is the XXH64 of "a", and 2E2AC0E9 is rating group 10 mixed with service 3.
const savedByRelease02 = `01 0000000000000400 6955B900
	01 D24EC4F1A98C6E5B 2E2AC0E9 00000000000003E8 6955B900 # a grant of 1,000 octets
	02 D24EC4F1A98C6E5B 9E3779B1 00000000000001F4 6955B900 # a final one of 500, for group 1
	03 D24EC4F1A98C6E5B 3C6EF362 0000000000000000 6955B900 # group 2 has used its last
	04 0102030405060709 00000000 0000000000000000 6955B900 # a session with no grant,
	05 0102030405060709 00000000 000000000000138B 6955B900 # which the OCS refused with 5003
	06 0000000000000000 00000007 0000000000000FAA 6955B900 # 4010 for group 7`

func TestAnAccountOfRelease02OpensWhole(t *testing.T) {
	subscriber := ccr.SubscriberKey(it.IMSI(1))
	g := newRig(t, func(o *Options) { o.APNs = []string{"internet"} })
	g.disk[subscriber] = testrig.Hex(t, savedByRelease02)
	for range 2 { // as it was, and as the sweep has saved it
		g.Restart()
		g.hasLeft(10_000-1024-1500, 150)
		equal(t, "sessions", g.Status().Sessions, 2)
		equal(t, "the refused session's result", g.RefusalOf(bareRequest(subscriber, 0x0102030405060709)), 5003)
		g.skip(time.Second)
	}
	equal(t, "version", g.disk[subscriber][0], accountVersion)
	report := it.Service{Group: 10, ID: 3, Used: it.Octets(600)}
	equal(t, "it reports on a grant", g.ReportsOnGrant(read(g.next(update("a", report)))), true)
	g.gets(withAPN("", update("a", report, asks(1), asks(7), asks(0))), "2001 | - | 1000 B | 4010 | 4010")
	g.hasLeft(10_000-1624-1000, 150)

	g.disk[subscriber] = testrig.Hex(t, `01 0000000000000000 00000000
		07 0000000000000000 00000000 0000000000000FAC 6955B900 # 4012 for the subscriber`)
	g.Restart()
	g.gets(initial("b", asks(1)), "4012")
	g.relays(update("c", asks(1)), 2001, grants(1, 5))
	g.gets(initial("b", asks(1)), "2001 | 1000 B")
}

func TestAUsualAccountIsSmall(t *testing.T) {
	g := newRig(t, func(o *Options) { o.Octets, o.MaxOctets = 50<<20, 1<<30 })
	g.Ask(g.next(update("a", uses(1000, 900<<20))), nil)
	if size := len(g.disk[ccr.SubscriberKey(it.IMSI(1))]); size == 0 || size > 64 {
		t.Errorf("it has %d bytes", size)
	}
}

func TestANameSurvivesPacking(t *testing.T) {
	for _, name := range []string{"", "0", "001010000000001", "99900123", "sip:f@test.example", "12f"} {
		equal(t, "name", unpackName(packName([]byte(name))), name)
	}
}

func FuzzAccount(f *testing.F) {
	f.Add(testrig.Hex(f, savedAccount))
	f.Add(testrig.Hex(f, savedByRelease02))
	f.Fuzz(func(t *testing.T, saved []byte) {
		var first, second account
		first.decode(saved)
		written := first.append(nil)
		if second.decode(written); !bytes.Equal(second.append(nil), written) || second.atRisk() != first.atRisk() {
			t.Fatalf("%X is written as %X, and that is read otherwise", saved, written)
		}
		g := newRig(t, withTime)
		g.disk[ccr.SubscriberKey(it.IMSI(1))] = saved
		g.Restart()
		g.statement().Lines()
		g.Ask(g.next(update("a", uses(10, 5), dials())), nil)
		g.condition.OCSOpen = true
		g.skip(sweepEvery)
		g.skip(2 * forgottenAfter)
		if left := g.Status(); left.Sessions != 0 || left.Subscribers != 0 {
			t.Fatalf("%+v is left", left)
		}
	})
}
