//go:build interop && linux

package e2e

import (
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/gyfallback/gyfallback/internal/diameter"
	"github.com/gyfallback/gyfallback/internal/lab/sim"
	"github.com/gyfallback/gyfallback/internal/status"
	"github.com/gyfallback/gyfallback/internal/test/testrig"
)

var (
	shellBlock = regexp.MustCompile("(?s)```sh\n(.*?)```")
	// typedCommands also matches a command inside a sentence.
	typedCommands = regexp.MustCompile(shellBlock.String() + "|run `(gyfallback [^`]*)`")
)

// onCall types the blocks of one answer of docs/runbook.md, in their order.
type onCall struct {
	*incident
	dir, bin string
	blocks   [][]string
}

func (o *onCall) shell() (sh shell, script string) {
	o.t.Helper()
	if len(o.blocks) == 0 {
		o.t.Fatal("the answer has no more commands")
	}
	script, o.blocks = o.blocks[0][1]+o.blocks[0][2], o.blocks[1:]
	return shell{t: o.t, dir: o.dir, env: []string{
		"PATH=" + o.bin + ":" + os.Getenv("PATH"), "GYFALLBACK_DATA_DIR=" + o.DataDir(), "GYFALLBACK_ADMIN_LISTEN=" + o.Listen.Admin,
		"OCS=" + sim.OCSHost, "IMSI=" + imsiOf(1),
	}}, script
}

// next runs a block, whose output must have these phrases.
func (o *onCall) next(phrases ...string) {
	o.t.Helper()
	sh, script := o.shell()
	expectPhrases(o.t, sh.run("bash", "-euo", "pipefail", "-c", script), phrases...)
}

