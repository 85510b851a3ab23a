package gy

import (
	"bytes"
	"slices"
	"testing"

	"github.com/gyfallback/gyfallback/internal/diameter"
	"github.com/gyfallback/gyfallback/internal/gy/charge"
	"github.com/gyfallback/gyfallback/internal/lab/sim"
	"github.com/gyfallback/gyfallback/internal/status"
	"github.com/gyfallback/gyfallback/internal/store/journal"
)

func TestAcceptedResultsPassAndAreNotStored(t *testing.T) {
	w := newWorld(t, 1)
	for _, result := range []uint32{2001, 2002, 4010, 4011, 4012} {
		w.relays(terminate(uint64(result)), w.a, result)
	}
	w.has(counts{})
}

func TestAcceptedResultsCanBeReplaced(t *testing.T) {
	w := newWorld(t, 1, func(o *Options) { o.Results.Accepted = diameter.ResultSet{{From: 5002, To: 5002}} })
	w.relays(terminate(1), w.a, 5002)
	w.catches(terminate(2), w.a, 4012)
	w.billedOnly(terminate(2), journal.Unconfirmed, 4012)
}

func TestNoOCS(t *testing.T) {
	for servers := range 2 {
		w := newWorld(t, servers)
		if servers > 0 {
			w.a.down()
		}
		w.asks(terminate(1), 2001)
		for _, kind := range []uint32{diameter.RequestInitial, diameter.RequestUpdate, diameter.RequestEvent} {
			w.asks(ccrOf(kind, 2).Message(), 3002)
		}
		w.billedOnly(terminate(1), journal.NoOCS, 0)
		s := w.Status()
		equal(t, "stored", s.Stored.NoOCS, status.Caught{Records: 1, Octets: 300, Seconds: 60})
		equal(t, "refused", s.Refusals[3002], 3)
		equal(t, "requests", s.Requests, status.Requests{Initial: 1, Update: 1, Termination: 1, Event: 1})
		equal(t, "in flight", s.InFlight, 0)
	}
}

func TestLinkLost(t *testing.T) {
	w := newWorld(t, 1)
	w.pgw.sends(terminate(1))
	w.a.down()
	w.pgw.hears(2001, us)
	w.billedOnly(terminate(1), journal.LinkLost, 0)

	w.a.up()
	w.relays(terminate(2), w.a, 2001)
}

func TestOnlyAListedRefusalIsUncharged(t *testing.T) {
	for result, reason := range map[uint32]journal.Reason{
		3004: journal.Rejected, 3005: journal.Rejected, 5002: journal.Rejected, 5030: journal.Rejected,
		3002: journal.Unconfirmed, 4001: journal.Unconfirmed, 4013: journal.Unconfirmed, 5012: journal.Unconfirmed, 5031: journal.Unconfirmed,
	} {
		w := newWorld(t, 1)
		w.catches(terminate(1), w.a, result)
		w.relays(update(2), w.a, result)
		w.billedOnly(terminate(1), reason, result)
	}
}

func TestAnAgentsUnableToDeliverIsBelievedOnlyOnceItsPathIsDown(t *testing.T) {
	w := newWorld(t, 1)
	w.pgw.sends(terminate(1))
	w.pgw.sends(terminate(2)) // sent before the first 3002 came
	for subscriber := uint64(1); subscriber <= 2; subscriber++ {
		w.a.says(3002)
		w.pgw.hears(2001, us)
		w.billedLast(terminate(subscriber), journal.Unconfirmed, 3002)
	}
	w.catches(terminate(3), w.a, 3002)
	w.billedLast(terminate(3), journal.Rejected, 3002)

	w.relays(initial(4), w.a, 2001)
	w.catches(terminate(4), w.a, 3002)
	w.billedLast(terminate(4), journal.Unconfirmed, 3002)
}

func TestWhatTheGatewayHasSentBeforeIsAlwaysInDoubt(t *testing.T) {
	w := newWorld(t, 1, withCatchUp)
	w.catches(resent(terminate(1)), w.a, 5002)
	w.billedLast(resent(terminate(1)), journal.Unconfirmed, 5002)

	late := w.timesOut(resent(terminate(2)), 2001)
	w.a.answers(late, 5002)
	w.billedLast(resent(terminate(2)), journal.Timeout, 5002)

	w.a.down()
	w.asks(resent(terminate(3)), 2001)
	w.billedLast(resent(terminate(3)), journal.Unconfirmed, 0)
	w.has(counts{billed: 3})
}

