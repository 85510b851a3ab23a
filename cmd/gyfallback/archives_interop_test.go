//go:build interop

package main

import (
	"os"
	"os/exec"
	"path/filepath"
	"testing"

	"github.com/gyfallback/gyfallback/internal/test/testrig"
)

func TestArchivesOfTheUsualTools(t *testing.T) {
	for _, c := range []struct{ tool, script string }{
		{"tar", `tar cf "$1" .`},
		{"tar", `tar cf "$1" --format=v7 .`},
		{"tar", `tar czf "$1" --format=pax .`},
		{"bzip2", `tar cf - . | bzip2 > "$1"`},
		{"xz", `tar cf - . | xz -1 > "$1"`},
		{"zstd", `tar cf - . | zstd > "$1"`},
		{"lz4", `tar cf - . | lz4 > "$1"`},
		{"zip", `zip -qr - . > "$1"`},
		{"zip", `zip -qr -Z bzip2 - . > "$1"`},
	} {
		t.Run(c.script, func(t *testing.T) {
			testrig.Tool(t, c.tool)
			a, b, one, two := twoFiles(t)
			path := filepath.Join(t.TempDir(), "december")
			pack := exec.CommandContext(t.Context(), "sh", "-c", c.script, "sh", path)
			pack.Dir = tree{a: one, "done/" + b: two}.write(t)
			must(t, pack.Run())
			exits(t, 0, "verify", filepath.Dir(path)).says("2 files, 2 records, 0 faults")

			whole := readFile(t, path)
			must(t, os.WriteFile(path, whole[:min(len(whole)/2, 2000)], 0o600))
			exits(t, 1, "report", filepath.Dir(path)).warns("fault: " + path)
		})
	}
}
