package e2e

import (
	"bytes"
	"context"
	"slices"
	"testing"
	"time"

	"github.com/gyfallback/gyfallback/internal/admin"
	"github.com/gyfallback/gyfallback/internal/diameter"
	"github.com/gyfallback/gyfallback/internal/harness"
	"github.com/gyfallback/gyfallback/internal/sim"
	"github.com/gyfallback/gyfallback/internal/testrig"
)

// ownHost is the default gy.origin_host.
const ownHost = "gyfallback.localdomain"

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// daemon is the built binary, running until the test ends.
type daemon struct {
	t *testing.T
	*harness.Daemon
}

// serve starts gyfallback in a new folder, with every listener on a free port.
func serve(t *testing.T, config string, env ...string) *daemon {
	t.Helper()
	return start(t, harness.Options{Binary: testrig.Binary(t), Dir: t.TempDir(), Config: config, Env: env})
}

// start with an earlier daemon's Options is a restart, on new ports.
func start(t *testing.T, o harness.Options) *daemon {
	t.Helper()
	d, err := harness.Start(o)
	must(t, err)
	failedBefore := t.Failed()
	t.Cleanup(func() {
		d.Kill()
		if log := d.Log(); t.Failed() && !failedBefore {
			t.Logf("the log ended with:\n%s", log[max(0, len(log)-2000):])
		}
	})
	return &daemon{t, d}
}

func (d *daemon) status() admin.Status {
	d.t.Helper()
	status, err := d.Status()
	must(d.t, err)
	return status
}

func (d *daemon) until(what string, holds func(admin.Status) bool) {
	d.t.Helper()
	testrig.Eventually(d.t, what, func() bool { return holds(d.status()) })
}

func (d *daemon) awaitOCS(state admin.OCSState) {
	d.t.Helper()
	d.until("the OCS to be "+string(state), func(s admin.Status) bool { return s.OCS[0].State == state })
}

func raised(s admin.Status, name admin.AlarmName) bool {
	return slices.ContainsFunc(s.Alarms, func(a admin.Alarm) bool { return a.Name == name })
}

func (d *daemon) awaitAlarm(name admin.AlarmName, want bool) {
	d.t.Helper()
	d.until("a change of the alarm "+string(name), func(s admin.Status) bool { return raised(s, name) == want })
}

// gateway is a simulated PGW.
type gateway struct {
	t *testing.T
	*sim.PGW
}

func (d *daemon) connect() gateway {
	d.t.Helper()
	pgw, err := sim.DialPGW(d.t.Context(), d.GyAddress(), diameter.Identity{})
	must(d.t, err)
	d.t.Cleanup(pgw.Close)
	return gateway{d.t, pgw}
}

func (g gateway) ask(m diameter.Message) diameter.Message {
	g.t.Helper()
	ctx, cancel := context.WithTimeout(g.t.Context(), 30*time.Second)
	defer cancel()
	answer, err := g.Ask(ctx, m)
	must(g.t, err)
	return answer
}

// expect sends m, and checks the result and who gave it.
func (g gateway) expect(m diameter.Message, result uint32, from string) {
	g.t.Helper()
	if answer := g.ask(m); answer.Result() != result || string(answer.Text(diameter.AVPOriginHost)) != from {
		g.t.Fatalf("got %d from %s, want %d from %s", answer.Result(), answer.Text(diameter.AVPOriginHost), result, from)
	}
}

// listenOCS starts a simulated OCS that accepts everything, and returns the
// configuration that points at it.
func listenOCS(t *testing.T) (*sim.OCS, string) {
	t.Helper()
	ocs, err := sim.ListenOCS("", nil)
	must(t, err)
	t.Cleanup(ocs.Close)
	return ocs, "gy:\n  reconnect_max: 100ms\n  ocs:\n    - url: tcp://" + ocs.Addr() + "\n"
}

// requestsIn returns the requests of a CCR file.
func requestsIn(t *testing.T, content []byte) (requests []diameter.Message) {
	t.Helper()
	must(t, sim.EachRequest(bytes.NewReader(content), func(m diameter.Message) { requests = append(requests, bytes.Clone(m)) }))
	return requests
}
