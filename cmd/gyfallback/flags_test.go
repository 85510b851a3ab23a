package main

import (
	"fmt"
	"strings"
	"testing"

	"github.com/spf13/cobra"
)

func TestFlagsAsPeopleTypeThem(t *testing.T) {
	t.Setenv("HOME", "/home/op")
	cmd := new(cobra.Command)
	flags := cmd.Flags()
	wait, count, padded := flags.Duration("wait", 0, ""), flags.Uint64("count", 0, ""), flags.Int("padded", 0, "")
	rate, out, name := flags.Float64("rate", 0, ""), flags.String("out", "", "a `FILE`"), flags.String("name", "", "")
	var size sizeFlag
	flags.Var(&size, "size", "")
	takeFlagsAsTyped(cmd)

	must(t, cmd.ParseFlags([]string{"--wait=5 min", "--count=10,000", "--padded=010", "--rate=1.5k", "--out=~/a", "--name=~/a", "--size=16 MiB"}))
	if got := fmt.Sprintln(*wait, *count, *padded, *rate, *out, *name, int64(size)); got != "5m0s 10000 10 1500 /home/op/a ~/a 16777216\n" {
		t.Error(got)
	}
	for _, wrong := range []string{"--wait=5", "--count=-1", "--rate=fast", "--size=big"} {
		if cmd.ParseFlags([]string{wrong}) == nil {
			t.Errorf("%s was taken", wrong)
		}
	}
	if usage := flags.FlagUsages(); strings.Contains(usage, "default") {
		t.Errorf("a zero default is shown:\n%s", usage)
	}
}

func TestNoCommandCallsAnArgumentAnUnknownCommand(t *testing.T) {
	root, _ := newRootCommand()
	nameStrayArguments(root)
	for _, cmd := range root.Commands() {
		if err := cmd.ValidateArgs([]string{"stray"}); strings.Contains(fmt.Sprint(err), "unknown command") {
			t.Errorf("%s: %v", cmd.Name(), err)
		}
	}
	exits(t, 2, "serve", "a.yaml").warns("did you mean --config a.yaml?")
	exits(t, 2, "status", "192.0.2.1:9868").warns("did you mean --admin 192.0.2.1:9868?")
	exits(t, 2, "version", "now").warns(`takes no argument, but was given "now"`)
	exits(t, 2, "completion", "bash", "now").warns("takes no argument")
}
