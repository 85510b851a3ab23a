package app

import (
	"errors"
	"os"
	"path/filepath"
	"testing"

	"github.com/gyfallback/gyfallback/internal/config"
)

func TestAReloadThatWouldWidenAccessIsAConfigurationError(t *testing.T) {
	load := func(text string) *config.Config {
		path := filepath.Join(t.TempDir(), "gyfallback.yaml")
		if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
		c, err := config.Load(path, nil)
		if err != nil {
			t.Fatal(err)
		}
		return c
	}
	wider := checkAccess(load("gy:\n  allow: 192.0.2.1\n"), load("gy:\n  allow:\n"))
	for err, want := range map[error]bool{wider: true, errors.New("the disk failed"): false} {
		if reply := reloadReply(ReloadResult{}, err); reply.BadConfig != want {
			t.Errorf("%v gave %+v", err, reply)
		}
	}
}
