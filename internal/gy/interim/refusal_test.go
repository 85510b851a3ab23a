package interim

import (
	"bytes"
	"testing"
	"time"

	it "github.com/gyfallback/gyfallback/internal/test/interimtest"
)

func TestARefusalIsAsNarrowAsTheOCSGaveIt(t *testing.T) {
	one, two, alone := it.Service{Group: 1, ID: 1, Asks: it.Any()}, it.Service{Group: 1, ID: 2, Asks: it.Any()}, it.Service{ID: 3, Asks: it.Any()}
	t.Run("a call", func(t *testing.T) {
		g := newRig(t, withTime)
		g.relays(asCall(initial("call", dials())), 4012)
		g.gets(asCall(initial("again", dials())), "4012")
		g.gets(update("data", asks(100)), "2001 | 1000 B, 60 s")
	})
	t.Run("an APN", func(t *testing.T) {
		g := newRig(t)
		g.relays(withAPN("mms", initial("a", asks(1))), 4010)
		g.gets(withAPN("MMS", initial("b", asks(2))), "4010")
		g.gets(initial("c", asks(1)), "2001 | 1000 B")
	})
	t.Run("one service of a group", func(t *testing.T) {
		granted, refused := it.Service{Group: 1, ID: 1, Result: 2001, Granted: it.Octets(5)}, it.Service{Group: 1, ID: 2, Result: 4010}
		for _, answer := range [][]it.Service{{granted, refused}, {refused, granted}} {
			g := newRig(t)
			g.relays(initial("a", one, two), 2001, answer...)
			g.gets(update("a", one, two), "2001 | 1000 B | 4010")
		}
	})
	t.Run("a service with no group", func(t *testing.T) {
		g := newRig(t)
		g.relays(initial("a", alone), 2001, it.Service{ID: 3, Result: 4012})
		g.gets(update("a", alone, one, asks(3), asks(0)), "2001 | 4012 | 1000 B | 1000 B | 1000 B")
	})
	t.Run("a whole answer that names the group", func(t *testing.T) {
		g := newRig(t)
		g.relays(update("a", asks(1)), 4012, it.Service{Group: 1, Result: 4012})
		g.gets(update("b", one), "4012")
		g.gets(update("c", asks(2)), "2001 | 1000 B")
	})
	t.Run("the group that the OCS chose", func(t *testing.T) {
		g := newRig(t)
		g.relays(update("a", asks(0)), 2001, it.Service{Group: 7, Result: 4012})
		g.gets(initial("b", asks(0)), "4012")
		g.relays(update("a", asks(0)), 2001, grants(7, 5))
		g.gets(initial("b", asks(0), asks(7)), "2001 | 1000 B | 1000 B")
	})
	t.Run("5030", func(t *testing.T) {
		g := newRig(t, withTime)
		g.relays(asCall(initial("call", dials())), 5030)
		g.Restart()
		g.gets(update("data", asks(1)), "5030")
		g.skip(barredFor + time.Second)
		g.gets(update("data", asks(1)), "2001 | 1000 B, 60 s")
	})
}

func TestWhatLiftsARefusal(t *testing.T) {
	g := newRig(t)
	g.relays(update("a", asks(1)), 4012)
	g.relays(terminate("a", uses(1, 0)), 2001, grants(1, 0))
	g.relays(initial("b"), 2001) // it was no CCR-I that was refused
	g.gets(update("b", asks(1)), "4012")
	g.relays(update("b", asks(2)), 2001, grants(2, 1))
	g.gets(update("b", asks(1)), "2001 | 1000 B")

	for _, services := range [][]it.Service{nil, {{Group: 1, Result: 4012}}} {
		g = newRig(t)
		g.relays(initial("a", asks(1)), 4012, services...)
		// An OCS accepts catch-up's CCR-I, which asks for nothing, even for an empty account.
		held := g.next(initial("held", asks(1)))
		g.learn(read(held), false, it.CCA{Result: 2001}.To(held, "ocs"))
		g.relays(withAPN("ims", initial("elsewhere")), 2001)
		g.gets(initial("b", asks(1)), "4012")
		g.relays(initial("c"), 2001)
		g.gets(update("c", asks(1)), "2001 | 1000 B")
	}
}

