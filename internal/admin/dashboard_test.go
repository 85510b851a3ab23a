package admin

import (
	"path/filepath"
	"strings"
	"testing"

	"github.com/gyfallback/gyfallback/internal/test/testrig"
)

const dashboardPath = "deploy/grafana/fleet.json"

type dashboardQuery struct {
	Expr   string `json:"expr"`
	Legend string `json:"legendFormat"`
}

func dashboardQueries(t *testing.T) (queries []dashboardQuery) {
	t.Helper()
	type dashboard struct {
		Panels []struct{ Targets []dashboardQuery }
	}
	text := readFile(t, filepath.Join(testrig.Root(t), dashboardPath))
	for _, panel := range decode[dashboard](t, text).Panels {
		queries = append(queries, panel.Targets...)
	}
	if all := strings.Count(string(text), `"expr"`); len(queries) == 0 || len(queries) != all {
		t.Fatalf("found %d of %d queries", len(queries), all)
	}
	return queries
}

func TestEveryDashboardQueryKeepsToTheChosenInstances(t *testing.T) {
	for _, query := range dashboardQueries(t) {
		metrics := strings.Count(query.Expr, "gyfallback_") + strings.Count(query.Expr, " up{")
		if strings.Count(query.Expr, `{job=~"$job",instance=~"$instance"`) != metrics {
			t.Errorf("a metric is not filtered in %s", query.Expr)
		}
	}
}
