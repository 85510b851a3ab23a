package main

import (
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/gyfallback/gyfallback/internal/config"
	"github.com/gyfallback/gyfallback/internal/diameter"
	"github.com/gyfallback/gyfallback/internal/test/testrig"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// output is what a command printed, with runs of spaces made one.
type output struct {
	t              *testing.T
	stdout, stderr string
}

// exits runs a command line that must end with a status.
func exits(t *testing.T, status int, args ...string) output {
	t.Helper()
	var stdout, stderr strings.Builder
	if got := run(t.Context(), args, &stdout, &stderr); got != status {
		t.Fatalf("%q exited with %d, want %d\n%s%s", args, got, status, &stdout, &stderr)
	}
	spaces := regexp.MustCompile(" +")
	return output{t, spaces.ReplaceAllString(stdout.String(), " "), spaces.ReplaceAllString(stderr.String(), " ")}
}

func (o output) says(texts ...string) output {
	o.t.Helper()
	for _, text := range texts {
		if !strings.Contains(o.stdout, text) {
			o.t.Errorf("no %q in stdout:\n%s", text, o.stdout)
		}
	}
	return o
}

func (o output) warns(text string) output {
	o.t.Helper()
	if !strings.Contains(o.stderr, text) {
		o.t.Errorf("no %q in stderr:\n%s", text, o.stderr)
	}
	return o
}

// checkCommandLines parses each line of a text that runs gyfallback, and returns their number.
func checkCommandLines(t *testing.T, text string) int {
	t.Helper()
	lines := regexp.MustCompile(`(?m)^\s*(?:\w+=\S+ )*(?:\./)?gyfallback ([a-z][^|&>#\n]*)`).FindAllStringSubmatch(strings.ReplaceAll(text, "\\\n", ""), -1)
	for _, line := range lines {
		root, _ := newRootCommand()
		root.InitDefaultCompletionCmd()
		takeFlagsAsTyped(root)
		cmd, rest, err := root.Find(strings.Fields(line[1]))
		if err == nil {
			err = cmd.ParseFlags(rest)
		}
		if err != nil || cmd.ValidateArgs(cmd.Flags().Args()) != nil || cmd.ValidateRequiredFlags() != nil || cmd.ValidateFlagGroups() != nil {
			t.Errorf("%s: %v", line[0], err)
		}
	}
	return len(lines)
}

func TestEveryCommandHasAnExampleThatParses(t *testing.T) {
	root, _ := newRootCommand()
	for _, cmd := range root.Commands() {
		if checkCommandLines(t, cmd.Example) == 0 {
			t.Errorf("%s has no example", cmd.Name())
		}
		exits(t, 0, cmd.Name(), "--help").says("Examples:")
	}
}

func TestCommandsInTheManualParse(t *testing.T) {
	pages, _ := filepath.Glob(filepath.Join(testrig.Root(t), "docs/*.md"))
	found := 0
	for _, page := range append(pages, filepath.Join(testrig.Root(t), "README.md")) {
		text, err := os.ReadFile(page)
		must(t, err)
		for _, block := range regexp.MustCompile("(?s)```sh\n(.*?)```").FindAllSubmatch(text, -1) {
			found += checkCommandLines(t, string(block[1]))
		}
	}
	if found < 10 {
		t.Errorf("found only %d command lines", found)
	}
}

func TestWrongUsageExitsWith2(t *testing.T) {
	for args, want := range map[string]string{
		"serv":                              "Did you mean this?",
		"serve --config=":                   "needs the name of a file",
		"serve --config nowhere.yaml":       "no such file",
		"check a b":                         "takes one file",
		"check a --config b":                "takes one file",
		"inspect":                           "at least one CCR file",
		"inspect --format xml .":            "use text, json or csv",
		"inspect --imsi= .":                 "need a number",
		"report --by colour .":              "cannot group by",
		"send --to udp://a:1":               "use tcp, tls or sctp",
		"send --to tcp://a:1 --ca x":        "would not be encrypted",
		"replay --to tcp://a:1 --rate=-1 .": "cannot be negative",
		"replay --to tcp://a:1 --accepted-results 5002 .": "lacks 2001",
		"collect --from tcp://a:1 --session 256":          "above 255",
		"collect --from tcp://a:1 --address ::1":          "not an IPv4 address",
	} {
		if o := exits(t, 2, strings.Fields(args)...).warns(want); o.stdout != "" {
			t.Errorf("%s printed %q", args, o.stdout)
		}
	}
}

func TestReplayJudgesResultsAsTheDaemonDoesByDefault(t *testing.T) {
	defaults, err := config.Load("", nil)
	must(t, err)
	for flag, want := range map[string]diameter.ResultSet{
		"accepted-results":  defaults.Gy.Accepted(),
		"uncharged-results": defaults.Gy.Uncharged(),
	} {
		texts, err := newReplayCommand().Flags().GetStringSlice(flag)
		must(t, err)
		got, err := parseResults(flag, texts)
		must(t, err)
		for code := range uint32(10_000) {
			if got.Has(code) != want.Has(code) {
				t.Errorf("--%s and the configuration differ on %d", flag, code)
			}
		}
	}
}

func TestCompletion(t *testing.T) {
	for _, shell := range []string{"bash", "zsh", "fish"} {
		exits(t, 0, "completion", shell).says("gyfallback")
	}
	exits(t, 0, "__complete", "re").says("replay", "report")
	exits(t, 0, "__complete", "inspect", "--format", "").says("json", "csv")
}

func TestCheckWritesNothing(t *testing.T) {
	dir := t.TempDir()
	path := filepath.Join(dir, "c.yaml")
	must(t, os.WriteFile(path, []byte("gy: {store: [update]}"), 0o600))
	exits(t, 0, "check", "--config", path).says("is valid", "every CCR-T is stored").warns("warning: " + path + ":1:13: gy.store")
	if entries, _ := os.ReadDir(dir); len(entries) != 1 {
		t.Errorf("the folder holds %v", entries)
	}
	t.Setenv("GYFALLBACK_GY_TIMEOUT", "3")
	exits(t, 2, "check", "--config", path).warns("GYFALLBACK_GY_TIMEOUT: gy.timeout")
}

func TestCheckTakesAFileOrTheEnvironmentAlone(t *testing.T) {
	path := filepath.Join(t.TempDir(), "c.yaml")
	must(t, os.WriteFile(path, []byte("gy: {ocs: [{origin_host: ocs1}]}"), 0o600))
	exits(t, 0, "check", path).says("OCS ocs1, which dials in").warns("note: gy.timeout: a Magma gateway")
	exits(t, 2, "check", "").warns("needs the name of a file")

	t.Setenv("GYFALLBACK_GY_OCS", "tcp://192.0.2.50:3868")
	exits(t, 0, "check").says("no file was named", "OCS tcp://192.0.2.50:3868")
	t.Setenv("GYFALLBACK_GY_OCS", "udp://192.0.2.50:3868")
	exits(t, 2, "check").warns("GYFALLBACK_GY_OCS: gy.ocs[0].url")
}
