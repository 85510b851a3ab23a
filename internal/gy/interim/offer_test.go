package interim

import (
	"bytes"
	"fmt"
	"testing"
	"time"

	"github.com/gyfallback/gyfallback/internal/diameter"
	it "github.com/gyfallback/gyfallback/internal/test/interimtest"
	"github.com/gyfallback/gyfallback/internal/test/testrig"
)

func TestTheBytesOfAGrantOfTime(t *testing.T) {
	g := newRig(t, withTime, func(o *Options) { o.Validity, o.MaxTime, o.Failover = time.Second, time.Minute, true })
	got := g.Ask(testrig.Hex(t, `01 000080 C0 000110 00000004 00000001 00000002
		00000107 40 000009 73 000000  000001A0 40 00000C 00000001  0000019F 40 00000C 00000000
		000001A3 40 000010 0000000000000005                                    # CC-Sub-Session-Id
		000001BB 40 000020  000001C2 40 00000C 00000001  000001BC 40 000009 31 000000
		000001B5 40 000014  000001A4 40 00000C 0000001E                        # asks for 30 s, with no MSCC`), nil)
	want := testrig.Hex(t, `01 0000B8 40 000110 00000004 00000001 00000002
		00000107 40 000009 73 000000  0000010C 40 00000C 000007D1
		00000108 40 000009 68 000000  00000128 40 000009 72 000000
		00000102 40 00000C 00000004  000001A0 40 00000C 00000001  0000019F 40 00000C 00000000
		000001A2 40 00000C 00000001                                            # FAILOVER_SUPPORTED
		000001A3 40 000010 0000000000000005
		000001AF 40 000014  000001A4 40 00000C 0000003C                        # 60 s, and no octets
		000001AE 40 000014  000001C1 40 00000C 00000000
		000001C0 40 00000C 00000001`)
	if !bytes.Equal(got, want) {
		t.Errorf("got\n%X, want\n%X", got, want)
	}
}

func TestOnlyACCAISaysWhetherItsSessionMayMove(t *testing.T) {
	g := newRig(t)
	avp, _ := g.gets(initial("a", asks(1)), "2001 | 1000 B").AVPs().Find(avpSessionFailover)
	equal(t, "FAILOVER_NOT_SUPPORTED", fmt.Sprintf("%X", avp.Data), "00000000")
	_, found := g.gets(update("a", asks(1)), "2001 | 1000 B").AVPs().Find(avpSessionFailover)
	equal(t, "a CCA-U has it", found, false)
}

func TestACallGetsSecondsOrTheFailure(t *testing.T) {
	newRig(t).gets(asCall(initial("call", dials())), "3002")
	newRig(t).gets(asCall(update("call", talks(30))), "3002")
	newRig(t).gets(asCall(initial("call", asks(100))), "3002")
	newRig(t, withTime).gets(asCall(initial("call", dials())), "2001 | 60 s")
	newRig(t, withTime).gets(asCall(initial("call", asks(100))), "2001 | 60 s")
	newRig(t, withTime).gets(update("a", it.Service{Group: 1, Asks: it.Any(), Used: it.Seconds(5)}), "2001 | 60 s")

	sms := initial("sms", asks(1))
	sms.Context = "32274@3gpp.org"
	newRig(t, withTime).gets(sms, "3002")
}

func TestCallsEndAtTheirBudgetAndDataGoesOn(t *testing.T) {
	g := newRig(t, withTime)
	g.gets(asCall(initial("call", dials())), "2001 | 60 s")
	g.gets(asCall(update("call", talks(60))), "2001 | 60 s")
	g.gets(asCall(update("call", talks(60))), "2001 | 30 s, terminate")
	g.gets(asCall(terminate("call", it.Service{Group: 100, Used: it.Seconds(30)})), "2001")
	g.Restart()
	g.gets(asCall(initial("again", dials())), "4012")
	g.gets(asCall(initial("bare")), "4012")

	g.gets(initial("data", asks(1), dials()), "2001 | 1000 B, 60 s | 4012")
	g.gets(update("data", dials()), "2001 | 4012")
	g.CatchUp()
	g.hasLeft(9000, 150)
}

