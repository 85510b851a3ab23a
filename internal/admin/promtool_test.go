//go:build interop

package admin

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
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

// Debian builds promtool without Kubernetes discovery, so the file is checked with
// the static target that its comment offers.
func TestScrapeConfiguration(t *testing.T) {
	dir := filepath.Join(testrig.Root(t), "deploy/prometheus")
	config := string(readFile(t, filepath.Join(dir, "prometheus.yaml")))
	jobs := regexp.MustCompile(`up\{job=~"(.*?)"`).FindSubmatch(readFile(t, filepath.Join(dir, "alerts.yaml")))[1]
	if !regexp.MustCompile("job_name: " + string(jobs) + "\n").MatchString(config) {
		t.Errorf("no job matches %s", jobs)
	}
	static := strings.NewReplacer(
		"    kubernetes_sd_configs:\n      - role: pod\n", "",
		"#   static_configs", "static_configs",
		"[alerts.yaml]", fmt.Sprintf("[%q]", filepath.Join(dir, "alerts.yaml")),
	)
	promtool(t, static.Replace(config), "check", "config", "/dev/stdin")
}

// Prometheus evaluates each query over a real scrape. It must give a result that
// has the labels of its legend.
func TestEveryDashboardQueryHasAResult(t *testing.T) {
	const target = `job="gyfallback",instance="a"`
	var series, rules, checks strings.Builder
	sample := regexp.MustCompile(`(?m)^(up|gyfallback_\w+)(?:\{(.*)\})? (\S+)$`)
	for _, s := range sample.FindAllStringSubmatch("up 1\n"+scrape(t, outage(t)), -1) {
		fmt.Fprintf(&series, "      - {series: %q, values: %q}\n", s[1]+"{"+target+","+s[2]+"}", strings.Repeat(s[3]+" ", 6))
	}
	variables := strings.NewReplacer("$job", "gyfallback", "$instance", "a", "$__rate_interval", "4m", "$__range", "1h")
	for i, query := range dashboardQueries(t) {
		fmt.Fprintf(&rules, "      - {record: query%d, expr: %q}\n", i, variables.Replace(query.Expr))
		labels := ""
		for _, label := range regexp.MustCompile(`\{\{(\w+)\}\}`).FindAllStringSubmatch(query.Legend, -1) {
			labels += label[1] + `!="",`
		}
		check := fmt.Sprintf("count(query%d{%s}) > bool 0 # %s", i, labels, query.Expr)
		fmt.Fprintf(&checks, "      - {expr: %q, eval_time: 5m, exp_samples: [{labels: '{}', value: 1}]}\n", check)
	}
	dir := t.TempDir()
	for name, text := range map[string]string{
		"rules.yaml": "groups:\n  - name: dashboard\n    rules:\n" + rules.String(),
		"test.yaml": "rule_files: [rules.yaml]\ntests:\n  - interval: 1m\n    input_series:\n" + series.String() +
			"    promql_expr_test:\n" + checks.String(),
	} {
		if err := os.WriteFile(filepath.Join(dir, name), []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	promtool(t, "", "test", "rules", filepath.Join(dir, "test.yaml"))
}