func TestUnusableAnswers(t *testing.T) {
	inGroup := func(group, code, result uint32) func(*diameter.Builder) {
		return func(b *diameter.Builder) {
			at := b.Open(group)
			b.Uint32(code, result)
			b.Close(at)
		}
	}
	for name, c := range map[string]struct {
		flags  diameter.Flags
		add    func(*diameter.Builder)
		result uint32
	}{
		"no result":                  {add: func(*diameter.Builder) {}},
		"success for one service":    {add: inGroup(diameter.AVPMultipleServices, diameter.AVPResultCode, 2001)},
		"a vendor's 4012":            {add: inGroup(diameter.AVPExperimentalResult, diameter.AVPExperimentalResultCode, 4012), result: 4012},
		"a vendor's 5002":            {add: inGroup(diameter.AVPExperimentalResult, diameter.AVPExperimentalResultCode, 5002), result: 5002},
		"a result of the wrong size": {add: func(b *diameter.Builder) { b.Uint64(diameter.AVPResultCode, 2001) }},
		"success with the E flag":    {flags: diameter.FlagError, add: func(b *diameter.Builder) { b.Uint32(diameter.AVPResultCode, 2001) }, result: 2001},
	} {
		t.Run(name, func(t *testing.T) {
			w := newWorld(t, 1)
			w.pgw.sends(terminate(1))
			request := w.a.takes()
			b := diameter.Build(nil, headerOf(request, c.flags))
			b.Bytes(diameter.AVPSessionID, request.Text(diameter.AVPSessionID))
			c.add(&b)
			w.a.sends(b.Finish())
			w.pgw.hears(2001, us)
			w.billedOnly(terminate(1), journal.Unconfirmed, c.result)
		})
	}
}

func TestAnAnswerForAnotherSessionIsNeverForwarded(t *testing.T) {
	w := newWorld(t, 1)
	for result, m := range map[uint32]diameter.Message{2001: terminate(1), 3002: initial(2)} {
		w.pgw.sends(m)
		other := terminate(9)
		other.SetHopByHop(w.a.takes().HopByHop())
		w.a.answers(other, 2001)
		w.pgw.hears(result, us)
	}
	w.billedOnly(terminate(1), journal.Unconfirmed, 0)
	equal(t, "mismatched", w.Status().MismatchedAnswers, 2)
}

func TestUsageRefusedInsideASuccess(t *testing.T) {
	twoGroups := func(subscriber uint64) diameter.Message {
		used := []sim.Service{{RatingGroup: 1, Input: 10}, {RatingGroup: 2, Input: 20}}
		unused := service(3, 0, diameter.AVPUsedServiceUnit)
		return sim.CCR{Subscriber: subscriber, Services: used, Extra: unused}.Message()
	}
	w := newWorld(t, 1)
	for _, result := range []uint32{5031, 5012, 5030} {
		m := twoGroups(uint64(result))
		w.catches(m, w.a, 2001, service(1, result), service(2, result), service(3, 2001))
		w.billedLast(m, journal.Unconfirmed, 2001)
	}

	w.relays(twoGroups(1), w.a, 2001, service(1, 2001), service(2, 4012), service(3, 5031))
	equal(t, "with no usage refused", w.Status().UsageRefused, status.Caught{})
	w.relays(twoGroups(2), w.a, 2001, service(1, 2001), service(2, 5031))
	equal(t, "refused", w.Status().UsageRefused, status.Caught{Records: 1, Octets: 20, Seconds: 60})
	notice := w.notices[len(w.notices)-1]
	if notice.Kind != UsageRefused || !slices.Equal(notice.Refused, []charge.Group{{RatingGroup: 2, Result: 5031, Octets: 20, Seconds: 60}}) {
		t.Errorf("the ledger is told %+v", notice)
	}

	// A CCR-U that is not stored leaves a trace too.
	w.relays(update(3), w.a, 2001, service(10, 5031))
	equal(t, "refused", w.Status().UsageRefused, status.Caught{Records: 2, Octets: 320, Seconds: 120})
	w.has(counts{billed: 3})
}

func TestNoSuccessBeforeTheSync(t *testing.T) {
	w := newWorld(t, 0)
	w.slowDisk = true
	w.pgw.sends(terminate(1))
	w.asks(initial(2), 3002) // a later request overtakes it
	w.after(timeout)
	w.pgw.gotNothing()
	w.diskCatchesUp()
	w.pgw.hears(2001, us)
}

func TestWhatCannotBeStoredIsRefused(t *testing.T) {
	w := newWorld(t, 1)
	w.diskIsFull(true)
	w.pgw.sends(terminate(1))
	w.a.says(5030)
	w.pgw.hears(3004, us)
	w.relays(update(2), w.a, 5012) // relaying goes on
	w.timesOut(terminate(3), 3004)
	if w.Status().StoreErr == nil {
		t.Error("there is nothing to raise an alarm from")
	}

	w.diskIsFull(false)
	w.catches(terminate(1), w.a, 5030)
	w.billedOnly(terminate(1), journal.Rejected, 5030)
	equal(t, "the store's error", w.Status().StoreErr, nil)
}

