//go:build interop

package store

import (
	"os/exec"
	"path/filepath"
	"testing"

	"github.com/gyfallback/gyfallback/internal/test/testrig"
)

func TestABackupThatIsRestoredAfterItsCatchUpIsFound(t *testing.T) {
	const cp, tar, rsync = "cp -a data backup", "tar cf backup.tar data", "rsync -a data/ backup"
	for name, c := range map[string]struct{ backUp, restore string }{
		"cp":                 {cp, "rm -r data && cp -a backup data"},
		"cp over it":         {cp, "cp -a backup/. data"},
		"mv":                 {cp, "rm -r data && mv backup data"},
		"tar":                {tar, "rm -r data && tar xf backup.tar"},
		"tar over it":        {tar, "tar xf backup.tar"},
		"rsync":              {rsync, "rsync -a --delete backup/ data"},
		"rsync in place":     {rsync, "rsync -a --delete --inplace --checksum backup/ data"},
		"rsync, no deletion": {rsync, "rsync -a backup/ data"},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			testrig.Tool(t, "rsync")
			r := holding(t)
			shell := func(script string) {
				cmd := exec.Command("sh", "-c", script)
				cmd.Dir = filepath.Dir(r.opt.DataDir)
				if out, err := cmd.CombinedOutput(); err != nil {
					t.Fatalf("%s: %v: %s", script, err, out)
				}
			}
			shell(c.backUp)
			r.catchUp()
			shell(c.restore)
			expect(t, "held requests", len(r.restart().entries), 2)
			expect(t, "copied", r.Copied(), true)
		})
	}
}
