package demo

import (
	"io"
	"strings"
	"testing"

	"go.uber.org/goleak"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

func TestTheDemoReconciles(t *testing.T) {
	var out strings.Builder
	if err := Run(t.Context(), Options{Out: &out, Version: "test"}); err != nil {
		t.Fatalf("%v\n%s", err, &out)
	}
	table := strings.Join(strings.Fields(out.String()), " ")
	for _, row := range []string{"sent by the PGW 1,000 ", "charged by the OCS 800 ", "in files 200 ", "over CRANE 200 ", "missing 0 0 ", "billed twice 0 0 "} {
		if !strings.Contains(table, row) {
			t.Errorf("no row %q in:\n%s", row, &out)
		}
	}
}

func TestBooksThatDisagreeFail(t *testing.T) {
	type seen map[party]uint64
	for name, account := range map[string]seen{
		"lost":           {sent: 5},
		"billed twice":   {sent: 5, charged: 5, inFiles: 5, overCRANE: 5},
		"not over CRANE": {sent: 5, inFiles: 5},
		"other octets":   {sent: 5, charged: 4},
		"never sent":     {inFiles: 5, overCRANE: 5},
	} {
		b := newBooks()
		for p, octets := range account {
			b.add(p, "session", octets)
		}
		if b.reconcile(io.Discard) == nil {
			t.Errorf("%s: the books were accepted", name)
		}
	}
}
