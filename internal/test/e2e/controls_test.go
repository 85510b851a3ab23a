package e2e

import (
	"encoding/json"
	"fmt"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/gyfallback/gyfallback/internal/app"
	"github.com/gyfallback/gyfallback/internal/diameter"
	"github.com/gyfallback/gyfallback/internal/lab/sim"
	"github.com/gyfallback/gyfallback/internal/status"
)

// recommended is the mode that the runbook assumes.
const recommended = "settle: {replay: 1h}\ninterim: {enabled: true}\ncrane: {sessions: []}\n"

// incident is an instance in that mode, with a gateway and an OCS that keeps books.
type incident struct {
	*daemon
	ocs   *sim.OCS
	books *sim.Books
	gy    string // the configuration that points at the OCS
	pgw   gateway
}

func newIncident(t *testing.T) *incident {
	t.Helper()
	ocs, books, gy := listenBooks(t, sim.SigScale)
	i := &incident{ocs: ocs, books: books, gy: gy}
	i.adopt(serve(t, gy+recommended))
	i.awaitOCS(status.OCSOpen)
	return i
}

func (i *incident) adopt(d *daemon) { i.daemon, i.pgw = d, d.connect() }

func (i *incident) killAndRestart() {
	i.t.Helper()
	i.Kill()
	i.adopt(start(i.t, i.Options))
}

func (i *incident) setDown(down bool) {
	i.t.Helper()
	i.ocs.SetDown(down)
	i.awaitOCS(map[bool]status.OCSState{true: status.OCSDown, false: status.OCSOpen}[down])
}

func opening(subscriber uint64) diameter.Message {
	return sim.CCR{Type: diameter.RequestInitial, Subscriber: subscriber}.Message()
}

// ending reports 1000 octets and 60 seconds.
func ending(subscriber uint64) diameter.Message {
	return sim.CCR{Subscriber: subscriber, Number: 1, Output: 1000}.Message()
}

func imsiOf(subscriber uint64) string { return sim.CCR{Subscriber: subscriber}.IMSI() }

// sessions plays a whole session of each subscriber, which a host must answer.
func (i *incident) sessions(host string, subscribers ...uint64) {
	i.t.Helper()
	for _, n := range subscribers {
		i.pgw.expect(opening(n), diameter.ResultSuccess, host)
		i.pgw.expect(ending(n), diameter.ResultSuccess, host)
	}
}

// expectOwners waits until nothing is held, and checks who has how many sessions' usage.
func (i *incident) expectOwners(ocs, billing uint64) {
	i.t.Helper()
	i.until("the hold to be empty", func(s status.Status) bool { return s.Hold.Requests == 0 })
	if charged, filed := i.books.Totals().Charged, i.status().Journal.LastRecord; charged != ocs*1000 || filed != billing {
		i.t.Fatalf("the OCS has charged %d octets and billing has %d records, want %d and %d", charged, filed, ocs*1000, billing)
	}
}

// steer runs a command in the daemon's environment, and returns all that it printed.
func (d *daemon) steer(exit int, args ...string) string {
	d.t.Helper()
	cmd := d.Command(args[0], args[1:]...)
	out, _ := cmd.CombinedOutput()
	if cmd.ProcessState.ExitCode() != exit {
		d.t.Fatalf("%q: %v, want status %d\n%s", args, cmd.ProcessState, exit, out)
	}
	return string(out)
}

// says runs a command, whose output must have these phrases.
func (d *daemon) says(exit int, line string, phrases ...string) {
	d.t.Helper()
	expectPhrases(d.t, d.steer(exit, strings.Fields(line)...), phrases...)
}

func expectPhrases(t *testing.T, text string, phrases ...string) {
	t.Helper()
	text = strings.Join(strings.Fields(text), " ")
	for _, phrase := range phrases {
		if !strings.Contains(text, phrase) {
			t.Errorf("no %q in: %s", phrase, text)
		}
	}
}

