//go:build interop && linux

package e2e

import (
	"bytes"
	"fmt"
	"net"
	"os"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/gyfallback/gyfallback/internal/ccr"
	"github.com/gyfallback/gyfallback/internal/diameter"
	"github.com/gyfallback/gyfallback/internal/lab/sim"
	"github.com/gyfallback/gyfallback/internal/status"
	"github.com/gyfallback/gyfallback/internal/test/testrig"
)

// voiceConfig ends with the keys of gy, so that a test can add to them.
const voiceConfig = dataBesideConfig + `
crane: {sessions: []}
gy:
  origin_host: localhost
  origin_realm: test.example
  vendor_specific_application: true
  reconnect_max: 100ms
  ocs: ["tcp://127.0.0.1:3870"]
`

// voiceSite has real peers on both sides of gyfallback. Its ports are fixed, so it needs a network of its own.
//
//	SIPp ── Kamailio with ims_charging ── SIPp
//	           │
//	          tap ── gyfallback ── Kamailio with ims_ocs
type voiceSite struct {
	*daemon
	shell shell
	tap   *tap
	// ocsLog is of every run of the OCS.
	ocsLog, proxyLog testrig.Log
	killOCS          func()
}

func newVoiceSite(t *testing.T, config string) *voiceSite {
	v := &voiceSite{shell: shell{t: t, dir: t.TempDir()}}
	must(t, os.CopyFS(v.shell.dir, os.DirFS("testdata/kamailio")))
	t.Cleanup(func() {
		if t.Failed() {
			t.Logf("the OCS said:\n%s\nthe proxy said:\n%s", &v.ocsLog, &v.proxyLog)
		}
	})
	v.daemon = serve(t, voiceConfig+config)
	v.startOCS()

	v.tap = newTap(t, v.GyAddress())
	_, port, _ := net.SplitHostPort(v.tap.address)
	peers := filepath.Join(v.shell.dir, "proxy.xml")
	must(t, os.WriteFile(peers, bytes.ReplaceAll(readFile(t, peers), []byte("GY_PORT"), []byte(port)), 0o600))
	v.startKamailio("proxy", &v.proxyLog)
	v.background(new(testrig.Log), "sipp", "-sf", "callee.xml", "-i", "127.0.0.1", "-p", "5080", "-nostdin")
	// A DWR shows that the proxy has taken our CEA. Until then it refuses calls.
	v.tap.awaitSuccess(&v.tap.listening, diameter.CmdWatchdog)
	return v
}

// background runs a program until the test ends, or until kill. That ends its children too.
func (v *voiceSite) background(log *testrig.Log, name string, args ...string) (kill func()) {
	cmd := v.shell.command(name, args...)
	cmd.Stdout, cmd.Stderr, cmd.SysProcAttr = log, log, &syscall.SysProcAttr{Setpgid: true}
	must(v.t, cmd.Start())
	kill = sync.OnceFunc(func() {
		_ = syscall.Kill(-cmd.Process.Pid, syscall.SIGKILL)
		_ = cmd.Wait() // it reports the kill
	})
	v.t.Cleanup(kill)
	return kill
}

func (v *voiceSite) startKamailio(role string, log *testrig.Log) (kill func()) {
	dir := v.shell.dir
	return v.background(log, "kamailio", "-DD", "-E", "-m", "32", "-M", "4", "-w", dir, "-Y", dir, "-f", filepath.Join(dir, role+".cfg"))
}

func (v *voiceSite) startOCS() {
	v.killOCS = v.startKamailio("ocs", &v.ocsLog)
	v.awaitOCS(status.OCSOpen)
}

// What becomes of a call.
const (
	callCompleted = "completed"
	callRefused   = "refused"
	callCut       = "cut"
)

func callerNumber(caller int) string { return fmt.Sprintf("999%09d", caller) }

