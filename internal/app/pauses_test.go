package app

import (
	"errors"
	"os"
	"path/filepath"
	"slices"
	"testing"
	"time"

	"github.com/gyfallback/gyfallback/internal/status"
	"github.com/gyfallback/gyfallback/internal/sys/disk"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func TestTheSavedFormOfPauses(t *testing.T) {
	const saved = "\x01" + `[{"what":"catch-up","since":"2026-03-01T14:00:00Z"},` +
		`{"what":"ocs","ocs":"tcp://a:1","origin_host":"ocs1","keep_sessions":true,"since":"2026-03-01T14:00:00Z"}]` + "\n"
	since := time.Date(2026, 3, 1, 14, 0, 0, 0, time.UTC)
	pauses := []status.Pause{
		{What: status.PauseCatchUp, Since: since},
		{What: status.PauseOCS, OCS: "tcp://a:1", OriginHost: "ocs1", KeepSessions: true, Since: since},
	}
	path, mirror := filepath.Join(t.TempDir(), "pauses"), filepath.Join(t.TempDir(), "mirror")
	var book pauseBook
	if lost, err := book.open(path, mirror); lost != nil || err != nil || len(book.all()) > 0 {
		t.Fatalf("a new folder gave %v, %v, %v", book.all(), lost, err)
	}
	must(t, book.save(pauses))
	checkpoint, loaded, err := disk.OpenCheckpoint(disk.FS{}, path, mirror)
	if err != nil || string(loaded.Value) != saved {
		t.Errorf("saved %q, %v", loaded.Value, err)
	}

	must(t, os.WriteFile(path, []byte("damage"), 0o600))
	if lost, err := book.open(path, mirror); lost != nil || err != nil || !slices.Equal(book.all(), pauses) {
		t.Errorf("one copy gave %v, %v, %v", book.all(), lost, err)
	}
	must(t, os.WriteFile(mirror, nil, 0o600))
	if lost, err := book.open(path, mirror); lost == nil || err != nil || len(book.all()) != 1 || book.all()[0].What != status.PauseCatchUp {
		t.Errorf("no copy gave %v, %v, %v", book.all(), lost, err)
	}
	must(t, checkpoint.Save([]byte("\x02[]")))
	if _, err := book.open(path, mirror); !errors.As(err, new(*disk.VersionError)) {
		t.Errorf("a later version gave %v", err)
	}
}
