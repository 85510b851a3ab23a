package testrig

import (
	"os"
	"os/exec"
	"strings"
	"syscall"
	"testing"
)

// Isolated reports whether the test has a network and mounts of its own, with
// these addresses on its loopback interface. If not, it runs the whole test again
// in such namespaces, and returns false.
func Isolated(t *testing.T, addresses ...string) bool {
	t.Helper()
	busybox := Tool(t, "busybox")
	if IsRerun() {
		script := `"$0" ip link set lo up && for a; do "$0" ip address add "$a/32" dev lo || exit; done`
		if out, err := exec.Command("sh", append([]string{"-c", script, busybox}, addresses...)...).CombinedOutput(); err != nil {
			t.Fatalf("set up the network: %v\n%s", err, out)
		}
		return true
	}
	var out strings.Builder
	cmd := exec.CommandContext(t.Context(), os.Args[0], "-test.v", "-test.timeout=10m", "-test.run=^"+t.Name()+"$")
	cmd.Env, cmd.Stdout, cmd.Stderr = append(os.Environ(), RerunVariable+"="+Binary(t)), &out, &out
	cmd.SysProcAttr = &syscall.SysProcAttr{Unshareflags: syscall.CLONE_NEWNET | syscall.CLONE_NEWNS}
	if err := cmd.Start(); err != nil {
		Missing(t, "cannot make namespaces, which takes root: %v", err)
	}
	switch err := cmd.Wait(); {
	case err == nil && strings.Contains(out.String(), "--- SKIP: "+t.Name()+" "):
		t.Skip(out.String())
	case err != nil || !strings.Contains(out.String(), "--- PASS: "+t.Name()+" "):
		t.Errorf("in its namespaces (%v):\n%s", err, &out)
	}
	return false
}
