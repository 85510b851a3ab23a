package app

import (
	"maps"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/gyfallback/gyfallback/internal/status"
	"github.com/gyfallback/gyfallback/internal/store/journal"
	"github.com/gyfallback/gyfallback/internal/test/testrig"
)

func TestEveryReasonHasANameAFigureAndAnExplanation(t *testing.T) {
	var manual []byte
	pages, _ := filepath.Glob(filepath.Join(testrig.Root(t), "docs/*.md"))
	for _, page := range pages {
		text, err := os.ReadFile(page)
		if err != nil {
			t.Fatal(err)
		}
		manual = append(manual, text...)
	}
	figures := maps.Collect(new(status.Stored).ByReason())
	for _, reason := range journal.Reasons() {
		name := reason.String()
		if name == "unknown" || !strings.Contains(string(manual), "`"+name+"`") {
			t.Errorf("reason %d, %s, is not in the manual", reason, name)
		}
		// What a gateway wrote is counted by the import.
		if (figures[name] != nil) != (reason != journal.Gateway) {
			t.Errorf("status.Stored does not agree about %s", name)
		}
		delete(figures, name)
	}
	if len(figures) > 0 {
		t.Errorf("status.Stored has fields for no reason: %v", figures)
	}
}
