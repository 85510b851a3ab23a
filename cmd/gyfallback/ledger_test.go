package main

import "testing"

func TestLedgerRefusesWhatWouldAnswerAnotherQuestion(t *testing.T) {
	t.Setenv("GYFALLBACK_DATA_DIR", t.TempDir())
	exits(t, 2, "ledger", "--imsi", "").warns("--imsi needs a value")
	exits(t, 2, "ledger", "--record", "0").warns("--record needs a value")
	exits(t, 2, "ledger", "--since", "soon").warns("--since: ")
	exits(t, 2, "ledger", "--since", "today", "--until", "today").warns("the start of that day")
	exits(t, 2, "ledger", "--since", "2h", "node.json").warns("--since does not apply")
	exits(t, 2, "ledger", "--config", "").warns("--config needs")
	exits(t, 2, "ledger", "--format", "xml").warns("unknown format")
	exits(t, 1, "ledger", "--since", "3 days ago").warns("there is no gyfallback data")
	exits(t, 1, "reload").warns("GYFALLBACK_DATA_DIR")
}
