//go:build interop && linux

package e2e

import (
	"fmt"
	"io"
	"net"
	"path/filepath"
	"strings"
	"testing"

	"github.com/gyfallback/gyfallback/internal/status"
	"github.com/gyfallback/gyfallback/internal/test/testrig"
)

// compileErlang returns a shell in a folder with credit control's dictionary and a module of testdata.
func compileErlang(t *testing.T, module string) shell {
	t.Helper()
	erlang := shell{t: t, dir: t.TempDir()}
	for _, name := range []string{"rfc4005_nas", "rfc4006_cc"} {
		found, _ := filepath.Glob("/usr/lib/erlang/lib/diameter-*/examples/dict/" + name + ".dia")
		if len(found) == 0 {
			testrig.Missing(t, "erlang-examples is not installed; .ci/run installs it")
		}
		erlang.run("diameterc", "-i", ".", "--inherits", "common/diameter_gen_base_rfc6733", found[0])
		erlang.run("erlc", name+".erl")
	}
	erlang.run("erlc", filepath.Join(testrig.Root(t), "internal/test/e2e/testdata", module+".erl"))
	return erlang
}

// startErlang runs a module's main until the test ends.
func (s shell) startErlang(module string, args ...string) (in io.Writer, out *testrig.Log) {
	s.t.Helper()
	out = new(testrig.Log)
	cmd := s.command("erl", append([]string{"+sbwt", "none", "-noshell", "-run", module, "main"}, args...)...)
	cmd.Stdout, cmd.Stderr = out, out
	in, err := cmd.StdinPipe()
	must(s.t, err)
	must(s.t, cmd.Start())
	s.t.Cleanup(func() {
		_ = cmd.Process.Kill()
		_ = cmd.Wait() // it reports the kill
		if s.t.Failed() {
			s.t.Logf("Erlang said:\n%s", out)
		}
	})
	return in, out
}

func TestErlangAsTheGateway(t *testing.T) {
	t.Parallel()
	erlang := compileErlang(t, "pgw")
	ocs, config := listenOCS(t)
	d := serve(t, config)
	_, port, _ := net.SplitHostPort(d.GyAddress())
	in, out := erlang.startErlang("pgw", port)

	// Each line ends in the list of decoding errors.
	want := "CEA []\n"
	step := func(command, answer string) {
		t.Helper()
		fmt.Fprintln(in, command)
		want += answer + "\n"
		testrig.Eventually(t, answer, func() bool { return strings.Count(out.String(), "\n") >= strings.Count(want, "\n") })
		if out.String() != want {
			t.Fatalf("got\n%s\nwant\n%s", out, want)
		}
	}
	step("1", "CCA 2001 ocs.test.example 1 []")
	step("3", "CCA 2001 ocs.test.example 1 []")
	ocs.SetDown(true)
	d.awaitOCS(status.OCSDown)
	step("3", "CCA 2001 gyfallback.localdomain 1 []")
	step("1", "answer-message 3002 gyfallback.localdomain 1 []")
	step("watchdog", "DWA []")
	step("disconnect", "DPA 2001 []")
	if stored := d.status().Gy.Stored.NoOCS; stored != (status.Caught{Records: 1, Octets: 4242}) {
		t.Errorf("stored %+v", stored)
	}
}
