package e2e

import (
	"encoding/json"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"

	"github.com/gyfallback/gyfallback/internal/diameter"
	"github.com/gyfallback/gyfallback/internal/lab/sim"
	"github.com/gyfallback/gyfallback/internal/test/testrig"
)

// tracing is the command trace, once it has begun.
type tracing struct {
	*exec.Cmd
	stdout, stderr testrig.Log
}

func (d *daemon) trace(args ...string) *tracing {
	d.t.Helper()
	tr := &tracing{Cmd: d.Command("trace", args...)}
	tr.Stdout, tr.Stderr = &tr.stdout, &tr.stderr
	must(d.t, tr.Start())
	d.t.Cleanup(func() { _, _ = tr.Process.Kill(), tr.Wait() })
	testrig.Eventually(d.t, "the trace to begin", func() bool { return strings.Contains(tr.stderr.String(), "Tracing") })
	return tr
}

func TestATraceShowsBothSidesAndTheDecisions(t *testing.T) {
	t.Parallel()
	i := newIncident(t)
	capture := filepath.Join(t.TempDir(), "t.pcap")
	text, objects := i.trace(imsiOf(1), "--pcap", capture), i.trace("imsi-"+imsiOf(1), "--format", "json")
	i.pgw.expect(opening(1), diameter.ResultSuccess, sim.OCSHost)
	i.sessions(sim.OCSHost, 2)
	i.setDown(true)
	i.pgw.expect(ending(1), diameter.ResultSuccess, ownHost)
	i.setDown(false)
	i.expectOwners(2, 0)
	for _, tr := range []*tracing{text, objects} {
		testrig.Eventually(t, "the last answer", func() bool { return strings.Count(tr.stdout.String(), "CCA-T") == 2 })
		must(t, tr.Process.Signal(os.Interrupt))
		must(t, tr.Wait())
		expectPhrases(t, tr.stderr.String(), "Traced 8 messages, and lost 0 lines.")
	}

	var passed []string
	reasons := 0
	for object := range strings.Lines(objects.stdout.String()) {
		var line struct{ Way, Message, Decision, Reason string }
		must(t, json.Unmarshal([]byte(object), &line))
		if line.Message != "" {
			passed = append(passed, line.Way+" "+line.Message)
		}
		if line.Decision != "" && line.Reason != "" {
			reasons++
		}
	}
	want := []string{
		"from_gateway CCR-I", "to_ocs CCR-I", "from_ocs CCA-I", "to_gateway CCA-I",
		"from_gateway CCR-T", "to_gateway CCA-T", "to_ocs CCR-T", "from_ocs CCA-T",
	}
	if !slices.Equal(passed, want) || reasons < 2 {
		t.Errorf("got:\n%s", objects.stdout.String())
	}
	expectPhrases(t, text.stdout.String(), "from gateway "+sim.PGWHost+": CCR-T 1; group 10, used 1000 octets", "decision")
	if info, err := os.Stat(capture); err != nil || info.Mode().Perm() != 0o600 || strings.Count(string(readFile(t, capture)), sim.CCR{Subscriber: 1}.Session()) != 8 {
		t.Errorf("the capture: %v, %v", info, err)
	}
	i.says(2, "trace 1 --pcap "+capture, "exists; name a new file")
	i.says(0, "trace 1 --for 10ms", "Traced 0 messages")
}

func TestChargingDoesNotWaitForAFrozenTrace(t *testing.T) {
	t.Parallel()
	i := newIncident(t)
	tr := i.trace(imsiOf(1))
	must(t, tr.Process.Signal(syscall.SIGSTOP))
	padding := func(b *diameter.Builder) { b.Bytes(diameter.AVPProductName, make([]byte, 50_000)) }
	i.pgw.expect(opening(1), diameter.ResultSuccess, sim.OCSHost)
	for n := range uint32(100) {
		i.pgw.expect(sim.CCR{Type: diameter.RequestUpdate, Subscriber: 1, Number: n + 1, Extra: padding}.Message(), diameter.ResultSuccess, sim.OCSHost)
	}
	must(t, tr.Process.Signal(syscall.SIGCONT))
	testrig.Eventually(t, "word of the loss", func() bool { return strings.Contains(tr.stdout.String(), "lost, because this reader fell behind") })
	must(t, tr.Process.Signal(syscall.SIGSTOP))
	must(t, i.Stop())
}
