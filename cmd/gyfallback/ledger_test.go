package main

import (
	"testing"
	"time"
)

func TestLedgerRefusesWhatWouldAnswerAnotherQuestion(t *testing.T) {
	t.Setenv("GYFALLBACK_DATA_DIR", t.TempDir())
	exits(t, 2, "ledger", "--imsi", "").warns("--imsi needs a value")
	exits(t, 2, "ledger", "--record", "0").warns("--record needs a value")
	exits(t, 2, "ledger", "--imsi", "1", "--imsi", " , ").warns("--imsi needs a value")
	exits(t, 2, "ledger", "--record", "1,2").warns("repeat --record")
	exits(t, 1, "ledger", "--record", "101,102").warns("is record 101102")
	exits(t, 2, "ledger", "--outcome", "lost").warns("use one of held, charged_by_ocs")
	exits(t, 2, "ledger", "--outages", "--in-doubt").warns("--outages takes only")
	exits(t, 2, "ledger", "--outages", "node.json").warns("--outages does not apply")
	exits(t, 1, "ledger", "--since", "02:00:00").warns(`write "today 02:00:00"`)
	exits(t, 2, "ledger", "--since", "soon").warns("--since: ")
	exits(t, 2, "ledger", "--since", "today", "--until", "today").warns("the start of that day")
	exits(t, 2, "ledger", "--since", "2h", "node.json").warns("--since does not apply")
	exits(t, 2, "ledger", "--config", "").warns("--config needs")
	exits(t, 2, "ledger", "--format", "xml").warns("unknown format")
	exits(t, 1, "ledger", "--since", "3 days ago").warns("there is no gyfallback data")
	exits(t, 1, "reload").warns("GYFALLBACK_DATA_DIR")
}

func TestLedgerPeriodsAsTyped(t *testing.T) {
	now := time.Date(2026, 12, 18, 3, 0, 0, 0, time.UTC)
	for typed, want := range map[[2]string]string{
		{"02:00", "04:00"}:           "Dec 18 02:00:00, Dec 18 04:00:00",
		{"23:00", "01:00"}:           "Dec 17 23:00:00, Dec 18 01:00:00",
		{"yesterday 14:00", "15:00"}: "Dec 17 14:00:00, Dec 17 15:00:00",
	} {
		cmd := newLedgerCommand()
		must(t, cmd.ParseFlags([]string{"--since", typed[0], "--until", typed[1]}))
		since, until, err := (&ledgerFlags{since: typed[0], until: typed[1]}).period(cmd, now)
		if got := since.Format(time.Stamp) + ", " + until.Format(time.Stamp); err != nil || got != want {
			t.Errorf("%q: %s, %v", typed, got, err)
		}
	}
}
