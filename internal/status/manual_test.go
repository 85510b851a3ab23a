package status

import (
	"cmp"
	goflag "flag"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/gyfallback/gyfallback/internal/test/testrig"
)

var update = goflag.Bool("update", false, "write the tables into the manual")

const madeFromHere = "<!-- go test ./internal/status -update writes the rest of this page. -->\n\n"

func checkPage(t *testing.T, name, tables string) {
	t.Helper()
	path := filepath.Join(testrig.Root(t), "docs", name)
	page, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	opening, rest, _ := strings.Cut(string(page), madeFromHere)
	if *update {
		if err := os.WriteFile(path, []byte(opening+madeFromHere+tables), 0o644); err != nil {
			t.Fatal(err)
		}
	} else if rest != tables {
		t.Errorf("docs/%s differs from the table; run go test ./internal/status -update", name)
	}
}

func TestTheManualHasEveryAlarm(t *testing.T) {
	var page strings.Builder
	page.WriteString("| alarm | severity | means | do |\n|---|---|---|---|\n")
	byName := func(a, b alarmRule) int { return cmp.Compare(a.name, b.name) }
	for _, rule := range slices.SortedStableFunc(slices.Values(alarmTable), byName) {
		severity := string(rule.severity)
		if rule.mildIf != "" {
			severity += "; a warning if " + rule.mildIf
		}
		fmt.Fprintf(&page, "| `%s` | %s | %s | %s |\n", rule.name, severity, rule.means, rule.action)
	}
	checkPage(t, "alarms.md", page.String())
}

// The last words of a count of things, and of their usage or size.
var (
	countUnit  = regexp.MustCompile(`_(records|requests|files)(_total)?$`)
	amountUnit = regexp.MustCompile(`_(octets|usage_seconds|seconds|bytes)(_total)?$`)
)

func TestTheManualHasEveryMetric(t *testing.T) {
	var page strings.Builder
	page.WriteString("| metric | is |\n|---|---|\n")
	for _, section := range metricTable {
		fmt.Fprintf(&page, "| **%s** | %s |\n", section.title, section.note)
		for rest := section.metrics; len(rest) > 0; {
			first, names := rest[0], []string{}
			for len(rest) > 0 && (len(names) == 0 || isAmountOf(first, rest[0])) {
				m := rest[0]
				if (m.Kind == Counter) != strings.HasSuffix(m.Name, "_total") {
					t.Errorf("%s is a %s", m.Name, m.Kind)
				}
				if len(m.Labels) > 0 {
					m.Name += "{" + strings.Join(m.Labels, ",") + "}"
				}
				names, rest = append(names, "`"+m.Name+"`"), rest[1:]
			}
			fmt.Fprintf(&page, "| %s | %s |\n", strings.Join(names, ", "), first.Help)
		}
	}
	checkPage(t, "metrics.md", page.String())
}

func isAmountOf(count, m Metric) bool {
	return amountUnit.MatchString(m.Name) && amountUnit.ReplaceAllString(m.Name, "") == countUnit.ReplaceAllString(count.Name, "")
}