func resultOf[T any](d *daemon, line string) (result T) {
	d.t.Helper()
	must(d.t, json.Unmarshal([]byte(d.steer(0, strings.Fields(line+" --format json")...)), &result))
	return result
}

func TestAPauseOfCatchUpOutlastsAKill(t *testing.T) {
	t.Parallel()
	i := newIncident(t)
	i.says(0, "pause catch-up", "Catch-up is paused", "Paused now: catch-up")
	if again := resultOf[app.Paused](i.daemon, "pause catch-up"); again.Changed || len(again.Pauses) != 1 {
		t.Errorf("a second pause gave %+v", again)
	}
	i.awaitLog(`"part":"audit","command":"pause","what":"catch-up"`, 1)
	i.setDown(true)
	i.sessions(ownHost, 1, 2)
	i.setDown(false)
	i.killAndRestart()
	i.awaitOCS(status.OCSOpen)
	i.sessions(sim.OCSHost, 3)
	if s := i.status(); !raised(s, status.AlarmPaused) || s.Hold.Held.Records != 2 || s.Hold.CatchUp.Sent != 0 {
		t.Fatalf("alarms %v, hold %+v", s.Alarms, s.Hold)
	}
	i.says(0, "resume catch-up", "Resumed catch-up.")
	i.expectOwners(3, 0)
	i.says(0, "resume catch-up", "catch-up was not paused.")
	i.killAndRestart()
	if pauses := i.status().Pauses; len(pauses) > 0 {
		t.Errorf("%v has come back", pauses)
	}
}

func TestAPauseOfInterimQuotaEndsTheGrantsAndKeepsTheUsage(t *testing.T) {
	t.Parallel()
	i := newIncident(t)
	i.setDown(true)
	i.pgw.expect(opening(1), diameter.ResultSuccess, ownHost)
	i.says(0, "pause interim", "Interim quota is paused")
	i.pgw.expect(opening(2), diameter.ResultUnableToDeliver, ownHost)
	i.pgw.expect(ending(1), diameter.ResultSuccess, ownHost)
	i.says(0, "resume interim")
	i.sessions(ownHost, 3)
	i.setDown(false)
	i.expectOwners(2, 0)
}

func TestAnOCSIsTakenOutForMaintenance(t *testing.T) {
	t.Parallel()
	i := newIncident(t)
	i.pgw.expect(opening(1), diameter.ResultSuccess, sim.OCSHost)
	i.says(0, "pause ocs "+strings.ToUpper(sim.OCSHost)+" --keep-sessions", "paused for new sessions", "No other OCS takes new sessions")
	i.pgw.expect(ending(1), diameter.ResultSuccess, sim.OCSHost)
	i.pgw.expect(opening(2), diameter.ResultSuccess, ownHost)

	i.says(0, "pause ocs "+i.ocs.Addr(), "gets no request")
	i.ocs.SetDown(true)
	i.pgw.expect(ending(2), diameter.ResultSuccess, ownHost)
	i.killAndRestart()
	if s := i.status(); s.OCS[0].State != status.OCSPaused || raised(s, status.AlarmOCSDown) {
		t.Errorf("the OCS is %s, with the alarms %v", s.OCS[0].State, s.Alarms)
	}
	// It has not told this run its name.
	i.says(0, "resume ocs "+sim.OCSHost, "Resumed ocs tcp://")
	i.setDown(false)
	i.expectOwners(2, 0)
}