func TestWhatIsLeftOfAnOCSsFinalUnitsIsGivenAgain(t *testing.T) {
	for _, code := range []uint32{430, 669} {
		g := newRig(t)
		last := it.Service{Group: 1, Result: 2001, Granted: it.Octets(9000), Final: it.Redirect, FinalAVP: code}
		g.relays(update("a", uses(1, 500)), 2001, last)
		g.Restart()
		g.gets(initial("another", asks(1)), "4012")
		answer := g.gets(update("a", uses(1, 1)), "2001 | 8999 B, redirect")
		equal(t, "the indication's code", it.ReadCCA(answer).Services[0].FinalAVP, code)
		equal(t, "it has the OCS's address", bytes.Contains(answer, []byte("http://top-up.test.example/")), true)
		g.gets(update("a", asks(1)), "2001 | 8999 B, redirect")

		// RFC 8506 section 5.6.2.
		g.gets(update("a", it.Service{Group: 1, Used: it.Octets(8999)}), "2001 | validity")
		g.gets(update("a", asks(1), asks(2)), "2001 | 4012 | 1000 B, terminate")
	}
}

func TestFinalUnitsInEveryShape(t *testing.T) {
	final := func(granted it.Units) it.Service {
		return it.Service{Group: 1, Result: 2001, Granted: granted, Final: it.Redirect}
	}
	for _, c := range []struct {
		name   string
		answer []it.Service
		want   string
	}{
		{"none granted", []it.Service{final(nil)}, "2001 | 4012"},
		{"0 granted", []it.Service{final(it.Octets(0))}, "2001 | 4012"},
		{"above the budget", []it.Service{final(it.Octets(50_000))}, "2001 | 9999 B, terminate"},
		{"with time", []it.Service{final(it.Octets(100).And(it.Seconds(30)))}, "2001 | 99 B, 20 s, redirect"},
		{"of time alone", []it.Service{final(it.Seconds(30))}, "2001 | 1000 B, 20 s"},
		{"for all MSCCs", []it.Service{grants(1, 100), {Outside: true, Final: it.Terminate}}, "2001 | 99 B, terminate"},
	} {
		t.Run(c.name, func(t *testing.T) {
			g := newRig(t)
			g.relays(initial("a", asks(1)), 2001, c.answer...)
			g.gets(update("a", it.Service{Group: 1, Asks: it.Any(), Used: it.Octets(1).And(it.Seconds(10))}), c.want)
		})
	}

	g := newRig(t, withTime)
	outside := func(seconds uint64) it.CCR { return update("a", it.Service{Outside: true, Used: it.Seconds(seconds)}) }
	g.relays(outside(5), 2001, it.Service{Outside: true, Granted: it.Seconds(90), Final: it.Redirect})
	g.gets(outside(10), "2001 | outside, 80 s, redirect")
	g.gets(outside(80), "2001 | outside, validity")
	g.gets(update("a"), "4012")

	g = newRig(t)
	g.relays(update("a", asks(1)), 2001, it.Service{Group: 1, Result: 4012, Final: it.Redirect})
	g.gets(update("a", it.Service{Group: 1, Used: it.Octets(0)}), "2001 | validity")
}

func TestFinalUnitsThatASessionLeavesAreTheNextOnes(t *testing.T) {
	g := newRig(t)
	g.relays(initial("a", asks(1)), 2001, it.Service{Group: 1, Result: 2001, Granted: it.Octets(500), Final: it.Terminate})
	g.relays(terminate("a", it.Service{Group: 1, Used: it.Octets(100)}), 2001)
	g.gets(initial("b", asks(1), asks(1)), "2001 | 400 B, terminate | 4012")
	g.gets(initial("c", asks(1)), "4012")
}

func TestASessionThatAnOCSWillNotOpen(t *testing.T) {
	for result, left := range map[uint32]uint64{5003: 9000, 4011: 10_000} {
		g := newRig(t)
		g.gets(initial("a", asks(1)), "2001 | 1000 B")
		r := read(g.next(update("a")))
		g.RefuseSession(r, result, g.now)
		g.sync(false)
		g.Restart()
		equal(t, "its next request gets", g.RefusalOf(r), result)
		equal(t, "it is on interim quota", g.OnInterim(r), result != 4011)
		g.hasLeft(left, 150)
	}
}

func TestWhatAnOCSSaidToEverybodyIsUnlearnt(t *testing.T) {
	g := newRig(t)
	g.gets(initial("a", asks(1)), "2001 | 1000 B")
	g.relays(update("b", asks(2)), 2001, it.Service{Group: 2, Result: 4012})
	g.skip(time.Second)
	sick, r := g.now, read(g.next(update("a")))
	g.learn(r, true, it.CCA{Result: 5030}.To(r.message, "ocs"))
	g.RefuseSession(r, 5030, g.now)
	g.skip(time.Second)

	g.Unlearn(5030, sick)
	g.sync(false)
	g.Restart()
	equal(t, "the session's refusal", g.RefusalOf(r), 0)
	g.gets(update("a", asks(1), asks(2)), "2001 | 1000 B | 4012")
}