func TestADataGrantWithTimeIsBoundedByOctetsAlone(t *testing.T) {
	g := newRig(t, withTime, func(o *Options) { o.MaxOctets = 1100 })
	report := it.Service{Group: 1, Asks: it.Any(), Used: it.Octets(10).And(it.Seconds(60))}
	for range 9 {
		g.gets(update("a", report), "2001 | 1000 B, 60 s")
	}
	g.hasLeft(10, 150)
	last := it.ReadCCA(g.Ask(g.next(update("a", report)), nil)).Services[0]
	if last.Final == 0 || last.Granted.Seconds() <= uint64(last.Validity) {
		t.Errorf("the time of the last grant can end the service: %+v", last)
	}
}

func TestTheSecondsOfAGrantOfTimeCountBesideOctets(t *testing.T) {
	g := newRig(t, withTime)
	g.gets(initial("a", dials()), "2001 | 60 s")
	g.gets(terminate("a", it.Service{Group: 100, Used: it.Seconds(60).And(it.Octets(7))}), "2001")
	g.hasLeft(9993, 90)
}

func TestEachServiceIsJudgedAlone(t *testing.T) {
	events := it.Service{Group: 2, Asks: it.Events(1)}
	g := newRig(t)
	g.gets(initial("a", it.Service{Group: 1, Asks: it.Octets(5).And(it.Events(0))}), "2001 | 1000 B")
	g.gets(initial("b", asks(1), events, dials()), "2001 | 1000 B | 4010 | 4010")
	g.gets(update("b", events), "2001 | 4010")
	g.gets(initial("c", events), "3002")

	g.relays(initial("d", asks(1)), 2001, grants(1, 5))
	g.gets(update("d", events), "2001 | 4010") // a failure would cut group 1
}

func TestTheFirstRuleThatMatchesDecides(t *testing.T) {
	g := newRig(t, func(o *Options) {
		o.Rules = []Rule{
			{APNs: []string{"IMS"}, RatingGroups: []uint32{100}, Terms: Terms{Time: 2 * time.Minute, Validity: time.Hour}},
			{RatingGroups: []uint32{20, 100}, Terms: Terms{Denied: true}},
			{RatingGroups: []uint32{30}, Terms: Terms{Octets: 5, Validity: 10 * time.Second}},
			{APNs: []string{"iot"}, Terms: Terms{Denied: true}},
		}
	})
	g.gets(withAPN("ims", initial("a", dials())), "2001 | 120 s")
	g.gets(initial("b", dials()), "3002")
	answer := it.ReadCCA(g.gets(initial("c", asks(10), asks(20), asks(30)), "2001 | 1000 B | 4010 | 5 B"))
	if usual, short := answer.Services[0].Validity, answer.Services[2].Validity; usual < 720 || short > 12 {
		t.Errorf("they are valid for %d and %d s", usual, short)
	}
	g.gets(withAPN("iot", initial("d", asks(10))), "3002")
	g.gets(withAPN("iot", initial("e")), "2001") // it may yet ask for group 30

	g.options.Rules = g.options.Rules[3:]
	g.Reconfigure(g.options)
	g.gets(withAPN("iot", initial("f")), "3002")
	g.gets(update("c", asks(20)), "2001 | 1000 B")
}

