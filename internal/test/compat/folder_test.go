package compat

import (
	"bytes"
	"os"
	"os/exec"
	"path/filepath"
	"testing"

	"github.com/gyfallback/gyfallback/internal/diameter"
	"github.com/gyfallback/gyfallback/internal/status"
	"github.com/gyfallback/gyfallback/internal/test/harness"
	"github.com/gyfallback/gyfallback/internal/test/testrig"
)

func TestMain(m *testing.M) {
	testrig.AtOnce(6)
	m.Run()
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func readFile(t *testing.T, path ...string) []byte {
	t.Helper()
	content, err := os.ReadFile(filepath.Join(path...))
	must(t, err)
	return content
}

func glob(t *testing.T, pattern ...string) []string {
	t.Helper()
	paths, err := filepath.Glob(filepath.Join(pattern...))
	must(t, err)
	return paths
}

// releasedRequests returns the requests that a release was sent.
func releasedRequests(t *testing.T, release string) (requests []diameter.Message) {
	for rest := readFile(t, "testdata", release, "requests.bin"); len(rest) > 0; {
		size := diameter.FrameLen(rest)
		requests = append(requests, rest[:size:size])
		rest = rest[size:]
	}
	return requests
}

// copyFolder returns the options of a daemon that has its own copy of a release's data folder.
func copyFolder(t *testing.T, release string) harness.Options {
	o := harness.Options{Binary: testrig.Binary(t), Dir: t.TempDir()}
	must(t, os.CopyFS(o.DataDir(), os.DirFS(filepath.Join("testdata", release, "data"))))
	must(t, o.ShareRSAKey())
	return o
}

func start(t *testing.T, o harness.Options) *harness.Daemon {
	t.Helper()
	d, err := harness.Start(o)
	must(t, err)
	t.Cleanup(d.Kill)
	return d
}

func statusOf(t *testing.T, d *harness.Daemon) status.Status {
	t.Helper()
	s, err := d.Status()
	must(t, err)
	return s
}

// run returns a command's standard output, and checks its exit status.
func run(t *testing.T, exit int, args ...string) []byte {
	t.Helper()
	var stderr bytes.Buffer
	cmd := exec.Command(testrig.Binary(t), args...)
	cmd.Stderr = &stderr
	out, err := cmd.Output()
	if cmd.ProcessState.ExitCode() != exit {
		t.Fatalf("%q: %v, want exit status %d\n%s%s", args, err, exit, out, &stderr)
	}
	return out
}
