// Package testrig holds what the tests of every package share. Whatever a test
// needs from outside the repository is found here, so that one rule holds for
// all of it: its absence skips the test, and fails it when CI=true.
package testrig

import (
	"encoding/hex"
	"flag"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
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

// AtOnce is for the TestMain of a package whose parallel tests mostly wait. It lets
// more of them run than there are processors, unless -parallel is given.
func AtOnce(tests int) {
	if err := flag.Set("test.parallel", strconv.Itoa(tests)); err != nil {
		panic(err)
	}
}

// Eventually waits for a condition. The limit is there to end a broken test,
// not to measure anything.
func Eventually(t testing.TB, what string, holds func() bool) {
	t.Helper()
	patience := 30 * time.Second
	if IsRerun() { // perhaps in an emulated guest, which is many times slower
		patience = 2 * time.Minute
	}
	began := time.Now()
	for !holds() {
		waited := time.Since(began)
		if waited > patience {
			t.Fatalf("gave up waiting for %s", what)
		}
		// Asking less and less often leaves the processors to what is waited for.
		time.Sleep(min(max(waited/10, 5*time.Millisecond), 50*time.Millisecond))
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