func TestAnAPNIsMatchedByItsNetworkIdentifierAndRemembered(t *testing.T) {
	only := func(apns ...string) *rig { return newRig(t, func(o *Options) { o.APNs = apns }) }
	only("internet").gets(withAPN("Internet.mnc001.mcc001.gprs", initial("a", asks(1))), "2001 | 1000 B")
	only("internet.mnc001.mcc001.gprs").gets(initial("a", asks(1)), "2001 | 1000 B")
	only("internet").gets(withAPN("internet2", initial("a", asks(1))), "3002")
	only("*").gets(withAPN("", initial("a", asks(1))), "2001 | 1000 B")

	g := only("internet")
	g.relays(initial("relayed", asks(1)), 2001, grants(1, 5))
	g.relays(withAPN("ims", initial("other", asks(1))), 2001, grants(1, 5))
	g.gets(withAPN("", update("other", asks(1))), "3002")
	g.gets(withAPN("", update("unknown", asks(1))), "3002")
	g.gets(withAPN("", update("relayed", asks(1))), "2001 | 1000 B")
	g.Restart()
	g.gets(withAPN("", update("relayed", asks(1))), "2001 | 1000 B")
	g.relays(withAPN("", update("relayed", uses(1, 5))), 2001, grants(1, 5))
	equal(t, "sessions once the OCS has taken over", g.Status().Sessions, 0)
	g.gets(withAPN("", update("relayed", asks(1))), "2001 | 1000 B")
}

func TestASingleServiceNeedsNoRequestedServiceUnit(t *testing.T) {
	g := newRig(t)
	opening := initial("a")
	opening.Single = true
	g.gets(opening, "2001 | outside, 1000 B")
	g.gets(update("a", it.Service{Outside: true, Used: it.Octets(400)}), "2001 | outside, 1000 B")
	g.gets(update("a"), "2001 | outside, 1000 B")
	g.hasLeft(8600, 150)

	// A session of MSCCs gets only what it asks for (RFC 8506 section 8.16).
	g.gets(initial("b"), "2001")
	g.gets(update("b"), "2001")
	g.gets(update("b", it.Service{Group: 1, Used: it.Octets(0)}), "2001 | -")
	g.hasLeft(8600, 150)
}

func TestANewGrantReplacesTheOneBefore(t *testing.T) {
	g := newRig(t)
	for range 30 {
		g.gets(update("idle", asks(1)), "2001 | 1000 B")
		g.gets(update("by service", asks(1), it.Service{Group: 1, ID: 7, Used: it.Octets(10)}), "2001 | 1000 B | -")
	}
	g.hasLeft(10_000-2000-300, 150)

	// The group's other services may go on using what one has left.
	g.gets(update("by service", it.Service{Group: 1, ID: 7, Used: it.Octets(400)}), "2001 | -")
	g.hasLeft(10_000-2000-300, 150)
	g.gets(update("by service", it.Service{Group: 1, ID: 7, Asks: it.Any(), Used: it.Octets(0)}), "2001 | 1000 B")
	g.gets(update("by service", it.Service{Group: 1, Used: it.Octets(0)}), "2001 | -")
	g.hasLeft(10_000-1000-700, 150)
}

func TestTwoGrantsForOneServiceInOneAnswerAddUp(t *testing.T) {
	g := newRig(t, func(o *Options) { o.MaxOctets = 2500 })
	g.gets(initial("a", asks(1), asks(1)), "2001 | 1000 B | 1000 B")
	g.hasLeft(500, 150)
	g.gets(update("a", asks(1), asks(1), asks(1), asks(1)), "2001 | 1000 B, terminate | 1000 B, terminate | 500 B, terminate | 4012")
}

func TestSubSessionsHaveTheirOwnGrants(t *testing.T) {
	g := newRig(t)
	sub := func(id uint64, c it.CCR) it.CCR {
		c.SubSession = id
		return c
	}
	g.gets(sub(1, initial("a", asks(1))), "2001 | 1000 B")
	g.gets(sub(2, initial("a", asks(1))), "2001 | 1000 B")
	g.hasLeft(8000, 150)
	g.gets(sub(1, terminate("a")), "2001")
	g.hasLeft(9000, 150)
	g.gets(terminate("a"), "2001")
	g.hasLeft(10_000, 150)
}

