package stream

import (
	"fmt"
	"os"
	"strings"
	"testing"

	"github.com/gyfallback/gyfallback/exporter/crane"
)

func TestManualListsEveryKey(t *testing.T) {
	manual, err := os.ReadFile("../../../docs/crane.md")
	if err != nil {
		t.Fatal(err)
	}
	for _, k := range append(ccrTemplate(crane.RFC3423).Keys, statusTemplate().Keys...) {
		if row := fmt.Sprintf("| %d | `%s` | %v |", k.ID, k.Name, k.Type); !strings.Contains(string(manual), row) {
			t.Errorf("no row begins %s", row)
		}
	}
}