func TestAWrongNameGetsTheRightOnesAndChangesNothing(t *testing.T) {
	t.Parallel()
	i := newIncident(t)
	i.setDown(true)
	i.sessions(ownHost, 1)
	theOCS := fmt.Sprintf("there is tcp://%s or %q", i.ocs.Addr(), sim.OCSHost)
	for line, want := range map[string]string{
		"pause":                         "catch-up, interim or ocs NAME",
		"resume catchup":                "use catch-up, interim or ocs NAME",
		"pause interim --keep-sessions": "only for an OCS",
		"pause ocs":                     theOCS,
		"resume ocs other":              theOCS,
		"release --ocs other":           theOCS,
		"release":                       "[all subscriber ocs]",
		"release --all=false":           "give --all, or else",
		"release --all --subscriber 1":  "give --all, or else",
		"release --subscriber=":         "identity is empty",
		"release --subscriber 1 --ocs=": "--ocs needs",
		"release --all --format csv":    "use text or json",
		"subscriber --limit 0":          "from 1 to 1000",
		"subscriber +46 70":             "quote a number",
		"trace 1 --for 0":               "above 0",
	} {
		i.says(2, line, want)
	}
	if s := i.status(); len(s.Pauses) > 0 || s.Hold.Held.Records != 1 || strings.Contains(i.Log(), `"audit"`) {
		t.Errorf("pauses %v, hold %+v, log:\n%s", s.Pauses, s.Hold, i.Log())
	}
}

func TestReleaseGivesWhatItCountedAndNoMore(t *testing.T) {
	t.Parallel()
	i := newIncident(t)
	i.setDown(true)
	i.sessions(ownHost, 1, 2, 3, 4)
	i.says(0, "release --all --dry-run", "Would release 4 records with 4000 octets and 240 seconds to billing.", "Would drop 4 requests")
	i.says(0, "release --subscriber imsi-"+imsiOf(1), "Released 1 record with 1000 octets and 60 seconds to billing.")
	i.says(0, "release --subscriber "+imsiOf(1), "Released 0 records")
	marked := resultOf[app.Released](i.daemon, "release --in-doubt --subscriber "+imsiOf(2)+" --ocs "+sim.OCSHost)
	if want := (status.Caught{Records: 1, Octets: 1000, Seconds: 60}); marked.Records != want || marked.InDoubt != want {
		t.Errorf("got %+v", marked)
	}
	i.awaitLog(`"command":"release"`, 3)
	if strings.Contains(i.Log(), imsiOf(1)) {
		t.Error("the log names a subscriber")
	}
	i.killAndRestart()
	i.setDown(false)
	i.expectOwners(2, 2)
	if doubtful := i.steer(0, "ledger", "--in-doubt"); !strings.Contains(doubtful, imsiOf(2)) || strings.Contains(doubtful, imsiOf(1)) {
		t.Errorf("in doubt:\n%s", doubtful)
	}
}

func TestSubscriberShowsTheBudgetAndTheHold(t *testing.T) {
	t.Parallel()
	i := newIncident(t)
	i.says(0, "subscriber", "No subscriber has interim quota")
	i.setDown(true)
	const session = "s;\x1b[2J\n"
	i.sessions(ownHost, 1)
	i.pgw.expect(sim.CCR{Type: diameter.RequestInitial, Subscriber: 2, SessionID: session}.Message(), diameter.ResultSuccess, ownHost)
	i.pgw.expect(sim.CCR{Type: diameter.RequestUpdate, Subscriber: 2, SessionID: session, Number: 1, Output: 4 << 20}.Message(), diameter.ResultSuccess, ownHost)

	got := resultOf[app.Subscriber](i.daemon, "subscriber "+imsiOf(2))
	if got.OctetsLeft != (1024-4-50)<<20 || len(got.Grants) != 1 || got.Held.Octets != 4<<20 || len(got.Requests) != 2 || got.Requests[1].Number != 1 {
		t.Errorf("got %+v", got)
	}
	i.says(0, "subscriber "+imsiOf(2), "left 970 MiB", "held 1 record with 4194304 octets", "update 1 4194304 60 no_ocs", "s;%1B[2J%0A")
	i.says(0, "subscriber "+imsiOf(3), "Subscriber "+imsiOf(3)+" Nothing is on record", "left 1.0 GiB")
	list := i.steer(0, "subscriber")
	if first, second := strings.Index(list, imsiOf(2)), strings.Index(list, imsiOf(1)); first < 0 || second < first {
		t.Errorf("most at risk:\n%s", list)
	}
	if _, body, err := i.Get("/status"); err != nil || strings.Contains(string(body), imsiOf(2)) {
		t.Errorf("%v, or the admin port names a subscriber", err)
	}
}

