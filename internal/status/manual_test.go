package status

import (
	"cmp"
	goflag "flag"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"unicode"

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

func TestTheManualHasEveryMetric(t *testing.T) {
	var page strings.Builder
	page.WriteString("| metric | type | labels | |\n|---|---|---|---|\n")
	for _, section := range metricTable {
		fmt.Fprintf(&page, "| **%s** | | | %s |\n", section.title, section.note)
		for _, m := range section.metrics {
			var labels []string
			for _, label := range slices.Sorted(slices.Values(m.Labels)) {
				labels = append(labels, "`"+label+"`")
			}
			help := strings.TrimSuffix(m.Help, ".")
			if !unicode.IsUpper(rune(help[1])) {
				help = strings.ToLower(help[:1]) + help[1:]
			}
			fmt.Fprintf(&page, "| `%s` | %s | %s | %s |\n", m.Name, m.Kind, strings.Join(labels, ", "), help)
		}
	}
	checkPage(t, "metrics.md", page.String())
}
