package salvage

import (
	"maps"
	"os"
	"path/filepath"
	"testing"

	"github.com/gyfallback/gyfallback/internal/sys/disk"
)

func TestALaterRunReplacesNoKeptBytes(t *testing.T) {
	dir := t.TempDir()
	log := filepath.Join(dir, "1.seg")
	for _, content := range []string{"goodba", "goodbad", "good", "goodworse", "goodworse"} {
		if err := os.WriteFile(log, []byte(content), 0o600); err != nil {
			t.Fatal(err)
		}
		if _, isNew, err := New(disk.FS{}, dir).Keep(log, 4, int64(len(content)), Damaged); !isNew || err != nil {
			t.Fatalf("%s: new %t, %v", content, isNew, err)
		}
	}
	paths, _ := filepath.Glob(filepath.Join(dir, "*"+Damaged))
	got := map[string]string{}
	for _, path := range paths {
		content, _ := os.ReadFile(path)
		got[filepath.Base(path)] = string(content)
	}
	if want := map[string]string{"1-4.damaged": "bad", "1-4-2.damaged": "worse"}; !maps.Equal(got, want) {
		t.Errorf("got %q, want %q", got, want)
	}
}