func TestWhatIsLeftOfOurLastGrantIsGivenAgain(t *testing.T) {
	g := newRig(t, func(o *Options) { o.MaxOctets = 1000 })
	g.gets(initial("a", asks(1)), "2001 | 1000 B, terminate")
	g.gets(update("a", asks(2)), "2001 | 4012") // and group 1 goes on
	g.gets(update("a", uses(1, 1)), "2001 | 999 B, terminate")
	g.gets(update("a", uses(1, 999)), "4012")
}

func TestAGatewaysRestartFreesItsGrants(t *testing.T) {
	from := func(gateway string, state uint32, session string) it.CCR {
		c := initial(session, asks(1), asks(2), asks(3))
		c.Gateway, c.State = gateway, state
		return c
	}
	const granted = "2001 | 1000 B | 1000 B | 1000 B"
	g := newRig(t)
	g.gets(from("other", 1, "kept"), granted)
	for state := range uint32(10) {
		g.gets(from("pgw", 100+state, fmt.Sprint(state)), granted)
		if state%2 == 0 {
			g.Restart()
		}
	}
	g.hasLeft(4000, 150)

	// A state that has fallen frees nothing, and its own grants count.
	g.gets(from("PGW", 5, "fallen"), granted)
	g.hasLeft(1000, 150)

	// Any subscriber's request shows the restart, and so does a CER.
	g.relays(it.CCR{Type: diameter.RequestInitial, Session: "x", Subscriber: 2, Gateway: "pgw", State: 200}, 2001)
	g.hasLeft(4000, 150)
	g.gets(from("pgw", 0, "silent"), granted)
	g.GatewayStarted("PGW", 201)
	g.skip(0)
	g.Restart()
	g.hasLeft(4000, 150)
	equal(t, "sessions", g.Status().Sessions, 2)
}

func TestASubscribersSessionsHaveALimit(t *testing.T) {
	g := newRig(t, func(o *Options) { o.MaxOctets = 1 << 30 })
	for n := range MaxSessionsEach {
		g.gets(initial(fmt.Sprint(n), asks(1)), "2001 | 1000 B")
	}
	equal(t, "it has been full", g.Status().LastFull.IsZero(), true)
	g.gets(initial("one more", asks(1)), "3002")
	equal(t, "when it was full", g.Status().LastFull, g.now)
	g.gets(update("0", uses(1, 1000)), "2001 | 1000 B")
}

func TestAWithdrawnGrantLeavesTheOneBefore(t *testing.T) {
	g := newRig(t)
	g.gets(initial("a", asks(1)), "2001 | 1000 B")
	g.options.Octets = 10
	g.Reconfigure(g.options)
	g.FailDisk(true)
	g.gets(update("a", asks(1), asks(1), asks(2)), "3002")
	g.gets(initial("b", asks(1)), "3002")
	g.hasLeft(9000, 150)
	equal(t, "sessions", g.Status().Sessions, 1)

	// A later request's grant is not the failed one's to withdraw.
	var failed Offer
	first := read(g.next(update("a", asks(3))))
	g.Offer(&failed, first, g.now)
	g.FailDisk(false)
	g.gets(update("a", asks(3)), "2001 | 10 B")
	g.Withdraw(&failed, first)
	g.hasLeft(8990, 150)
}

func TestAPauseGrantsNothingAndKeepsTheAccounts(t *testing.T) {
	g := newRig(t)
	g.gets(initial("a", asks(1)), "2001 | 1000 B")
	g.Pause(true)
	g.gets(initial("b", asks(1)), "3002")
	g.gets(terminate("a", it.Service{Group: 1, Used: it.Octets(300)}), "2001")
	g.Pause(false)
	g.gets(initial("b", asks(1)), "2001 | 1000 B")
	g.hasLeft(8700, 150)
}

