//go:build interop && linux

package e2e

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/gyfallback/gyfallback/internal/test/testrig"
)

func TestSystemdUnit(t *testing.T) {
	unit, err := os.ReadFile(filepath.Join(testrig.Root(t), "deploy/systemd/gyfallback.service"))
	if err != nil {
		t.Fatal(err)
	}
	// verify wants the programs to exist.
	installed := strings.ReplaceAll(string(unit), "/usr/local/bin/gyfallback", testrig.Binary(t))
	path := filepath.Join(t.TempDir(), "gyfallback.service")
	if err := os.WriteFile(path, []byte(installed), 0o644); err != nil {
		t.Fatal(err)
	}
	// A misspelt setting is only a warning, which names the unit.
	out, err := shell{t: t}.command("systemd-analyze", "verify", path).CombinedOutput()
	if err != nil || strings.Contains(string(out), "gyfallback.service") {
		t.Errorf("systemd-analyze verify: %v\n%s", err, out)
	}
}