// call begins a call, and returns a function that checks how it ends.
func (v *voiceSite) call(caller int, length time.Duration) (ends func(want string)) {
	var out strings.Builder
	cmd := v.shell.command("sipp", "127.0.0.1:5060", "-sf", "caller.xml", "-i", "127.0.0.1", "-p", strconv.Itoa(5100+caller), "-nostdin",
		"-m", "1", "-key", "caller", callerNumber(caller), "-d", fmt.Sprint(length.Milliseconds()), "-timeout", "60s", "-timeout_error")
	cmd.Stderr = &out
	must(v.t, cmd.Start())
	v.t.Cleanup(func() { _ = cmd.Process.Kill() })
	return func(want string) {
		v.t.Helper()
		got := callCompleted
		switch err := cmd.Wait(); {
		case err == nil:
		case strings.Contains(out.String(), "SIP/2.0 402"):
			got = callRefused
		case strings.Contains(out.String(), "BYE"):
			got = callCut
		default:
			got = err.Error()
		}
		if got != want {
			v.t.Errorf("the call of %d is %s, want %s\n%s", caller, got, want, &out)
		}
	}
}

// answers counts the CCAs of one type that the proxy has had from a host.
func (v *voiceSite) answers(kind uint32, from string) (count int) {
	for _, b := range messagesOf(&v.tap.listening) {
		if m := diameter.Message(b); sim.RequestType(m) == kind && string(m.Text(diameter.AVPOriginHost)) == from {
			count++
		}
	}
	return count
}

func (v *voiceSite) awaitAnswers(count int, kind uint32, from string) {
	v.t.Helper()
	testrig.Eventually(v.t, fmt.Sprintf("%d CCAs of type %d from %s", count, kind, from), func() bool { return v.answers(kind, from) >= count })
}

// seconds are each caller's.
type seconds map[string]uint64

var callerPattern = regexp.MustCompile(`sip:(9990\d+)@`)

// add takes the first SIP URI in a request for its caller: that is the Subscription-Id.
func (s seconds) add(request diameter.Message) {
	if caller := callerPattern.FindSubmatch(request); caller != nil {
		s[string(caller[1])] += ccr.Summarize(request).Seconds
	}
}

func (s seconds) total() (sum uint64) {
	for _, n := range s {
		sum += n
	}
	return sum
}

// reckon waits until so many calls have been reported and the hold is empty, and stops gyfallback.
// It checks that each caller's seconds are with the OCS or with billing, once.
func (v *voiceSite) reckon(calls int) (reported, booked, billed seconds) {
	v.t.Helper()
	testrig.Eventually(v.t, "every CCA-T", func() bool {
		return v.answers(diameter.RequestTermination, sim.OCSHost)+v.answers(diameter.RequestTermination, "localhost") >= calls
	})
	v.until("an empty hold", func(s status.Status) bool { return s.Hold.Requests == 0 })
	must(v.t, v.Stop())

	reported, booked, billed = seconds{}, seconds{}, seconds{}
	for _, request := range messagesOf(&v.tap.dialler) {
		reported.add(request)
	}
	for _, line := range regexp.MustCompile(`booked (\d+) s for (\d+)`).FindAllStringSubmatch(v.ocsLog.String(), -1) {
		n, err := strconv.ParseUint(line[1], 10, 64)
		must(v.t, err)
		booked[line[2]] += n
	}
	files, err := filepath.Glob(filepath.Join(v.DataDir(), "gyccr", "*_-_*"))
	must(v.t, err)
	for _, file := range files {
		for _, request := range requestsIn(v.t, readFile(v.t, file)) {
			billed.add(request)
		}
	}
	v.t.Logf("seconds: reported %v, booked %v, with billing %v", reported, booked, billed)
	if len(reported) != calls {
		v.t.Errorf("the proxy reported %d calls, want %d", len(reported), calls)
	}
	for caller, n := range reported {
		if n != booked[caller]+billed[caller] {
			v.t.Errorf("%s: %d s were reported, %d booked, and %d are with billing", caller, n, booked[caller], billed[caller])
		}
	}
	return reported, booked, billed
}
