package testrig

import (
	"os"
	"os/exec"
	"path/filepath"
	"sync"
	"syscall"
	"testing"
)

// built has the binaries that this process has built, by folder. Asking the go
// command again would take longer than most runs of a binary do.
var built = struct {
	sync.Mutex
	paths map[string]string
}{paths: map[string]string{}}

// Binary returns the path of a gyfallback built from this tree. It is built as the
// test was, with or without cgo and the race detector, so nothing is compiled twice.
func Binary(t testing.TB) string {
	t.Helper()
	switch {
	case IsRerun():
		return os.Getenv(RerunVariable)
	case racing():
		return build(t, "race", nil, "-race")
	}
	return build(t, "plain", nil)
}

// StaticBinary is Binary for a guest, which has no C library.
func StaticBinary(t testing.TB) string {
	t.Helper()
	return build(t, "static", []string{"CGO_ENABLED=0"})
}

// build uses one folder of .build for the tests of every package, so the go
// command links the binary only once.
func build(t testing.TB, folder string, env []string, flags ...string) string {
	t.Helper()
	built.Lock()
	defer built.Unlock()
	if path := built.paths[folder]; path != "" {
		return path
	}
	root := Root(t)
	dir := filepath.Join(root, ".build", folder)
	defer lockFolder(t, dir).Close()

	path := filepath.Join(dir, "gyfallback")
	cmd := exec.Command("go", "build", "-buildvcs=false", "-ldflags=-s -w", "-o", path)
	cmd.Args = append(append(cmd.Args, flags...), "./cmd/gyfallback")
	cmd.Dir = root
	cmd.Env = append(os.Environ(), env...)
	if out, err := cmd.CombinedOutput(); err != nil {
		t.Fatalf("build gyfallback: %v\n%s", err, out)
	}
	// go test caches a result until a file that the test looked at changes.
	if _, err := os.Stat(path); err != nil {
		t.Fatal(err)
	}
	built.paths[folder] = path
	return path
}

// lockFolder makes a folder, and keeps other tests out of it until the file is closed.
func lockFolder(t testing.TB, dir string) *os.File {
	t.Helper()
	if err := os.MkdirAll(dir, 0o755); err != nil {
		t.Fatal(err)
	}
	lock, err := os.Open(dir)
	if err != nil {
		t.Fatal(err)
	}
	if err := syscall.Flock(int(lock.Fd()), syscall.LOCK_EX); err != nil {
		lock.Close()
		t.Fatal(err)
	}
	return lock
}
