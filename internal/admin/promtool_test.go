//go:build interop

package admin

import (
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/gyfallback/gyfallback/internal/test/testrig"
)

func promtool(t *testing.T, input string, args ...string) {
	t.Helper()
	cmd := exec.CommandContext(t.Context(), testrig.Tool(t, "promtool"), args...)
	cmd.Dir = filepath.Join(testrig.Root(t), "deploy/prometheus")
	cmd.Stdin = strings.NewReader(input)
	if out, err := cmd.CombinedOutput(); err != nil {
		t.Errorf("promtool %s: %v\n%s", strings.Join(args, " "), err, out)
	}
}

func TestPromtoolAcceptsTheMetrics(t *testing.T) {
	promtool(t, scrape(t, outage(t)), "check", "metrics")
}

func TestAlertRules(t *testing.T) {
	promtool(t, "", "check", "rules", "alerts.yaml")
	promtool(t, "", "test", "rules", "alerts_test.yaml")
}