func TestACopiedDataDirSendsNothingUntilItIsToldTo(t *testing.T) {
	t.Parallel()
	for command, owners := range map[string][2]uint64{"resume catch-up": {3, 0}, "release --all --in-doubt": {1, 2}} {
		t.Run(command, func(t *testing.T) {
			t.Parallel()
			i := newIncident(t)
			i.setDown(true)
			i.sessions(ownHost, 1, 2)
			i.moveToACopy()
			i.setDown(false)
			i.killAndRestart()
			i.awaitOCS(status.OCSOpen)
			i.sessions(sim.OCSHost, 3)
			if s := i.status(); !raised(s, status.AlarmDataCopied) || s.Hold.CatchUp.Sent > 0 {
				t.Fatalf("alarms %v, hold %+v", s.Alarms, s.Hold)
			}
			i.says(0, command)
			i.expectOwners(owners[0], owners[1])
			if s := i.status(); raised(s, status.AlarmDataCopied) || s.Gy.InDoubt.Records != owners[1] {
				t.Errorf("alarms %v, and %d in doubt", s.Alarms, s.Gy.InDoubt.Records)
			}
			// The next outage is an ordinary one.
			i.setDown(true)
			i.sessions(ownHost, 4)
			i.setDown(false)
			i.expectOwners(owners[0]+1, owners[1])
		})
	}
}

// moveToACopy stops the instance, and starts one on a copy of its data.
func (i *incident) moveToACopy() {
	i.t.Helper()
	must(i.t, i.Stop())
	expectPhrases(i.t, i.Log(), `"cause":"no OCS has taken them yet"`)
	moved := bareOptions(i.t, i.Config)
	must(i.t, os.CopyFS(moved.DataDir(), os.DirFS(i.DataDir())))
	keys, err := os.ReadDir(moved.DataDir() + "/keys")
	must(i.t, err)
	for _, key := range keys {
		must(i.t, os.Chmod(moved.DataDir()+"/keys/"+key.Name(), 0o600))
	}
	i.adopt(start(i.t, moved))
}

// A standby mounts the same volume, at a path of its own.
func TestAStandbyTakesOverAfterAKill(t *testing.T) {
	t.Parallel()
	i := newIncident(t)
	i.setDown(true)
	i.sessions(ownHost, 1, 2)
	i.pgw.expect(opening(3), diameter.ResultSuccess, ownHost)
	before := resultOf[app.Subscriber](i.daemon, "subscriber "+imsiOf(3))

	standby := bareOptions(t, i.Config)
	must(t, os.Symlink(i.DataDir(), standby.DataDir()))
	must(t, os.WriteFile(standby.ConfigPath(), []byte(standby.Config), 0o600))
	if out, err := standby.Command("serve").CombinedOutput(); err == nil || !strings.Contains(string(out), "another") {
		t.Fatalf("beside the first, the standby gave %v: %s", err, out)
	}
	i.Kill()
	i.adopt(start(t, standby))

	after := resultOf[app.Subscriber](i.daemon, "subscriber "+imsiOf(3))
	if s := i.status(); raised(s, status.AlarmDataCopied) || s.Hold.Held.Records != 2 || after.OctetsLeft != before.OctetsLeft {
		t.Fatalf("alarms %v, hold %+v, and %d octets left of %d", s.Alarms, s.Hold, after.OctetsLeft, before.OctetsLeft)
	}
	i.pgw.expect(ending(3), diameter.ResultSuccess, ownHost)
	i.setDown(false)
	i.expectOwners(3, 0)
	i.until("one outage, which has ended", func(s status.Status) bool {
		return len(s.Outages) == 1 && !slices.ContainsFunc(s.Outages, func(o status.Outage) bool { return o.End.IsZero() })
	})
}