var runbookAnswers = map[string]func(*onCall){
	"The OCS is down": func(o *onCall) {
		o.setDown(true)
		o.pgw.expect(opening(1), diameter.ResultSuccess, ownHost)
		o.next("CRITICAL ocs_down", "Free journal", imsiOf(1)+" 974 MiB")
		o.edit(strings.Replace(o.Config, "enabled: true", "enabled: true, max_octets: 2GiB", 1))
		o.next("Reloaded.")
		o.says(0, "subscriber", imsiOf(1)+" 2.0 GiB")
		o.next("Interim quota is paused")
		o.pgw.expect(opening(2), diameter.ResultUnableToDeliver, ownHost)
		o.pgw.expect(ending(1), diameter.ResultSuccess, ownHost)
		o.setDown(false)
		o.expectOwners(1, 0)
	},
	"The OCS is overloaded": func(o *onCall) {
		const sessions = 60
		o.edit(o.gy + "      max_rate: 20\n  timeout: 1s\n" + recommended)
		o.says(0, "reload")
		o.next("Catch-up is paused")
		var all sync.WaitGroup
		for n := range uint64(sessions) {
			all.Go(func() {
				for _, m := range []diameter.Message{opening(n), ending(n)} {
					if answer, err := o.pgw.Ask(o.t.Context(), m); err != nil || answer.Result() != diameter.ResultSuccess {
						o.t.Errorf("subscriber %d was not served: %v", n, err)
					}
				}
			})
		}
		all.Wait()
		o.awaitLog(`"alarm":"ocs_overloaded"`, 1)
		expectPhrases(o.t, command(o.t, 0, "status", "--admin", o.Listen.Admin), "window", "kept from it")
		o.next("Resumed catch-up.")
		o.expectOwners(sessions, 0)
	},
	"The OCS came back wrong": func(o *onCall) {
		const sessions = 30
		o.setDown(true)
		for n := range uint64(sessions) {
			o.sessions(ownHost, n)
		}
		o.ocs.SetScript(func(diameter.Message) sim.Reply { return sim.Reply{Result: diameter.ResultUserUnknown} })
		o.ocs.SetDown(false)
		o.awaitAlarm(status.AlarmCatchUpRefused, true)
		o.next("gets no request")
		o.until("the last trial", func(s status.Status) bool { return s.Destinations[0].InFlight == 0 })
		o.next("Would release", "Released")
		o.ocs.SetScript(nil)
		o.next("Resumed ocs")
		o.expectOwners(0, sessions)
		o.sessions(sim.OCSHost, sessions)
	},
	"Planned maintenance": func(o *onCall) {
		o.pgw.expect(opening(1), diameter.ResultSuccess, sim.OCSHost)
		o.next("paused for new sessions")
		o.pgw.expect(ending(1), diameter.ResultSuccess, sim.OCSHost)
		o.next("paused for", " 0 in flight, window")
		o.ocs.SetDown(true)
		o.sessions(ownHost, 2)
		o.ocs.SetDown(false)
		o.next("Resumed ocs")
		o.expectOwners(2, 0)
	},
	"A subscriber complains": func(o *onCall) {
		o.setDown(true)
		o.sessions(ownHost, 1)
		o.next("held 1 record with 1000 octets", "termination 1")
		sh, script := o.shell()
		var out testrig.Log
		trace := sh.command("bash", "-c", "exec "+script)
		trace.Stdout, trace.Stderr, trace.WaitDelay = &out, &out, time.Second
		must(o.t, trace.Start())
		defer func() { _, _ = trace.Process.Kill(), trace.Wait() }()
		testrig.Eventually(o.t, "the trace to begin", func() bool { return strings.Contains(out.String(), "Tracing") })
		o.pgw.expect(sim.CCR{Type: diameter.RequestInitial, Subscriber: 1, SessionID: "again"}.Message(), diameter.ResultSuccess, ownHost)
		testrig.Eventually(o.t, "the grant", func() bool { return strings.Contains(out.String(), "granted 52428800 octets") })
		must(o.t, trace.Process.Signal(os.Interrupt))
		must(o.t, trace.Wait())
		expectPhrases(o.t, sh.run("tshark", "-n", "-r", "complaint.pcap", "-T", "fields", "-e", "diameter.Session-Id", "-e", "diameter.Result-Code"), "again again 2001")
	},
	"Moving an instance": func(o *onCall) {
		o.setDown(true)
		o.sessions(ownHost, 1)
		o.moveToACopy()
		backup := o.t.TempDir()
		must(o.t, o.Stop())
		shell{t: o.t}.run("cp", "-a", o.DataDir(), backup)
		o.adopt(start(o.t, o.Options))
		o.setDown(false)
		o.awaitAlarm(status.AlarmDataCopied, true)
		o.next("counts as moved")
		o.expectOwners(1, 0)

		must(o.t, o.Stop())
		must(o.t, os.RemoveAll(o.DataDir()))
		shell{t: o.t}.run("cp", "-a", filepath.Join(backup, "data"), o.Dir)
		o.adopt(start(o.t, o.Options))
		o.awaitAlarm(status.AlarmDataCopied, true)
		o.next("in doubt: 1 record")
		o.expectOwners(1, 1)
	},
	"Retiring an instance": func(o *onCall) {
		o.setDown(true)
		o.sessions(ownHost, 1, 2)
		o.next("Released 2 records", "Closed pgw-test", " held 0 0 ", " waiting 2 ")
		o.pull(2)
		o.says(0, "ledger", " waiting 0 0 ")
	},
	"The report afterwards": func(o *onCall) {
		o.setDown(true)
		o.sessions(ownHost, 1, 2, 3)
		o.setDown(false)
		o.expectOwners(3, 0)
		o.until("the outage's end", func(s status.Status) bool { return len(s.Outages) == 1 && !s.Outages[0].End.IsZero() })
		o.next(o.ocs.Addr(), " 3 3 ", "charged by the OCS 3 ")
	},
}

func TestEveryCommandOfTheRunbookWorksAsWritten(t *testing.T) {
	sections := strings.Split(string(readFile(t, filepath.Join(testrig.Root(t), "docs/runbook.md"))), "\n## ")[1:]
	if len(sections) != len(runbookAnswers) {
		t.Errorf("the runbook has %d answers, and the test %d", len(sections), len(runbookAnswers))
	}
	for _, section := range sections {
		heading, _, _ := strings.Cut(section, "\n")
		t.Run(heading, func(t *testing.T) {
			t.Parallel()
			play := runbookAnswers[heading]
			if play == nil {
				t.Fatal("nothing plays this answer")
			}
			o := &onCall{incident: newIncident(t), dir: t.TempDir(), bin: t.TempDir(), blocks: typedCommands.FindAllStringSubmatch(section, -1)}
			must(t, os.Symlink(o.Binary, filepath.Join(o.bin, "gyfallback")))
			if play(o); len(o.blocks) > 0 {
				t.Errorf("never run: %s", o.blocks[0][0])
			}
		})
	}
}
