package admin

import (
	"fmt"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/gyfallback/gyfallback/internal/test/testrig"
)

func scrape(t *testing.T, s Status) string {
	t.Helper()
	return get(t, serve(t, fixed(s)), "/metrics").body
}

// The fixture's figures differ from each other, so a crossed wire shows.
func TestMetricsCarryTheStatus(t *testing.T) {
	s := outage(t)
	s.OCS[1].State, s.SFTP.RetentionRemovals, s.CRANE[0].Skipped = OCSOpen, 22, 23
	var got []string
	for line := range strings.Lines(scrape(t, s)) {
		quiet := strings.HasPrefix(line, "gyfallback_alarm{") && strings.HasSuffix(line, " 0\n")
		if strings.HasPrefix(line, "gyfallback_") && !quiet {
			got = append(got, line)
		}
	}
	want := slices.Collect(strings.Lines(string(readFile(t, "testdata/metrics.txt"))))
	for _, line := range want {
		if !slices.Contains(got, line) {
			t.Errorf("missing: %s", line)
		}
	}
	for _, line := range got {
		if !slices.Contains(want, line) {
			t.Errorf("not in testdata/metrics.txt: %s", line)
		}
	}
}

func TestOddStatusStillScrapes(t *testing.T) {
	body := scrape(t, Status{NodeID: "a\xff\"\n", OCS: []OCS{{URL: "tcp://a:1"}, {URL: "tcp://a:1"}}})
	for _, want := range []string{`node_id="a` + "\uFFFD" + `\"\n"`, `gyfallback_ocs_up{url="tcp://a:1"} 0`, `{alarm="storage_full",severity="critical"} 0`, "go_goroutines"} {
		if !strings.Contains(body, want) {
			t.Errorf("missing: %s", want)
		}
	}
	if strings.Contains(body, "gyfallback_volume_free_bytes") {
		t.Error("a volume of unknown size reads as full")
	}
}

func TestAFeatureThatIsOffHasNoSeries(t *testing.T) {
	optional := regexp.MustCompile(`gyfallback_(catch_up|interim|push|import|crane)_\w+`)
	if name := optional.FindString(scrape(t, Status{})); name != "" {
		t.Errorf("there is %s", name)
	}
}

// families returns the start of each metric's row in the manual, by its name.
func families(t *testing.T) map[string]string {
	t.Helper()
	registry := prometheus.NewRegistry()
	registry.MustRegister(collector{outage(t)})
	gathered, err := registry.Gather()
	if err != nil {
		t.Fatal(err)
	}
	rows := map[string]string{}
	for _, family := range gathered {
		var labels []string
		for _, label := range family.GetMetric()[0].GetLabel() {
			labels = append(labels, "`"+label.GetName()+"`")
		}
		rows[family.GetName()] = fmt.Sprintf("| `%s` | %s | %s |", family.GetName(), strings.ToLower(family.GetType().String()), strings.Join(labels, ", "))
	}
	return rows
}

func TestManualListsEveryMetric(t *testing.T) {
	manual := string(readFile(t, filepath.Join(testrig.Root(t), "docs/metrics.md")))
	for _, row := range families(t) {
		if !strings.Contains(manual, row) {
			t.Errorf("docs/metrics.md has no row %s", row)
		}
	}
}

func TestRulesAndManualNameOnlyRealMetrics(t *testing.T) {
	rows := families(t)
	for _, path := range []string{"deploy/prometheus/alerts.yaml", "deploy/prometheus/alerts_test.yaml", dashboardPath, "docs/metrics.md"} {
		names := regexp.MustCompile(`gyfallback_[a-z_]+`).FindAllString(string(readFile(t, filepath.Join(testrig.Root(t), path))), -1)
		if len(names) == 0 {
			t.Errorf("%s names no metric", path)
		}
		for _, name := range names {
			if rows[name] == "" && !strings.Contains(rows[strings.TrimSuffix(name, "_bucket")], "| histogram |") {
				t.Errorf("%s names %s, which is not a metric", path, name)
			}
		}
	}
}

func TestEveryRuleHasATestAndIsInTheManual(t *testing.T) {
	read := func(path string) string { return string(readFile(t, filepath.Join(testrig.Root(t), path))) }
	rules := regexp.MustCompile(`- alert: (\w+)`).FindAllStringSubmatch(read("deploy/prometheus/alerts.yaml"), -1)
	if len(rules) == 0 {
		t.Fatal("no rules found")
	}
	for _, rule := range rules {
		for _, path := range []string{"deploy/prometheus/alerts_test.yaml", "docs/metrics.md"} {
			if !strings.Contains(read(path), rule[1]) {
				t.Errorf("%s does not have %s", path, rule[1])
			}
		}
	}
}
