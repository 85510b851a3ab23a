package gy

import (
	"bytes"
	"fmt"
	"strings"
	"syscall"
	"testing"

	"github.com/gyfallback/gyfallback/internal/diameter"
	"github.com/gyfallback/gyfallback/internal/lab/sim"
	"github.com/gyfallback/gyfallback/internal/store/journal"
	"github.com/gyfallback/gyfallback/internal/test/testrig"
)

func TestAcceptedResultsPassAndAreNotStored(t *testing.T) {
	r := newRig(t, 1, nil)
	for _, result := range []uint32{2001, 2002, 4010, 4011, 4012} {
		r.a.replies(sim.Reply{Result: result})
		r.ask(terminate(1), result, r.a.host)
	}
	r.wantStored(0)
}

func TestAcceptedResultsCanBeReplaced(t *testing.T) {
	r := newRig(t, 1, func(o *Options) { o.Accepted = diameter.ResultSet{{From: 5002, To: 5002}} })
	r.a.replies(sim.Reply{Result: 5002})
	r.ask(terminate(1), 5002, r.a.host)
	r.a.replies(sim.Reply{Result: 4012})
	m := terminate(2)
	r.ask(m, 2001, ourHost)
	r.wantOnly(m, journal.Rejected, 4012)
}

func TestNoOCS(t *testing.T) {
	for servers := range 2 {
		r := newRig(t, servers, nil)
		if servers > 0 {
			r.takeDownFirst()
		}
		m := terminate(1)
		r.ask(m, 2001, ourHost)
		for _, kind := range []uint32{diameter.RequestInitial, diameter.RequestUpdate, diameter.RequestEvent} {
			r.ask(ccrOf(kind, 2), 3002, ourHost)
		}
		r.wantOnly(m, journal.NoOCS, 0)
		if s := r.Status(); s.Stored[journal.NoOCS] != (Tally{1, 300}) || s.Refused[3002] != 3 || s.Requests != [...]uint64{0, 1, 1, 1, 1} || s.InFlight != 0 {
			t.Errorf("status %+v", s)
		}
	}
}

func TestTimeoutAndItsLateAnswer(t *testing.T) {
	r := newRig(t, 1, hurried)
	r.a.replies(sim.Reply{Silent: true})
	m := terminate(1)
	other := r.pgw.Start(update(2))
	r.ask(m, 2001, ourHost)
	r.want(other, 3002, ourHost)
	r.wantOnly(m, journal.Timeout, 0)

	r.a.accept(receive(t, r.a.got))
	r.a.accept(receive(t, r.a.got))
	testrig.Eventually(t, "the late answer's log line", func() bool {
		return strings.Contains(r.output.String(), `"record_id":1,"result_code":2001,"charged":true`)
	})
	r.ask(m, 2001, ourHost) // anything forwarded would have come before this answer
	if late := r.Status().Late; late != 2 || r.pgw.Strays() != 0 {
		t.Errorf("%d late answers were counted, and %d forwarded", late, r.pgw.Strays())
	}
}

func TestLateAnswerDuringTheSync(t *testing.T) {
	r := newRig(t, 1, hurried)
	r.a.replies(sim.Reply{Silent: true})
	syncing, release := r.holdSyncs()
	answer := r.pgw.Start(terminate(1))
	receive(t, syncing)
	r.a.accept(receive(t, r.a.got))
	r.until("the late answer", func(s Status) bool { return s.Late == 1 })
	release()
	r.want(answer, 2001, ourHost)
	testrig.Eventually(t, "the late answer's log line", func() bool { return strings.Contains(r.output.String(), `"record_id":1,`) })
}

func TestLinkLost(t *testing.T) {
	r := newRig(t, 1, nil)
	r.a.replies(sim.Reply{Reset: true})
	m := terminate(1)
	r.ask(m, 2001, ourHost)
	r.wantOnly(m, journal.LinkLost, 0)

	r.a.replies(sim.Reply{})
	r.awaitState(0, Open)
	r.ask(terminate(2), 2001, r.a.host)
}

func TestRejected(t *testing.T) {
	for _, result := range []uint32{3002, 3004, 4001, 4013, 5002, 5012, 5030} {
		r := newRig(t, 1, nil)
		r.a.replies(sim.Reply{Result: result})
		m := terminate(1)
		r.ask(m, 2001, ourHost)
		r.ask(update(2), result, r.a.host)
		r.wantOnly(m, journal.Rejected, result)
	}
}

