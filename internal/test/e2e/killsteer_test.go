package e2e

import (
	"context"
	"fmt"
	"math/rand/v2"
	"os"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/gyfallback/gyfallback/internal/status"
)

// commander is an operator who gives an instance one command after another, until a kill cuts one short.
type commander struct {
	t        *testing.T
	random   *rand.Rand
	commands []string
	// config has a %d, which each reload changes.
	config string

	// paused has what the commands that succeeded have left paused, and unsure what the one that failed was about.
	paused map[string]bool
	unsure string
	done   int
}

func newCommander(t *testing.T, config string, commands ...string) *commander {
	return &commander{t: t, random: rand.New(rand.NewPCG(*crashSeed, 2)), commands: commands, config: config, paused: map[string]bool{}}
}

func (o *commander) nextConfig() string { return fmt.Sprintf(o.config, 10_000+o.random.IntN(10_000)) }

// steerUntilKilled returns the function that kills the instance. That lets one command through first, however slow the machine.
func (o *commander) steerUntilKilled(d *daemon) (kill func()) {
	alive, killed := context.WithCancel(context.Background())
	var first, steering sync.WaitGroup
	first.Add(1)
	firstIsThrough := sync.OnceFunc(first.Done)
	steering.Go(func() {
		for alive.Err() == nil {
			line := o.commands[o.random.IntN(len(o.commands))]
			if out, err := o.give(d, line); err != nil && alive.Err() == nil {
				o.t.Errorf("%s: %v\n%s", line, err, out)
			}
			firstIsThrough()
		}
	})
	return func() {
		first.Wait()
		killed()
		d.Kill()
		steering.Wait()
	}
}

func (o *commander) give(d *daemon, line string) (out []byte, err error) {
	words := strings.Fields(line)
	if words[0] == "reload" {
		if err := os.WriteFile(d.ConfigPath(), []byte(o.nextConfig()), 0o600); err != nil {
			return nil, err
		}
	}
	out, err = d.Command(words[0], words[1:]...).CombinedOutput()
	switch isPause := words[0] == "pause" || words[0] == "resume"; {
	case err == nil && isPause:
		o.paused[words[1]] = words[0] == "pause"
	case isPause:
		o.unsure = words[1]
	}
	if err == nil {
		o.done++
	}
	return out, err
}

// checkPauses takes the instance after its restart.
func (o *commander) checkPauses(d *daemon) {
	o.t.Helper()
	pauses := d.status().Pauses
	for _, what := range []status.Pausable{status.PauseCatchUp, status.PauseInterim, status.PauseOCS} {
		paused := slices.ContainsFunc(pauses, func(p status.Pause) bool { return p.What == what })
		if paused != o.paused[string(what)] && o.unsure != string(what) {
			o.t.Errorf("after a kill the pauses are %+v, and were %v", pauses, o.paused)
		}
		o.paused[string(what)] = paused
	}
	o.unsure = ""
}

func pausesAndReloads(ocsURL string) (commands []string) {
	for _, what := range []string{"catch-up", "interim", "ocs " + ocsURL} {
		commands = append(commands, "pause "+what, "resume "+what, "resume "+what, "reload")
	}
	return commands
}

func (o *commander) resumeAll(d *daemon) {
	for _, line := range o.commands {
		if words := strings.Fields(line); words[0] == "resume" {
			d.steer(0, words...)
		}
	}
}
