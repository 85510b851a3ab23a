package e2e

import (
	"bytes"
	"context"
	"fmt"
	"os"
	"os/exec"
	"regexp"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/gyfallback/gyfallback/internal/diameter"
	"github.com/gyfallback/gyfallback/internal/lab/sim"
	"github.com/gyfallback/gyfallback/internal/status"
	"github.com/gyfallback/gyfallback/internal/test/harness"
	"github.com/gyfallback/gyfallback/internal/test/testrig"
)

func TestMain(m *testing.M) {
	testrig.AtOnce(6)
	m.Run()
}

// ownHost is the default gy.origin_host.
const ownHost = "gyfallback.localdomain"

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func readFile(t *testing.T, path string) []byte {
	t.Helper()
	content, err := os.ReadFile(path)
	must(t, err)
	return content
}

// daemon is the built binary, running until the test ends.
type daemon struct {
	t *testing.T
	*harness.Daemon
}

// serve starts gyfallback in a new folder, with every listener on a free port.
func serve(t *testing.T, config string, env ...string) *daemon {
	t.Helper()
	return start(t, options(t, config, env...))
}

func options(t *testing.T, config string, env ...string) harness.Options {
	t.Helper()
	o := bareOptions(t, config, env...)
	must(t, o.ShareRSAKey())
	return o
}

// bareOptions leave the data folder, and every key in it, for the daemon to make.
func bareOptions(t *testing.T, config string, env ...string) harness.Options {
	t.Helper()
	return harness.Options{Binary: testrig.Binary(t), Dir: t.TempDir(), Config: config, Env: env}
}

// start with an earlier daemon's Options is a restart, on new ports.
func start(t *testing.T, o harness.Options) *daemon {
	t.Helper()
	d, err := harness.Start(o)
	must(t, err)
	t.Cleanup(func() {
		running := d.Signal(syscall.Signal(0)) == nil
		d.Kill()
		if _, report, raced := strings.Cut(d.Log(), "WARNING: DATA RACE"); raced {
			t.Errorf("a data race in the daemon:%.4000s", report)
		}
		if log := regexp.MustCompile(`.*"level":"info".*\n`).ReplaceAllString(d.Log(), ""); t.Failed() && running {
			t.Logf("its last warnings and errors:\n%s", log[max(0, len(log)-2000):])
		}
	})
	return &daemon{t, d}
}

func (d *daemon) status() status.Status {
	d.t.Helper()
	current, err := d.Status()
	must(d.t, err)
	return current
}

func (d *daemon) until(what string, holds func(status.Status) bool) {
	d.t.Helper()
	testrig.Eventually(d.t, what, func() bool { return holds(d.status()) })
}

func (d *daemon) awaitOCS(state status.OCSState) {
	d.t.Helper()
	d.until("the OCS to be "+string(state), func(s status.Status) bool { return s.OCS[0].State == state })
}

func raised(s status.Status, name status.AlarmName) bool {
	return slices.ContainsFunc(s.Alarms, func(a status.Alarm) bool { return a.Name == name })
}

func (d *daemon) awaitAlarm(name status.AlarmName, want bool) {
	d.t.Helper()
	d.until("a change of the alarm "+string(name), func(s status.Status) bool { return raised(s, name) == want })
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

// load stores so many numbered CCR-Ts.
func (d *daemon) load(first uint64, count int) error {
	conn, err := harness.DialGy(d.t.Context(), d.GyAddress())
	if err != nil {
		return err
	}
	defer conn.Close()
	return sim.Load{First: first, Count: count, InFlight: 64, Answered: func(n uint64, answer diameter.Message, _ time.Duration) error {
		if answer.Result() != diameter.ResultSuccess {
			return fmt.Errorf("request %d got %d", n, answer.Result())
		}
		return nil
	}}.Run(d.t.Context(), conn)
}

// pull has billing take and delete files until it has so many records.
func (d *daemon) pull(count int) (requests []diameter.Message) {
	d.t.Helper()
	billing, err := d.Billing()
	must(d.t, err)
	defer billing.Close()
	testrig.Eventually(d.t, "records in files", func() bool {
		must(d.t, billing.Collect(func(_ string, content []byte) error {
			requests = append(requests, requestsIn(d.t, content)...)
			return nil
		}))
		return len(requests) >= count
	})
	if len(requests) > count {
		d.t.Errorf("the files hold %d records, want %d", len(requests), count)
	}
	return requests
}

// awaitLog waits until the log has a text so many times.
func (d *daemon) awaitLog(text string, times int) {
	d.t.Helper()
	testrig.Eventually(d.t, "the log to say "+text, func() bool { return strings.Count(d.Log(), text) >= times })
}

// command runs the binary to its end, and returns all that it printed.
func command(t *testing.T, exit int, args ...string) string {
	t.Helper()
	cmd := exec.CommandContext(t.Context(), testrig.Binary(t), args...)
	out, _ := cmd.CombinedOutput()
	if cmd.ProcessState.ExitCode() != exit {
		t.Fatalf("%q: %v, want status %d\n%s", args, cmd.ProcessState, exit, out)
	}
	return string(out)
}
