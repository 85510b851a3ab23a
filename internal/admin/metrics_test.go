package admin

import (
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/gyfallback/gyfallback/internal/status"
	"github.com/gyfallback/gyfallback/internal/test/testrig"
)

func scrape(t *testing.T, s status.Status) string {
	t.Helper()
	return get(t, serve(t, fixed(s)), "/metrics").body
}

// The fixture's figures differ from each other, so a crossed wire shows.
func TestMetricsCarryTheStatus(t *testing.T) {
	s := outage(t)
	s.OCS[1].State, s.SFTP.RetentionRemovals, s.CRANE[0].Skipped = status.OCSOpen, 22, 23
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
	// A metric whose figure the fixture does not set needs no line.
	for _, line := range got {
		if !slices.Contains(want, line) && !strings.HasSuffix(line, " 0\n") {
			t.Errorf("not in testdata/metrics.txt: %s", line)
		}
	}
}

func TestOddStatusStillScrapes(t *testing.T) {
	body := scrape(t, status.Status{NodeID: "a\xff\"\n", OCS: []status.OCS{{URL: "tcp://a:1"}, {URL: "tcp://a:1"}}})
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
	if name := optional.FindString(scrape(t, status.Status{})); name != "" {
		t.Errorf("there is %s", name)
	}
}

func TestRulesAndManualNameOnlyRealMetrics(t *testing.T) {
	kinds := map[string]status.MetricKind{}
	for _, metric := range status.Metrics() {
		kinds[metric.Name] = metric.Kind
	}
	for _, path := range []string{"deploy/prometheus/alerts.yaml", "deploy/prometheus/alerts_test.yaml", dashboardPath, "docs/metrics.md"} {
		names := regexp.MustCompile(`gyfallback_[a-z_]+`).FindAllString(string(readFile(t, filepath.Join(testrig.Root(t), path))), -1)
		if len(names) == 0 {
			t.Errorf("%s names no metric", path)
		}
		for _, name := range names {
			if kinds[name] == "" && kinds[strings.TrimSuffix(name, "_bucket")] != status.Histogram {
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

func TestRulesNameOnlyRealAlarms(t *testing.T) {
	for _, path := range []string{"deploy/prometheus/alerts.yaml", "deploy/prometheus/alerts_test.yaml"} {
		for _, match := range regexp.MustCompile(`alarm[=!~]+"([\w|]+)"`).FindAllStringSubmatch(string(readFile(t, filepath.Join(testrig.Root(t), path))), -1) {
			for name := range strings.SplitSeq(match[1], "|") {
				if !slices.Contains(status.AlarmNames(), status.AlarmName(name)) {
					t.Errorf("%s names %s, which is not an alarm", path, name)
				}
			}
		}
	}
}
