package origin

import (
	"errors"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"github.com/gyfallback/gyfallback/internal/sys/disk"
)

func want(t *testing.T, dir string, want Finding) {
	t.Helper()
	if got, err := Check(dir); got != want || err != nil {
		t.Fatalf("found %d (%v), want %d", got, err, want)
	}
}

func put(t *testing.T, dir, name string) {
	t.Helper()
	if err := os.WriteFile(filepath.Join(dir, name), nil, 0o600); err != nil {
		t.Fatal(err)
	}
}

func TestTheName(t *testing.T) {
	const name = "origin.1.2a.ff00.0.7"
	id := disk.Identity{Inode: 42, Born: 0xff00}
	if found, parsed := parseName(name); nameOf(id, 7) != name || found != 1 || parsed != id {
		t.Errorf("%s is version %d of %+v", nameOf(id, 7), found, parsed)
	}

	dir := t.TempDir()
	for _, other := range []string{"origin.new", "origin.1.2a", name + ".bak", "hold"} {
		put(t, dir, other)
	}
	want(t, dir, Unstamped)
	put(t, dir, "origin.2.anything")
	if _, err := Check(dir); !errors.As(err, new(*disk.VersionError)) {
		t.Errorf("version 2 gave %v", err)
	}
}

func TestACrashInARenewalNeitherMakesNorHidesACopy(t *testing.T) {
	for _, before := range []Finding{Original, Copy} {
		for step, left := 0, -1; left < 0; step++ {
			dir := t.TempDir()
			if err := Renew(disk.FS{}, dir); err != nil {
				t.Fatal(err)
			}
			if before == Copy {
				put(t, dir, "origin.1.1.1.1.1")
			}
			left = step
			foreignRemoved := false
			err := Renew(disk.FS{Fault: func(op disk.Op, path string) error {
				if left--; left < 0 {
					return syscall.EIO
				}
				foreignRemoved = foreignRemoved || op == disk.OpRemove && filepath.Base(path) == "origin.1.1.1.1.1"
				return nil
			}}, dir)
			if err == nil || foreignRemoved {
				want(t, dir, Original)
			} else {
				want(t, dir, before)
			}
		}
	}
}

func FuzzName(f *testing.F) {
	f.Add("origin.1.2a.ff00.0.7")
	f.Fuzz(func(t *testing.T, name string) {
		if found, id := parseName(name); found == version && !strings.HasPrefix(name, strings.TrimSuffix(nameOf(id, 0), "0")) {
			t.Errorf("%q is read as %+v", name, id)
		}
	})
}
