package repeats

import (
	"testing"
	"time"

	"github.com/gyfallback/gyfallback/internal/ccr"
	"github.com/gyfallback/gyfallback/internal/diameter"
	"github.com/gyfallback/gyfallback/internal/lab/sim"
	"github.com/zeebo/xxh3"
)

var (
	start    = time.Unix(1767225600, 0)
	accepted = Memory{Fate: Accepted, Code: 2001}
)

func numbered(n uint64) *ccr.Summary {
	key := xxh3.Hash128Seed(nil, n).Bytes()
	return &ccr.Summary{Key: key, BareKey: key}
}

func TestARequestIsRememberedForFiveMinutes(t *testing.T) {
	var r Recent
	r.Add(numbered(1), accepted, start)
	r.Add(numbered(2), Memory{Fate: Refused, Code: 5003}, start.Add(Lasts))
	for _, c := range []struct {
		request uint64
		after   time.Duration
		want    Memory
	}{
		{1, Lasts, accepted},
		{3, Lasts, Memory{}},
		{1, Lasts + time.Second, Memory{}},
		{2, 2 * Lasts, Memory{Fate: Refused, Code: 5003}},
		{2, 65536*time.Second + Lasts, Memory{}},
	} {
		if got := r.Recall(numbered(c.request), start.Add(c.after)); got != c.want {
			t.Errorf("request %d after %v: got %+v, want %+v", c.request, c.after, got, c.want)
		}
	}
	if r.Expire(start.Add(2*Lasts + time.Second)); r.keys.Size != 0 {
		t.Error("the memory is kept, though nothing in it counts")
	}
}

func TestARestartedGatewaysRequestIsNewUnlessItIsResent(t *testing.T) {
	of := func(state uint32, flags diameter.Flags) *ccr.Summary {
		m := sim.CCR{Input: 5, Extra: func(b *diameter.Builder) { b.Uint32(diameter.AVPOriginStateID, state) }}.Message()
		m.SetFlags(m.Flags() | flags)
		return new(ccr.Summarize(m))
	}
	var r Recent
	r.Add(of(100, 0), accepted, start)
	got := [3]Memory{r.Recall(of(100, 0), start), r.Recall(of(101, 0), start), r.Recall(of(101, diameter.FlagRetransmitted), start)}
	if want := [3]Memory{accepted, {}, accepted}; got != want {
		t.Errorf("the same, after a restart, and resent after one: got %v, want %v", got, want)
	}
}

func TestTheLastFateOfARequestCounts(t *testing.T) {
	var r Recent
	r.Add(numbered(1), Memory{Fate: Unstored, Code: 2}, start)
	r.Add(numbered(1), accepted, start)
	if got := r.Recall(numbered(1), start); got != accepted {
		t.Errorf("got %+v", got)
	}
}

func TestTheNumberRememberedIsBounded(t *testing.T) {
	var r Recent
	const count = most + 1000
	for n := range uint64(count) {
		r.Add(numbered(n), accepted, start)
	}
	for n, want := range map[uint64]bool{0: false, count - most - 1: false, count - most: true, count - 1: true, count: false} {
		if found := r.Recall(numbered(n), start) == accepted; found != want {
			t.Errorf("request %d: found is %v", n, found)
		}
	}
}

func TestASteadyRateTakesSteadyMemory(t *testing.T) {
	const perSecond, window = 10, uint64(Lasts / time.Second)
	var r Recent
	for n := range 10 * window * perSecond {
		now := start.Add(time.Duration(n/perSecond) * time.Second)
		r.Add(numbered(n), accepted, now)
		if n >= window*perSecond && r.Recall(numbered(n-window*perSecond), now) != accepted {
			t.Fatalf("at request %d the oldest that counts is forgotten", n)
		}
		if kept := r.keys.Size; kept > int(2*(window+1)*perSecond) {
			t.Fatalf("%d are kept", kept)
		}
	}
}