func TestWouldGrantChangesNothing(t *testing.T) {
	g := newRig(t, func(o *Options) { o.MaxSessions = 1 })
	would := func(c it.CCR) bool { return g.WouldGrant(read(g.next(c)), g.now) }
	g.gets(initial("a", asks(1)), "2001 | 1000 B")
	equal(t, "within the budget", would(update("a", uses(1, 8999))), true)
	equal(t, "the last of it", would(update("a", uses(1, 9000))), false)
	equal(t, "one service gets none", would(update("a", asks(1), dials())), false)
	equal(t, "a session too many", would(initial("b", asks(1))), false)
	equal(t, "it has been full", g.Status().LastFull.IsZero(), true)
	g.hasLeft(9000, 150)
}

func TestTheBooksKnowASessionsOCSAndItsGrants(t *testing.T) {
	g := newRig(t)
	r := read(g.next(initial("a", asks(1))))
	r.OCS = 0xcafe
	g.Offer(new(Offer), r, g.now)
	g.sync(true)
	g.gets(update("a", asks(1)), "2001 | 1000 B")
	g.Restart()
	equal(t, "its OCS", g.OCSOf(read(g.next(update("a")))), 0xcafe)
	equal(t, "another's", g.OCSOf(read(g.next(update("b")))), 0)

	reports := func(c it.CCR) bool { return g.ReportsOnGrant(read(g.next(c))) }
	equal(t, "a report", reports(update("a", uses(1, 5))), true)
	equal(t, "by service", reports(terminate("a", it.Service{Group: 1, ID: 2, Used: it.Octets(5)})), true)
	equal(t, "of the OCS's grant", reports(update("a", asks(1), uses(2, 5))), false)
	equal(t, "of another session", reports(update("b", uses(1, 5))), false)
}

func TestLiveRequestsThatWouldGetNoGrantAreCounted(t *testing.T) {
	g := newRig(t, func(o *Options) {
		o.APNs, o.Rules = []string{"internet"}, []Rule{{RatingGroups: []uint32{20}, Terms: Terms{Denied: true}}}
	})
	g.relays(initial("refused", asks(9)), 2001, it.Service{Group: 9, Result: 4012})
	g.gets(it.CCR{Type: diameter.RequestTermination, Session: "spent", Subscriber: 2, Services: []it.Service{{Used: it.Octets(10_000)}}}, "2001")
	var want [causes]uint64
	for cause, c := range map[Cause]it.CCR{
		noCause:      initial("a", asks(1)),
		NoSubscriber: {Type: diameter.RequestInitial, Session: "b", Subscriber: -1},
		InitialUsage: initial("c", uses(1, 1)),
		APNNotListed: withAPN("Web.mnc001.mcc001.gprs", initial("d", asks(1))),
		APNUnknown:   withAPN("", update("e", asks(1))),
		DeniedByRule: initial("f", asks(1), asks(20)),
		TimeIsOff:    initial("g", dials()),
		OtherUnit:    initial("h", it.Service{Asks: it.Events(1)}),
		Refused:      update("refused", asks(9)),
		BudgetSpent:  {Type: diameter.RequestUpdate, Session: "i", Subscriber: 2, APN: "internet", Services: []it.Service{asks(1)}},
	} {
		g.relays(c, 2001)
		g.relays(terminate(c.Session, dials()), 2001)
		want[cause] = min(1, uint64(cause))
	}
	g.options.NewSessions = false
	g.Reconfigure(g.options)
	g.relays(initial("j", asks(1)), 2001)
	want[NewSession] = 1
	equal(t, "counts", g.ungranted, want)
	for _, u := range g.Status().Ungranted {
		equal(t, "the count of "+u.Cause, u.Requests, 1)
		equal(t, "it is described", u.Cause != "" && u.Meaning != "", true)
	}
	equal(t, "meaning", g.Status().Ungranted[APNNotListed-1].Meaning, "the APN is not in interim.apns; the last was web")
}
