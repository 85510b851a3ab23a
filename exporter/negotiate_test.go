package exporter

import (
	"bytes"
	"fmt"
	"slices"
	"testing"

	"github.com/gyfallback/gyfallback/exporter/crane"
	"github.com/gyfallback/gyfallback/internal/test/testrig"
)

// offeredTo returns a collector that has been sent TMPL DATA.
func (r *rig) offeredTo(port uint16, want string) *peer {
	r.t.Helper()
	p := r.connect(port)
	p.say(crane.Start{})
	p.hears("START ACK, " + want)
	return p
}

func TestProposalDisablesAKey(t *testing.T) {
	r := newRig(t, testSession(1, 10))
	r.add(1)
	p := r.offeredTo(10, "TMPL DATA 1")
	p.propose(1, -1, -3, -99)
	p.hears("FINAL TMPL DATA 2 -1 -3")
	p.accept(1) // stale
	p.hears("")
	p.accept(2)
	if want := testrig.Hex(t, "01 20 01 00 00000014 0001 02 01 00000001 beef 0000"); !bytes.Equal(p.inbox.Bytes(), want) {
		t.Errorf("got %x, want %x", p.inbox.Bytes(), want)
	}
}

func TestOneChanceToPropose(t *testing.T) {
	r := newRig(t, testSession(1, 10))
	p := r.offeredTo(10, "TMPL DATA 1")
	p.propose(7, -3)
	p.hears("ERROR")
	p.propose(1, -3)
	p.hears("FINAL TMPL DATA 2 -3")
	p.propose(2, -2)
	p.hears("ERROR")
	p.accept(2)
	r.wantServers("10 ready*")
}

func TestAKeyThatAnyCollectorWantsStays(t *testing.T) {
	r := newRig(t, testSession(1, 10, 5))
	a, b := r.offeredTo(10, "TMPL DATA 1"), r.offeredTo(5, "TMPL DATA 1")
	a.propose(1, -2, -3)
	a.hears("")
	b.propose(1, -1, -3)
	a.hears("FINAL TMPL DATA 2 -3")
	b.hears("FINAL TMPL DATA 2 -3")
}

func TestOverruledProposalDisturbsNobody(t *testing.T) {
	r, primary, backup := pair(t)
	backup.hangUp()
	backup = r.offeredTo(5, "TMPL DATA 1")
	backup.propose(1, -3)
	backup.hears("FINAL TMPL DATA 1")
	r.add(1)
	primary.hears("4")
}

func TestLateJoinerChangesTheSetAfterOldDataIsAcknowledged(t *testing.T) {
	r := newRig(t, testSession(1, 10, 5))
	primary := r.offeredTo(10, "TMPL DATA 1")
	primary.propose(1, -2, -3)
	primary.accept(2)
	r.add(2)
	primary.hears("FINAL TMPL DATA 2 -2 -3, 1S, 2")

	late := r.offeredTo(5, "TMPL DATA 2 -2 -3")
	late.propose(2, 3)
	r.add(1)
	primary.hears("")
	late.hears("")
	primary.ack(2)
	primary.hears("FINAL TMPL DATA 3 -2")
	late.hears("FINAL TMPL DATA 3 -2")
	late.accept(3)
	late.hears("") // the primary is only a moment behind
	primary.accept(3)
	primary.hears("3S")
}

func TestStartNegotiate(t *testing.T) {
	r, primary, backup := pair(t)
	backup.say(crane.StartNegotiate{})
	backup.hears("START NEGOTIATE ACK")
	r.add(1)
	primary.hears("")
	primary.ack(3)
	primary.hears("TMPL DATA 1")
	backup.hears("TMPL DATA 1")
	backup.propose(1, -3)
	primary.propose(1, -3)
	backup.hears("FINAL TMPL DATA 2 -3")
	backup.accept(2)
	primary.accept(2)
	primary.hears("FINAL TMPL DATA 2 -3, 4S")
}

func TestStartNegotiateBeforeStart(t *testing.T) {
	r := newRig(t, testSession(1, 10))
	r.add(1)
	p := r.connect(10)
	p.say(crane.StartNegotiate{})
	p.hears("START NEGOTIATE ACK, TMPL DATA 1")
	p.propose(1, -2)
	p.accept(2)
	p.hears("FINAL TMPL DATA 2 -2")
	p.start()
	p.hears("1S")
}

func TestUnacknowledgedRecordsSurviveARenegotiation(t *testing.T) {
	r, primary, backup := pair(t)
	backup.say(crane.StartNegotiate{})
	r.wait(DefaultAckTimeout)
	backup.hears("START NEGOTIATE ACK, TMPL DATA 1")
	backup.accept(1)
	backup.hears("2SD, 3D")
	primary.hears("TMPL DATA 1")
}

func TestSilentCollectorDoesNotHoldUpANegotiation(t *testing.T) {
	r := newRig(t, testSession(1, 10, 5))
	r.add(1)
	silent, other := r.offeredTo(10, "TMPL DATA 1"), r.offeredTo(5, "TMPL DATA 1")
	other.propose(1, -3)
	r.wait(grace)
	other.accept(2)
	other.hears("FINAL TMPL DATA 2 -3, 1S")
	other.ack(1)

	silent.accept(1) // at last, and of the set with every key
	silent.hears("FINAL TMPL DATA 3")
	other.hears("FINAL TMPL DATA 3")
	other.accept(3)
	r.add(1)
	r.wait(DefaultAckTimeout)
	other.hears("2S")
}

