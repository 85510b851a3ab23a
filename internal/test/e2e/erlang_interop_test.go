//go:build interop && linux

package e2e

import (
	"fmt"
	"net"
	"path/filepath"
	"strings"
	"testing"

	"github.com/gyfallback/gyfallback/internal/admin"
	"github.com/gyfallback/gyfallback/internal/test/testrig"
)

func TestErlangAsTheGateway(t *testing.T) {
	t.Parallel()
	erlang := shell{t: t, dir: t.TempDir()}
	for _, name := range []string{"rfc4005_nas", "rfc4006_cc"} {
		found, _ := filepath.Glob("/usr/lib/erlang/lib/diameter-*/examples/dict/" + name + ".dia")
		if len(found) == 0 {
			testrig.Missing(t, "erlang-examples is not installed; .ci/run installs it")
		}
		erlang.run("diameterc", "-i", ".", "--inherits", "common/diameter_gen_base_rfc6733", found[0])
		erlang.run("erlc", name+".erl")
	}
	erlang.run("erlc", filepath.Join(testrig.Root(t), "internal/test/e2e/testdata/pgw.erl"))

	ocs, config := listenOCS(t)
	d := serve(t, config)
	_, port, _ := net.SplitHostPort(d.GyAddress())
	var out testrig.Log
	cmd := erlang.command("erl", "-noshell", "-run", "pgw", "main", port)
	cmd.Stdout, cmd.Stderr = &out, &out
	in, err := cmd.StdinPipe()
	must(t, err)
	must(t, cmd.Start())
	defer func() { _, _ = cmd.Process.Kill(), cmd.Wait() }()

	// Each line ends in the list of decoding errors.
	want := "CEA []\n"
	step := func(command, answer string) {
		t.Helper()
		fmt.Fprintln(in, command)
		want += answer + "\n"
		testrig.Eventually(t, answer, func() bool { return strings.Count(out.String(), "\n") >= strings.Count(want, "\n") })
		if out.String() != want {
			t.Fatalf("got\n%s\nwant\n%s", &out, want)
		}
	}
	step("1", "CCA 2001 ocs.test.example 1 []")
	step("3", "CCA 2001 ocs.test.example 1 []")
	ocs.SetDown(true)
	d.awaitOCS(admin.OCSDown)
	step("3", "CCA 2001 gyfallback.localdomain 1 []")
	step("1", "answer-message 3002 gyfallback.localdomain 1 []")
	step("watchdog", "DWA []")
	step("disconnect", "DPA 2001 []")
	if stored := d.status().Gy.Stored.NoOCS; stored != (admin.Caught{Records: 1, Octets: 4242}) {
		t.Errorf("stored %+v", stored)
	}
}
