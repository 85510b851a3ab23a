// Package testrig holds what the tests of every package share. Whatever a test
// needs from outside the repository is found here, so that one rule holds for
// all of it: its absence skips the test, and fails it when CI=true.
package testrig

import (
	"encoding/hex"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"
)

// Missing ends a test that lacks something from outside the repository.
func Missing(t testing.TB, format string, args ...any) {
	t.Helper()
	if os.Getenv("CI") == "true" {
		t.Fatalf(format, args...)
	}
	t.Skipf(format, args...)
}

// Tool returns the path of an outside program.
func Tool(t testing.TB, name string) string {
	t.Helper()
	path, err := exec.LookPath(name)
	if err != nil {
		Missing(t, "%s is not installed; .ci/run installs it", name)
	}
	return path
}

// Root returns the folder that holds go.mod.
func Root(t testing.TB) string {
	t.Helper()
	dir, err := os.Getwd()
	if err != nil {
		t.Fatal(err)
	}
	for ; dir != filepath.Dir(dir); dir = filepath.Dir(dir) {
		if _, err := os.Stat(filepath.Join(dir, "go.mod")); err == nil {
			return dir
		}
	}
	t.Fatal("no go.mod above the working directory")
	return ""
}

// built is this process's gyfallback. Asking the go command again would take
// longer than most runs of the binary do.
var built struct {
	sync.Mutex
	path string
}

// Binary returns the path of a gyfallback built from this tree: a static one, or
// with the race detector if the test has it.
func Binary(t testing.TB) string {
	t.Helper()
	if IsRerun() {
		return os.Getenv(RerunVariable)
	}
	built.Lock()
	defer built.Unlock()
	if built.path == "" {
		built.path = build(t)
	}
	return built.path
}

// build uses one path for the tests of every package, so the go command links it only once.
func build(t testing.TB) string {
	t.Helper()
	root := Root(t)
	dir := filepath.Join(root, ".build")
	if err := os.MkdirAll(dir, 0o755); err != nil {
		t.Fatal(err)
	}
	lock, err := os.Open(dir)
	if err != nil {
		t.Fatal(err)
	}
	defer lock.Close()
	if err := syscall.Flock(int(lock.Fd()), syscall.LOCK_EX); err != nil {
		t.Fatal(err)
	}
	path, env := filepath.Join(dir, "gyfallback"), []string{"CGO_ENABLED=0"}
	if racing() {
		path, env = filepath.Join(dir, "race", "gyfallback"), nil
	}
	cmd := exec.Command("go", "build", "-buildvcs=false", "-race="+strconv.FormatBool(racing()), "-o", path, "./cmd/gyfallback")
	cmd.Dir, cmd.Env = root, append(os.Environ(), env...)
	if out, err := cmd.CombinedOutput(); err != nil {
		t.Fatalf("build gyfallback: %v\n%s", err, out)
	}
	// go test caches a result until a file that the test looked at changes.
	if _, err := os.Stat(path); err != nil {
		t.Fatal(err)
	}
	return path
}

// Eventually waits for a condition. The limit is there to end a broken test,
// not to measure anything.
func Eventually(t testing.TB, what string, holds func() bool) {
	t.Helper()
	patience := 30 * time.Second
	if IsRerun() { // perhaps in an emulated guest, which is many times slower
		patience = 2 * time.Minute
	}
	limit := time.Now().Add(patience)
	for !holds() {
		if time.Now().After(limit) {
			t.Fatalf("gave up waiting for %s", what)
		}
		time.Sleep(5 * time.Millisecond)
	}
}

// Hex decodes literal bytes. White space is ignored, and so is the rest of a
// line after "#".
func Hex(t testing.TB, text string) []byte {
	t.Helper()
	var digits strings.Builder
	for line := range strings.Lines(text) {
		line, _, _ = strings.Cut(line, "#")
		digits.WriteString(strings.Join(strings.Fields(line), ""))
	}
	b, err := hex.DecodeString(digits.String())
	if err != nil {
		t.Fatal(err)
	}
	return b
}
