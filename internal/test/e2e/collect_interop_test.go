//go:build interop

package e2e

import (
	"bytes"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"testing"

	"github.com/gyfallback/gyfallback/internal/test/testrig"
)

func TestTheManualsRecipeRemovesOnlyTrueRepeats(t *testing.T) {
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
