package demo

import (
	"context"
	"regexp"
	"strings"
	"testing"

	"go.uber.org/goleak"

	"github.com/gyfallback/gyfallback/internal/diameter"
	"github.com/gyfallback/gyfallback/internal/lab/sim"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

// wantRows looks for rows of the table, in which N stands for a number above 0.
func wantRows(t *testing.T, out string, rows ...string) {
	t.Helper()
	table := strings.Join(strings.Fields(out), " ") + " "
	for _, row := range rows {
		if !regexp.MustCompile(strings.ReplaceAll(row, " N", " [1-9][0-9,]*") + " ").MatchString(table) {
			t.Errorf("no row %q in:\n%s", row, out)
		}
	}
}

func TestTheDemoReconcilesWithinAScreen(t *testing.T) {
	t.Parallel()
	var out strings.Builder
	if err := Run(t.Context(), Options{Out: &out, Version: "test"}); err != nil {
		t.Fatalf("%v\n%s", err, &out)
	}
	wantRows(t, out.String(), "sent by the gateway 1,000 N 1,900 N", "charged by the OCS N N 1,900 N", "at catch-up N N N N",
		"for billing N N 0 0", "in doubt N N 0 0", "missing 0 0 0 0", "unmarked 0 0 0 0")
	if strings.Count(out.String(), "\n") > 23 || regexp.MustCompile(".{81}").MatchString(out.String()) {
		t.Errorf("with the prompt, this does not fit 80 by 24:\n%s", &out)
	}
}

func TestAnOCSThatAcceptsWithoutChargingFailsTheDemo(t *testing.T) {
	t.Parallel()
	faulty := secondAct()
	faulty.steps = []step{{does: func(ctx context.Context, n *network) error {
		if err := n.begin(ctx, 3); err != nil {
			return err
		}
		n.ocs.SetScript(func(diameter.Message) sim.Reply { return sim.Reply{Result: diameter.ResultSuccess} })
		return n.end(ctx, 3)
	}}}
	var out strings.Builder
	err := playAll(t.Context(), Options{Out: &out}, faulty)
	if err == nil || !strings.Contains(err.Error(), "disagree on 3 requests") || !strings.Contains(err.Error(), "has a balance of") {
		t.Errorf("got %v", err)
	}
	wantRows(t, out.String(), "missing 3 N")
	if strings.Contains(out.String(), "agree") {
		t.Errorf("it claims success:\n%s", &out)
	}
}
