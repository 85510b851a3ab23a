package e2e

import (
	"os"
	"strings"
	"testing"

	"github.com/gyfallback/gyfallback/internal/diameter"
	"github.com/gyfallback/gyfallback/internal/lab/sim"
	"github.com/gyfallback/gyfallback/internal/status"
)

// edit changes the configuration's file, also for a later restart.
func (d *daemon) edit(config string) {
	d.t.Helper()
	d.Config = config
	must(d.t, os.WriteFile(d.ConfigPath(), []byte(config), 0o600))
}

func TestReloadChangesGyAndKeepsItsLinks(t *testing.T) {
	t.Parallel()
	i := newIncident(t)
	since := i.status().OCS[0].Since
	second, err := sim.ListenOCS("second.example.net", nil)
	must(t, err)
	defer second.Close()
	i.pgw.expect(opening(1), diameter.ResultSuccess, sim.OCSHost)

	i.edit(strings.Replace(i.gy, "  ocs:\n", "  timeout: 2s\n  ocs:\n    - url: tcp://"+second.Addr()+"\n", 1) +
		"settle: {replay: 2h}\ninterim: {enabled: true, max_octets: 2GiB}\ncrane: {sessions: []}\nfiles: {max_age: 1m}\n")
	i.says(0, "reload", "Reloaded. These changes apply only after a restart: files.max_age")
	i.says(0, "subscriber "+imsiOf(9), "left 2.0 GiB")
	i.awaitOCS(status.OCSOpen)
	i.pgw.expect(ending(1), diameter.ResultSuccess, sim.OCSHost)
	i.sessions("second.example.net", 2)
	if s := i.status(); !s.OCS[1].Since.Equal(since) || strings.Join(s.RestartNeeded, " ") != "files.max_age" {
		t.Errorf("the first OCS is %+v, and a restart is needed for %q", s.OCS[1], s.RestartNeeded)
	}
	i.awaitLog(`"part":"audit","command":"reload"`, 1)

	i.says(0, "pause ocs second.example.net")
	i.edit(i.gy + recommended)
	i.says(0, "reload")
	i.until("the second OCS to go, with its pause", func(s status.Status) bool {
		return len(s.OCS) == 1 && second.Links() == 0 && len(s.Pauses)+len(s.RestartNeeded) == 0
	})
}

func TestAReloadThatSendsTheHoldToBillingSaysSo(t *testing.T) {
	t.Parallel()
	for name, c := range map[string]struct {
		config      func(i *incident) string
		said, cause string
	}{
		"no catch-up": {func(i *incident) string { return i.gy + "crane: {sessions: []}" }, "settle.replay is off", "settle.replay is off"},
		"less time": {
			func(i *incident) string { return i.gy + strings.Replace(recommended, "1h", "1ms", 1) },
			"older than the new settle.replay", "within settle.replay",
		},
		"no OCS": {func(*incident) string { return recommended }, "is no longer in gy.ocs", "their OCS is no longer in gy.ocs"},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			i := newIncident(t)
			i.setDown(true)
			i.sessions(ownHost, 1, 2)
			i.edit(c.config(i))
			i.says(0, "reload --dry-run", "Nothing has changed", "2 records with 2000 octets and 120 seconds", c.said)
			if hold := i.status().Hold; hold.Held.Records != 2 || !hold.CatchUp.Enabled {
				t.Fatalf("after the dry run: %+v", hold)
			}
			i.says(0, "reload", "Reloaded.", "2 records with 2000 octets and 120 seconds", c.said)
			i.until("the records to reach billing", func(s status.Status) bool { return s.Journal.LastRecord == 2 })
			i.ocs.SetDown(false)
			i.expectOwners(0, 2)
			if open := i.books.Totals().Sessions; open > 0 {
				t.Errorf("%d sessions are left open at the OCS", open)
			}
			i.awaitLog(c.cause+`"`, 1)
		})
	}
}

func TestAnOCSThatMovesTakesItsHoldAndItsPauseAlong(t *testing.T) {
	t.Parallel()
	i := newIncident(t)
	const named = "      origin_host: " + sim.OCSHost + "\n"
	i.edit(i.gy + named + recommended)
	i.says(0, "reload")
	i.says(0, "pause ocs "+sim.OCSHost)
	i.sessions(ownHost, 1, 2)

	moved, gy := listenOCS(t)
	moved.SetBooks(i.books)
	i.ocs.SetDown(true)
	i.edit(gy + named + recommended)
	if out := i.steer(0, "reload"); strings.Contains(out, "billing") {
		t.Error(out)
	}
	i.awaitOCS(status.OCSPaused)
	i.says(0, "resume ocs "+moved.Addr(), "Resumed")
	i.expectOwners(2, 0)
}
