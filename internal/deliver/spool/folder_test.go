package spool

import (
	"errors"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"testing"
)

func TestUndeliveredNames(t *testing.T) {
	dir := t.TempDir()
	for _, name := range []string{
		"a", "in_doubt/b", "pushing/server/c", "in_doubt/pushing/server/d",
		"done/e", "renamed/f", "manifests/g", "in_doubt/done/h", "renamed/pushing/server/i",
	} {
		path := filepath.Join(dir, name)
		if err := errors.Join(os.MkdirAll(filepath.Dir(path), 0o700), os.WriteFile(path, nil, 0o600)); err != nil {
			t.Fatal(err)
		}
	}
	names, err := UndeliveredNames(dir)
	if got := slices.Sorted(maps.Keys(names)); err != nil || !slices.Equal(got, []string{"a", "b", "c", "d"}) {
		t.Errorf("got %q, %v", got, err)
	}
}
