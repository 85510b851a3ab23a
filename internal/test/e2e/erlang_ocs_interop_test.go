//go:build interop && linux

package e2e

import (
	"fmt"
	"net"
	"regexp"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/gyfallback/gyfallback/internal/diameter"
	"github.com/gyfallback/gyfallback/internal/lab/sim"
	"github.com/gyfallback/gyfallback/internal/status"
	"github.com/gyfallback/gyfallback/internal/test/testrig"
)

// erlangOCS starts an OCS that dials an address, unless its port is 0. It returns
// the address that it listens on, and what it prints.
func erlangOCS(erlang shell, host, dial string) (address string, out *testrig.Log) {
	erlang.t.Helper()
	_, port, _ := net.SplitHostPort(dial)
	_, out = erlang.startErlang("ocs", host, port)
	var found []string
	testrig.Eventually(erlang.t, "Erlang's port", func() bool {
		found = regexp.MustCompile(`port (\d+)\n`).FindStringSubmatch(out.String())
		return found != nil
	})
	return "127.0.0.1:" + found[1], out
}

// expectServedBy checks that a session reaches an OCS, which is taken for no gateway.
func (d *daemon) expectServedBy(host string) {
	d.t.Helper()
	pgw := d.connect()
	testrig.Eventually(d.t, "a CCR-I to reach the OCS", func() bool {
		return pgw.ask(sim.CCR{Type: diameter.RequestInitial, Subscriber: 1}.Message()).Result() == diameter.ResultSuccess
	})
	pgw.expect(numbered(1), diameter.ResultSuccess, host)
	if s := d.status(); len(s.PGWs) != 1 || s.OCS[0].State != status.OCSOpen {
		d.t.Errorf("the gateways are %+v, and the OCS is %+v", s.PGWs, s.OCS)
	}
}

func TestErlangAsTheOCS(t *testing.T) {
	t.Parallel()
	compiled := compileErlang(t, "ocs")
	run := func(name string, test func(*testing.T, shell)) {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			test(t, shell{t: t, dir: compiled.dir})
		})
	}
	run("it dials in", func(t *testing.T, erlang shell) {
		d := serve(t, "gy: {ocs: [{origin_host: "+sim.OCSHost+"}]}")
		erlangOCS(erlang, sim.OCSHost, d.GyAddress())
		d.expectServedBy(sim.OCSHost)
	})
	// The higher name wins the election.
	run("both dial, and it wins", func(t *testing.T, erlang shell) { dialEachOther(t, erlang, "z.test.example") })
	run("both dial, and we win", func(t *testing.T, erlang shell) { dialEachOther(t, erlang, "a.test.example") })
	run("after our kill", countDoubtInReopen)
}

// dialEachOther holds each end's first connection until both have sent their CER.
func dialEachOther(t *testing.T, erlang shell, host string) {
	var ours, theirs string
	gate := make(chan struct{})
	release := sync.OnceFunc(func() { close(gate) })
	defer release()
	dialled := make(chan struct{}, 2)
	gated := func(address *string) *tap {
		arrive := sync.OnceFunc(func() { dialled <- struct{}{} })
		return newMovingTap(t, func() string {
			arrive()
			<-gate
			return *address
		})
	}
	toUs, toThem := gated(&ours), gated(&theirs)
	theirs, out := erlangOCS(erlang, host, toUs.address)
	d := serve(t, fmt.Sprintf("gy: {reconnect_max: 1s, ocs: [{url: 'tcp://%s', origin_host: %s}]}", toThem.address, host))
	ours = d.GyAddress()
	testrig.Eventually(t, "both to dial", func() bool { return len(dialled) == 2 })
	release()

	d.expectServedBy(host)
	testrig.Eventually(t, "Erlang to have one link", func() bool {
		return strings.Count(out.String(), "up\n")-strings.Count(out.String(), "down\n") == 1
	})
}

// After a link has broken, the stack drops requests until it has had three DWAs.
func countDoubtInReopen(t *testing.T, erlang shell) {
	address, _ := erlangOCS(erlang, sim.OCSHost, ":0")
	d := serve(t, "gy: {timeout: 500ms, ocs: ['tcp://"+address+"']}\n"+dataBesideConfig)
	d.expectServedBy(sim.OCSHost)
	d.Kill()

	d = start(t, d.Options)
	pgw := d.connect()
	var answers []<-chan diameter.Message
	testrig.Eventually(t, "the OCS to trust us again", func() bool {
		answers = append(answers, pgw.Start(numbered(uint64(2+len(answers)))))
		s := d.status()
		time.Sleep(10 * time.Millisecond)
		return s.OCS[0].State == status.OCSOpen && s.Gy.Stored.NoOCS.Records > 0 && s.Gy.Relayed > 20
	})
	for _, pending := range answers {
		if answer := <-pending; answer == nil || answer.Result() != diameter.ResultSuccess {
			t.Fatalf("a request got %X", answer)
		}
	}
	must(t, d.Stop())

	// Those between its CEA and its first DWR are lost too, besides the trials.
	const mostInDoubt = 6
	totals := d.ledgerTotals()
	t.Logf("of %d records, %d are in doubt", totals.Caught.Records, totals.InDoubt.Records)
	if totals.InDoubt.Records > mostInDoubt || totals.Caught.Records <= mostInDoubt {
		t.Errorf("the ledger has %+v", totals)
	}
}