// answerWith scripts answers with the request's ids, and whatever add puts in.
func answerWith(flags diameter.Flags, add func(b *diameter.Builder, req diameter.Message)) sim.Script {
	return func(req diameter.Message) sim.Reply {
		b := diameter.Build(nil, diameter.Header{Flags: flags, Command: req.Command(), Application: req.Application(), HopByHop: req.HopByHop(), EndToEnd: req.EndToEnd()})
		add(&b, req)
		return sim.Reply{Raw: b.Finish()}
	}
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
		"no result":                  {0, func(*diameter.Builder) {}, 0},
		"success for one service":    {0, inGroup(diameter.AVPMultipleServices, diameter.AVPResultCode, 2001), 0},
		"a vendor's 4012":            {0, inGroup(diameter.AVPExperimentalResult, diameter.AVPExperimentalResultCode, 4012), 4012},
		"a result of the wrong size": {0, func(b *diameter.Builder) { b.Uint64(diameter.AVPResultCode, 2001) }, 0},
		"success with the E flag":    {diameter.FlagError, func(b *diameter.Builder) { b.Uint32(diameter.AVPResultCode, 2001) }, 2001},
	} {
		t.Run(name, func(t *testing.T) {
			r := newRig(t, 1, nil)
			r.a.follows(answerWith(c.flags, func(b *diameter.Builder, req diameter.Message) {
				b.Bytes(diameter.AVPSessionID, req.Text(diameter.AVPSessionID))
				c.add(b)
			}))
			m := terminate(1)
			r.ask(m, 2001, ourHost)
			r.wantOnly(m, journal.Rejected, c.result)
		})
	}
}

func TestAnAnswerForAnotherSessionIsNeverForwarded(t *testing.T) {
	r := newRig(t, 1, nil)
	r.a.follows(answerWith(0, func(b *diameter.Builder, _ diameter.Message) {
		b.String(diameter.AVPSessionID, "somebody else")
		b.Uint32(diameter.AVPResultCode, 2001)
	}))
	m := terminate(1)
	r.ask(m, 2001, ourHost)
	r.ask(initial(2), 3002, ourHost)
	r.wantOnly(m, journal.Rejected, 0)
	if got := r.Status().Mismatched; got != 2 {
		t.Errorf("%d mismatches were counted", got)
	}
}

func TestNoSuccessBeforeTheSync(t *testing.T) {
	r := newRig(t, 0, nil)
	syncing, release := r.holdSyncs()
	answer := r.pgw.Start(terminate(1))
	receive(t, syncing)
	r.ask(initial(2), 3002, ourHost) // a later request overtakes it
	if len(answer) > 0 {
		t.Fatal("answered during the sync")
	}
	release()
	r.want(answer, 2001, ourHost)
}

func TestWhatCannotBeStoredIsRefused(t *testing.T) {
	r := newRig(t, 1, nil)
	r.a.replies(sim.Reply{Result: 5012})
	r.onSync.Store(new(func() error { return syscall.ENOSPC }))
	m := terminate(1)
	r.ask(m, 3004, ourHost)
	r.ask(update(2), 5012, r.a.host) // relaying goes on
	if r.Status().StoreError == nil {
		t.Error("there is nothing to raise an alarm from")
	}
	r.onSync.Store(nil)
	r.ask(m, 2001, ourHost)
	r.wantOnly(m, journal.Rejected, 5012)
	if err := r.Status().StoreError; err != nil {
		t.Errorf("the alarm stays: %v", err)
	}
}

func TestRepeatsAreNeitherStoredNorRelayed(t *testing.T) {
	r := newRig(t, 1, nil)
	r.a.replies(sim.Reply{Result: 5012})
	first := sim.CCR{Number: 4, Input: 1, Output: 2}
	syncing, release := r.holdSyncs()
	original := r.pgw.Start(first.Message())
	receive(t, syncing)
	receive(t, r.a.got)
	r.a.replies(sim.Reply{})

	// Other AVPs, ids and flags do not make it new.
	again := first
	again.DestinationHost = ourHost
	retransmitted := again.Message()
	retransmitted.SetFlags(retransmitted.Flags() | diameter.FlagRetransmitted)
	during := r.pgw.Start(retransmitted)
	r.ask(initial(9), 2001, r.a.host)
	if receive(t, r.a.got); len(during) > 0 {
		t.Fatal("the repeat was answered before the first was synced")
	}
	release()
	r.want(original, 2001, ourHost)
	r.want(during, 2001, ourHost)
	r.ask(again.Message(), 2001, ourHost)
	r.takeDownFirst()
	r.ask(again.Message(), 2001, ourHost)
	if r.wantStored(1); len(r.a.got) > 0 || r.Status().Repeats != 3 {
		t.Errorf("%d repeats were relayed, and %d counted", len(r.a.got), r.Status().Repeats)
	}

	for _, other := range []sim.CCR{{Number: 4, Input: 2, Output: 1}, {Number: 5, Input: 1, Output: 2}, {Number: 4, Input: 1, Output: 2, SessionID: "x"}} {
		r.ask(other.Message(), 2001, ourHost)
	}
	r.wantStored(4)
}

