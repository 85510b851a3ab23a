//go:build interop

package e2e

import (
	"bytes"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"testing"
	"time"

	"github.com/gyfallback/gyfallback/internal/test/testrig"
)

func TestTheManualsRecipeRemovesOnlyTrueRepeats(t *testing.T) {
	t.Parallel()
	jq := testrig.Tool(t, "jq")
	recipe := regexp.MustCompile(`(?m)^jq (-\w+) '(.+)'`).FindStringSubmatch(string(readFile(t, filepath.Join(testrig.Root(t), "docs/crane.md"))))
	if recipe == nil {
		t.Fatal("the manual has no recipe")
	}
	var before string
	after := collectAcrossARestore(t, func(c *collecting) {
		c.stop()
		before, c.path = c.path, filepath.Join(t.TempDir(), "another.jsonl")
		c.args[5] = c.path
	})
	cmd := exec.Command(jq, recipe[1], recipe[2], before, after.path)
	cmd.Stderr = os.Stderr
	out, err := cmd.Output()
	must(t, err)
	given := bytes.Count(append(readFile(t, before), readFile(t, after.path)...), []byte("\n"))
	if kept := bytes.Count(out, []byte("\n")); given != 40 || kept != 30 {
		t.Errorf("it kept %d of %d records, want 30 of 40", kept, given)
	}
}

func TestLogrotateUnderLoadLosesNothing(t *testing.T) {
	t.Parallel()
	logrotate := testrig.Tool(t, "logrotate")
	for _, method := range []string{"nocreate", "copytruncate"} {
		t.Run(method, func(t *testing.T) {
			const records = 20_000
			d := serve(t, "")
			c := collect(t, d.Listen.CRANE[0])
			dir := t.TempDir()
			rules := filepath.Join(dir, "rules")
			must(t, os.WriteFile(rules, fmt.Appendf(nil, "%s {\n%s\ncompress\nmissingok\nnotifempty\nrotate 1000\n}\n", c.path, method), 0o600))
			loaded := make(chan error, 1)
			go func() { loaded <- d.load(0, records) }()
			for len(loaded) == 0 {
				if out, err := exec.Command(logrotate, "--force", "--state", filepath.Join(dir, "state"), rules).CombinedOutput(); err != nil {
					t.Errorf("logrotate: %v\n%s", err, out)
				}
				time.Sleep(50 * time.Millisecond)
			}
			must(t, <-loaded)
			d.awaitCRANEDrained()
			c.stop()

			paths, err := filepath.Glob(c.path + "*")
			must(t, err)
			text, err := exec.Command("gzip", append([]string{"-cdf"}, paths...)...).Output()
			must(t, err)
			// A copy may end within a line, so each line is matched from its last start.
			wholeLines := regexp.MustCompile(`(?m)^.*"record_id":(\d+),.*"duplicate":\w+}$`).FindAllSubmatch(text, -1)
			ids := map[string]bool{}
			for _, match := range wholeLines {
				ids[string(match[1])] = true
			}
			if len(ids) != records {
				t.Errorf("%d of %d records are in the files", len(ids), records)
			}
			t.Logf("%d files, %d duplicates", len(paths), len(wholeLines)-len(ids))
		})
	}
}