func TestStoringUpdates(t *testing.T) {
	w := newWorld(t, 1, storeUpdates)
	w.relays(update(1), w.a, 2001)
	w.relays(update(2), w.a, 5002)
	w.billedOnly(update(2), journal.Rejected, 5002)
	w.asks(update(2), 3002) // a repeat

	w.a.down()
	w.asks(update(3), 3002)
	w.asks(without(update(4), diameter.AVPMultipleServices), 3002) // no usage
	w.has(counts{billed: 2})
}

func TestStoredAlthoughTheGatewayHasGone(t *testing.T) {
	w := newWorld(t, 1)
	w.pgw.sends(terminate(1))
	w.pgw.down()
	w.a.down()
	w.billedOnly(terminate(1), journal.LinkLost, 0)
	equal(t, "in flight", w.Status().InFlight, 0)
}

func TestFlawedTerminationsAreRelayedAndStored(t *testing.T) {
	lacking := func(code uint32) func(diameter.Message) diameter.Message {
		return func(m diameter.Message) diameter.Message { return without(m, code) }
	}
	badLength := func(code uint32) func(diameter.Message) diameter.Message {
		return func(m diameter.Message) diameter.Message { return overlong(m, code) }
	}
	for name, flaw := range map[string]func(diameter.Message) diameter.Message{
		"no Session-Id":         lacking(diameter.AVPSessionID),
		"no number":             lacking(diameter.AVPRequestNumber),
		"no type":               lacking(diameter.AVPRequestType),
		"no Origin-Host":        lacking(diameter.AVPOriginHost),
		"bad length in a unit":  badLength(diameter.AVPTotalOctets),
		"bad length in a group": badLength(diameter.AVPUsedServiceUnit),
		"bad length at the top": badLength(diameter.AVPOriginRealm),
	} {
		t.Run(name, func(t *testing.T) {
			w := newWorld(t, 1)
			w.relays(flaw(terminate(1)), w.a, 2001)
			m := flaw(sim.CCR{Input: 1}.Message())
			w.catches(m, w.a, 5005)
			w.asks(bytes.Clone(m), 2001)
			w.billedOnly(m, journal.Rejected, 5005)
			w.catches(flaw(sim.CCR{Input: 2}.Message()), w.a, 5005) // other usage, however unreadable
			w.has(counts{billed: 2})
		})
	}
}

func TestOtherApplicationsAndLoopsAreRefusedAndNeverStored(t *testing.T) {
	w := newWorld(t, 0)
	gx, base := terminate(1), terminate(2)
	copy(gx[8:], []byte{0x01, 0x00, 0x00, 0x16})
	clear(base[8:12])
	w.asks(gx, 3007)
	w.asks(base, 3001)
	w.asks(sim.CCR{Extra: func(b *diameter.Builder) { b.String(diameter.AVPRouteRecord, "GYFALLBACK.test.example") }}.Message(), 3005)
	w.has(counts{})
}

// Whatever bytes a request and its answer have, the request gets one answer, a
// CCR-T is not lost, and the hold empties.
func FuzzRequest(f *testing.F) {
	accepted := diameter.Identity{Host: hostA}.AppendAnswer(nil, terminate(1), 2001)[diameter.HeaderLen:]
	for _, m := range []diameter.Message{initial(1), update(1), terminate(1)} {
		f.Add([]byte(m.AVPs()), accepted)
	}
	message := func(header diameter.Header, avps []byte) diameter.Message {
		b := diameter.Build(nil, header)
		b.Raw(avps)
		return b.Finish()
	}
	f.Fuzz(func(t *testing.T, request, answer []byte) {
		w := newWorld(t, 1, withCatchUp, withInterim)
		w.a.down()
		w.pgw.sends(message(headerOf(terminate(1), diameter.FlagRequest), request))
		success := w.pgw.takes().Result() == 2001
		if w.Status().Requests.Termination == 1 && success && len(w.disk.held) != 1 {
			t.Fatal("a CCR-T was not kept")
		}
		w.a.up()
		for range 10 {
			if w.skip(timeout / 2); len(w.a.inbox) > 0 {
				w.a.sends(message(headerOf(w.a.takes(), 0), answer))
			}
		}
		w.a.down()
		w.skip(2 * replay)
		w.pgw.gotNothing()
		equal(t, "held", len(w.disk.held), 0)
	})
}