// Keys are on disk, so a later release must compute the same ones. This one is
// the first half of the SHA-256 of: MSCC mark, the unit, the rating group, type
// and number, Session-Id, each as a code, a length and the data.
func TestKeysAreStable(t *testing.T) {
	m := testrig.Hex(t, `01 000064 80 000110 00000004 00000001 00000002
		00000107 40 000009 73 000000  000001A0 40 00000C 00000003  0000019F 40 00000C 00000007
		000001C8 40 00002C  000001BE 40 000018 000001A5 40 000010 0000000000000005  000001B0 40 00000C 00000009
		`)
	q := New(Options{StoreTerminations: true}).newRequest(&link{}, m)
	if got := fmt.Sprintf("%x", q.key); got != "8e39d3131611d76b6325e808ba0c51f2" || q.octets != 5 {
		t.Errorf("key %s, %d octets", got, q.octets)
	}
}

func TestStoringUpdates(t *testing.T) {
	r := newRig(t, 1, func(o *Options) { o.StoreUpdates = true })
	r.ask(update(1), 2001, r.a.host)
	r.a.replies(sim.Reply{Result: 5012})
	m := update(2)
	r.ask(m, 5012, r.a.host)
	r.wantOnly(m, journal.Rejected, 5012)
	r.ask(m, 3002, ourHost) // a repeat

	r.takeDownFirst()
	r.ask(update(3), 3002, ourHost)
	r.ask(without(update(4), diameter.AVPMultipleServices), 3002, ourHost) // no usage
	r.wantStored(2)
}

func TestStoredAlthoughTheGatewayHasGone(t *testing.T) {
	r := newRig(t, 1, nil)
	r.a.replies(sim.Reply{Silent: true})
	m := terminate(1)
	r.pgw.Start(m)
	receive(t, r.a.got)
	r.pgw.Close()
	r.until("the gateway to go", func(s Status) bool { return len(s.Gateways) == 0 })
	r.takeDownFirst()
	r.until("the request to settle", func(s Status) bool { return s.InFlight == 0 })
	r.wantOnly(m, journal.LinkLost, 0)
}

func without(m diameter.Message, code uint32) diameter.Message {
	b := diameter.Build(nil, diameter.Header{Flags: m.Flags(), Command: m.Command(), Application: m.Application(), EndToEnd: m.EndToEnd()})
	for a, rest := (diameter.AVP{}), m.AVPs(); rest.Next(&a); {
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

func TestFlawedTerminationsAreRelayedAndStored(t *testing.T) {
	for name, flaw := range map[string]func(diameter.Message) diameter.Message{
		"no Session-Id":         func(m diameter.Message) diameter.Message { return without(m, diameter.AVPSessionID) },
		"no number":             func(m diameter.Message) diameter.Message { return without(m, diameter.AVPRequestNumber) },
		"no type":               func(m diameter.Message) diameter.Message { return without(m, diameter.AVPRequestType) },
		"no Origin-Host":        func(m diameter.Message) diameter.Message { return without(m, diameter.AVPOriginHost) },
		"bad length in a unit":  func(m diameter.Message) diameter.Message { return overlong(m, diameter.AVPTotalOctets) },
		"bad length in a group": func(m diameter.Message) diameter.Message { return overlong(m, diameter.AVPUsedServiceUnit) },
		"bad length at the top": func(m diameter.Message) diameter.Message { return overlong(m, diameter.AVPOriginRealm) },
	} {
		t.Run(name, func(t *testing.T) {
			r := newRig(t, 1, nil)
			r.ask(flaw(terminate(1)), 2001, r.a.host)
			r.a.replies(sim.Reply{Result: 5005})
			m := flaw(sim.CCR{Input: 1}.Message())
			r.ask(m, 2001, ourHost)
			r.ask(bytes.Clone(m), 2001, ourHost)
			r.wantOnly(m, journal.Rejected, 5005)
			r.ask(flaw(sim.CCR{Input: 2}.Message()), 2001, ourHost) // other usage, however unreadable
			r.wantStored(2)
		})
	}
}

func FuzzRequest(f *testing.F) {
	f.Add([]byte(terminate(1).AVPs()))
	f.Add([]byte(update(1).AVPs()))
	r, header := New(Options{StoreTerminations: true, StoreUpdates: true}), terminate(1)[:diameter.HeaderLen:diameter.HeaderLen]
	f.Fuzz(func(t *testing.T, avps []byte) {
		m := append(header, avps...)
		q := r.newRequest(&link{}, m)
		m.SetFlags(m.Flags() | diameter.FlagRetransmitted)
		m.SetHopByHop(99)
		if again := r.newRequest(&link{}, m); again.key != q.key || q.storable == (q.key == journal.Key{}) || q.kind == diameter.RequestTermination && !q.storable {
			t.Fatalf("type %d, storable %v, keys %x and %x", q.kind, q.storable, q.key, again.key)
		}
		v := m.Verdict()
		v.Answers(q.msg, q.sessionID)
	})
}