func TestConfigIDRollsOver(t *testing.T) {
	r := newRig(t, testSession(1, 10))
	p := r.join(10)
	for n := 1; n <= 300; n++ {
		p.say(crane.StartNegotiate{})
		p.take()
		key, suffix := 3, ""
		if n%2 == 1 {
			key, suffix = -3, " -3"
		}
		p.propose(uint8(n), key)
		p.hears(fmt.Sprint("FINAL TMPL DATA ", (n+1)%256, suffix))
		p.accept(uint8(n + 1))
		r.add(1)
		if got := p.take(); len(got) != 1 || got[0].(crane.Data).Config != uint8(n+1) {
			t.Fatalf("round %d: got %+v", n, got)
		}
		p.ack(uint32(n))
	}
}

func TestRecordsWaitWhileEveryKeyIsDisabled(t *testing.T) {
	r := newRig(t, testSession(1, 10))
	r.add(2)
	p := r.offeredTo(10, "TMPL DATA 1")
	p.propose(1, -1, -2, -3)
	p.accept(2)
	r.wait(10 * DefaultAckTimeout)
	p.hears("FINAL TMPL DATA 2 -1 -2 -3")
	if s := r.status(); !s.KeysDisabled || s.Backlog != 2 {
		t.Fatalf("status is %+v", s)
	}
	p.say(crane.StartNegotiate{})
	p.propose(2, 1)
	p.accept(3)
	p.hears("START NEGOTIATE ACK, TMPL DATA 2 -1 -2 -3, FINAL TMPL DATA 3 -2 -3, 1S, 2")
	if r.status().KeysDisabled {
		t.Error("the alarm stays")
	}
}

func TestWishesSurviveACrashAndDisabledKeysComeBack(t *testing.T) {
	r := newRig(t, testSession(1, 10, 5))
	r.offeredTo(10, "TMPL DATA 1").propose(1, -2)
	r.crash()
	backup := r.offeredTo(5, "TMPL DATA 3")
	backup.propose(3, -2, -3) // the primary is away, and wants key 3
	backup.hears("FINAL TMPL DATA 4 -2")

	r.opt.Sessions[0].Servers = servers(5)
	r.crash()
	backup = r.offeredTo(5, "TMPL DATA 5")
	backup.propose(5, -2, -3)
	backup.hears("FINAL TMPL DATA 6 -2 -3")
}

func TestKeysComeBackWhenTheCollectorThatDisabledThemLeaves(t *testing.T) {
	for name, listed := range map[string][]uint16{"any port": {0}, "as the backup": {10, 7}} {
		t.Run(name, func(t *testing.T) {
			r := newRig(t, testSession(1, listed...))
			trial := r.offeredTo(7, "TMPL DATA 1")
			trial.propose(1, -3)
			trial.accept(2)
			if got := r.status().DisabledKeys; !slices.Equal(got, []string{"text"}) {
				t.Errorf("the status names %q", got)
			}
			billing := r.offeredTo(10, "TMPL DATA 2 -3")
			billing.accept(2) // as it would any offer
			trial.hangUp()
			r.add(1)
			billing.hears("TMPL DATA 3")
			billing.accept(3)
			billing.hears("1S")
			if got := r.status().DisabledKeys; got != nil {
				t.Errorf("the status still names %q", got)
			}
		})
	}
}

func TestKeysComeBackAfterATrialUnderBillingsOwnClaim(t *testing.T) {
	r := newRig(t, testSession(1, 10))
	r.join(10)
	r.offeredTo(10, "TMPL DATA 1").propose(1, -3)
	r.offeredTo(10, "TMPL DATA 3")
}

func TestACollectorThatStaysMayDeclineRestoredKeys(t *testing.T) {
	r := newRig(t, testSession(1, 10, 5))
	primary := r.offeredTo(10, "TMPL DATA 1")
	primary.propose(1, -3)
	backup := r.offeredTo(5, "TMPL DATA 2 -3")
	backup.accept(2)
	primary.hangUp()
	r.add(1)
	backup.propose(3, -3)
	backup.accept(4)
	backup.hears("TMPL DATA 3, FINAL TMPL DATA 4 -3, 1S")
}

func TestWishOfACollectorOnAnyPortLeavesWithIt(t *testing.T) {
	r := newRig(t, testSession(1, 0))
	r.join(7).hangUp()
	p := r.offeredTo(8, "TMPL DATA 1")
	p.propose(1, -3)
	p.hears("FINAL TMPL DATA 2 -3")
}

func TestChangedTemplatesGetANewConfigID(t *testing.T) {
	r := newRig(t, testSession(1, 10))
	r.opt.Sessions[0].Templates[0].Keys[1].Type = crane.Uint32
	r.restart()
	r.offeredTo(10, "TMPL DATA 2")
}

func TestSessionsNegotiateApart(t *testing.T) {
	r := newRig(t, testSession(1, 10), testSession(2, 10))
	p := r.offeredTo(10, "TMPL DATA 1")
	p.propose(1, -3)
	p.hears("FINAL TMPL DATA 2 -3")
	p.session = 2
	p.say(crane.Start{})
	p.hears("START ACK, TMPL DATA 1")
}
