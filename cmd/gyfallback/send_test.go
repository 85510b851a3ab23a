package main

import (
	"testing"

	"github.com/gyfallback/gyfallback/internal/lab/sim"
)

func TestSend(t *testing.T) {
	books := sim.NewBooks(sim.BooksOptions{Kind: sim.Strict})
	url := serveBooks(t, books, nil)
	exits(t, 0, "send", url, "--session", "--count", "2").says(`CCR-I IMSI 001010000000001 2001 SUCCESS from "ocs.test.example"`, "CCR-T IMSI 001010000000002 2001")
	if debits := books.Debits(); len(debits) != 4 || debits[0].SessionID == debits[3].SessionID {
		t.Errorf("the OCS charged %v", debits)
	}
	exits(t, 0, "send", url, "--session", "--subscriber", "0000000042").says("CCR-T IMSI 001010000000042 2001")
	exits(t, 1, "send", "--to", url).says("5002 UNKNOWN_SESSION_ID").warns("1 of the requests did not succeed")
	exits(t, 2, "send").warns("needs one URL")
	exits(t, 2, "send", url, "--to", url).warns("needs one URL")
}
