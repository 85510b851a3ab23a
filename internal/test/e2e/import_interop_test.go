//go:build interop && linux

package e2e

import (
	"os"
	"path/filepath"
	"testing"
	"time"
)

func TestImportFromRsyncInPlace(t *testing.T) {
	t.Parallel()
	wantWholeFrom(t, 1000, func(path string, content []byte) {
		source := filepath.Join(t.TempDir(), "source")
		must(t, os.WriteFile(source, content, 0o640))
		must(t, os.Chtimes(source, time.Time{}, time.Now().Add(-time.Hour)))
		output(t, "rsync", "--archive", "--inplace", "--preallocate", "--bwlimit=200K", source, path)
	})
}

func TestImportFromAWriterThatSetsTheSizeAndPausesLong(t *testing.T) {
	t.Parallel()
	wantWholeFrom(t, 10, pausing(t, true, true, 4000, 7*time.Second))
}
