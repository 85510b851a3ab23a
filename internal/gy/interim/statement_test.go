package interim

import (
	"encoding/json"
	"fmt"
	"runtime"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/gyfallback/gyfallback/internal/ccr"
	it "github.com/gyfallback/gyfallback/internal/test/interimtest"
	"github.com/gyfallback/gyfallback/internal/test/testrig"
)

func TestASubscribersStatement(t *testing.T) {
	g := newRig(t, withTime)
	g.relays(withAPN("a\x1bb", initial("a", asks(1))), 4010)
	g.relays(initial("b", asks(0)), 2001, it.Service{Granted: it.Octets(2048), Final: it.Terminate})
	g.gets(asCall(update("call", talks(100))), "2001 | 50 s, terminate")
	got, _ := json.Marshal(g.statement())
	equal(t, "JSON", string(got), `{"subscriber":"001010000000001","octets_left":10000,"seconds_left":0,"unseen_octets":0,"unseen_seconds":100,`+
		`"grants":[{"rating_group":100,"octets":0,"seconds":50,"final":true,"since":"2026-01-01T00:00:00Z"}],"refusals":[`+
		`{"covers":"apn","service_context":"32251@3gpp.org","apn":"a%1Bb","result":4010,"until":"2026-01-01T01:00:00Z"},`+
		`{"covers":"service","service_context":"32251@3gpp.org","apn":"internet","result":4012,"final_octets":2048,"until":"2026-01-01T01:00:00Z"}]}`)
	equal(t, "text", strings.Join(g.statement().Lines(), "\n"), `left     9.8 KiB and 0 s
used     100 s that no OCS has seen
grant    50 s for rating group 100, since 2026-01-01T00:00:00Z; the last
refused  32251@3gpp.org, APN a%1Bb, with 4010, until 2026-01-01T01:00:00Z
final    2.0 KiB left of the OCS's last units for 32251@3gpp.org, APN internet, until 2026-01-01T01:00:00Z`)
}

func TestTheSubscribersWithMostAtRisk(t *testing.T) {
	g := newRig(t, withTime)
	for n := 1; n <= 500; n++ {
		c := terminate(fmt.Sprint(n), uses(1, uint64(n)))
		if c.Subscriber = n; n == 7 {
			c.Services = []it.Service{talks(100)}
		}
		g.gets(c, "2001")
	}
	r := NewRanking(3)
	for steps := 1; !g.Rank(r); steps++ {
		equal(t, "there are more steps", steps < shards, true)
	}
	var names []string
	for _, key := range r.Subscribers() {
		names = append(names, g.Statement(key, g.now).Subscriber)
	}
	if want := []string{it.IMSI(7), it.IMSI(500), it.IMSI(499)}; !slices.Equal(names, want) {
		t.Errorf("got %s, want %s", names, want)
	}
}

// relayer returns what the books do for one relayed request, which would get no grant.
func relayer(t testing.TB) func() {
	g := newRig(t, func(o *Options) { o.APNs = []string{"internet"} })
	m := g.next(update("a", uses(1, 5), dials()))
	verdict := it.CCA{Result: 2001, Services: []it.Service{grants(1, 5)}}.To(m, "ocs").Verdict()
	reader, reading, r := &ccr.Reader{}, &ccr.Reading{}, &Request{}
	return func() {
		reader.Read(m, reading)
		r.Read(m, reading, 1)
		g.Answered(r, 2001, g.now)
		g.Learn(r, true, &verdict, g.now)
	}
}

func TestRelayingAllocatesNothing(t *testing.T) {
	testrig.SkipIfRacing(t)
	equal(t, "allocations", testing.AllocsPerRun(100, relayer(t)), 0)
}

func BenchmarkARelayedRequest(b *testing.B) {
	relay := relayer(b)
	for b.Loop() {
		relay()
	}
}

// BenchmarkAMillionAccounts gives their memory, and a ranking's time in all and for its median step.
func BenchmarkAMillionAccounts(b *testing.B) {
	g := newRig(b, func(o *Options) { o.Octets, o.MaxOctets = 50<<20, 1<<30 })
	g.Ask(g.next(update("a", uses(10, 50<<20))), nil)
	saved := g.disk[ccr.SubscriberKey(it.IMSI(1))]
	for n := range 1_000_000 {
		g.Restore(ccr.SubscriberKey(it.IMSI(n)), saved)
	}
	var memory runtime.MemStats
	runtime.GC()
	runtime.ReadMemStats(&memory)
	var steps []time.Duration
	for b.Loop() {
		for r, done := NewRanking(20), false; !done; {
			began := time.Now()
			done = g.Rank(r)
			steps = append(steps, time.Since(began))
		}
	}
	slices.Sort(steps)
	b.ReportMetric(float64(memory.HeapAlloc)/(1<<20), "MiB")
	b.ReportMetric(steps[len(steps)/2].Seconds()*1000, "ms/step")
}
