//go:build interop && linux

package e2e

import (
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/gyfallback/gyfallback/internal/test/testrig"
)

// installedUnit returns the unit, with the path of this build in it.
func installedUnit(t *testing.T) string {
	t.Helper()
	unit := readFile(t, filepath.Join(testrig.Root(t), "deploy/systemd/gyfallback.service"))
	return strings.ReplaceAll(string(unit), "/usr/local/bin/gyfallback", testrig.Binary(t))
}

func TestTheUnitsReloadReportsItsResult(t *testing.T) {
	d := serve(t, "")
	line := regexp.MustCompile(`(?m)^ExecReload=(.*)`).FindStringSubmatch(installedUnit(t))[1]
	reload := strings.Fields(strings.ReplaceAll(line, "/etc/gyfallback/gyfallback.yaml", d.ConfigPath()))
	service := shell{t: t, env: []string{"GYFALLBACK_DATA_DIR=" + d.DataDir()}}
	service.run(reload[0], reload[1:]...)

	must(t, os.WriteFile(d.ConfigPath(), []byte("gy: {timout: 1s}\n"), 0o600))
	if out, err := service.command(reload[0], reload[1:]...).CombinedOutput(); err == nil || !strings.Contains(string(out), "gy.timout") {
		t.Errorf("a wrong configuration gave %v: %s", err, out)
	}
}

func TestSystemdUnit(t *testing.T) {
	path := filepath.Join(t.TempDir(), "gyfallback.service")
	must(t, os.WriteFile(path, []byte(installedUnit(t)), 0o644))
	// A misspelt setting is only a warning, which names the unit.
	out, err := shell{t: t}.command("systemd-analyze", "verify", path).CombinedOutput()
	if err != nil || strings.Contains(string(out), "gyfallback.service") {
		t.Errorf("systemd-analyze verify: %v\n%s", err, out)
	}
}
