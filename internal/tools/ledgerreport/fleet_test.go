package ledgerreport

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/gyfallback/gyfallback/internal/store/ledger"
)

// output is the JSON of a node with one record, of 9007199254740993 octets: more than a float64 holds.
func output(node, journal, more string) string {
	const one = `{"records":1,"octets":9007199254740993,"seconds":2}`
	return fmt.Sprintf(`{"caught":%[1]s,"to_billing":%[1]s,"waiting":%[1]s,"in_doubt":%[1]s,
		"refused_rating_groups":[{"rating_group":7,"result_code":5031,"octets":5}],"crane":[{"node_id":%[2]q,"id":1}],
		"nodes":[{"node_id":%[2]q,"journal_id":%[3]q%[4]s}]}`, one, node, journal, more)
}

func TestNodesAddUpAndSoDoTheirSums(t *testing.T) {
	two := NewFleet()
	must(t, two.Add("both", output("a", "1", "")+"\n"+output("b", "2", "")))
	three := NewFleet()
	must(t, three.Add("sum", written(t, two.WriteJSON)))
	must(t, three.Add("c", output("c", "3", "")))
	want := ledger.Tally{Records: 3, Octets: 27021597764222979, Seconds: 6}
	if three.Caught != want || three.InDoubt != want || len(three.Nodes) != 3 || len(three.CRANE) != 3 || len(three.Warnings) > 0 {
		t.Errorf("got %+v, %v", three.Totals, three.Warnings)
	}
	if !slices.Equal(three.RefusedGroups, []ledger.RefusedUsage{{RatingGroup: 7, Result: 5031, Octets: 15}}) {
		t.Errorf("refused: %v", three.RefusedGroups)
	}
}

func TestTheOutputOfTheLastReleaseAddsUpWithAWarning(t *testing.T) {
	fleet := NewFleet()
	must(t, fleet.Add("new", output("a", "1", "")))
	must(t, fleet.Add("old", strings.ReplaceAll(output("b", "2", ""), `,"seconds":2`, "")))
	if fleet.Caught.Records != 2 || fleet.Caught.Seconds != 2 || fleet.SecondsUnknown.Records != 1 || !strings.Contains(strings.Join(fleet.Warnings, ""), "old is of release 0.2") {
		t.Errorf("got %+v, %v", fleet.Totals, fleet.Warnings)
	}
}

func TestWhatWouldMakeASumWrongIsRefusedOrFlagged(t *testing.T) {
	const midnight = `"2026-12-18T00:00:00Z"`
	for _, c := range []struct{ second, err, warning string }{
		{second: output("a", "1", `,"until":`+midnight), err: "first and second both have node a"},
		{second: output("renamed", "1", ""), err: "both have node renamed"},
		{second: output("a", "1", `,"since":`+midnight)},
		{second: output("a", "2", `,"until":`+midnight), warning: "two data folders with the node id a"},
		{second: output("b", "2", `,"until":"2026-12-18T00:00:09Z"`)},
		{second: output("b", "2", ""), warning: "different periods"},
		{second: strings.Replace(output("b", "2", ""), `"records":1`, `"records":2`, 1), err: "do not add up"},
		{second: output("b", "2", "")[:90], err: "cut short"},
		{second: "", err: "second is not the totals"},
		{second: `{"session_id":"s","outcome":"held"}`, err: "no filter"},
	} {
		fleet := NewFleet()
		must(t, fleet.Add("first", output("a", "1", `,"until":`+midnight)))
		var failure string
		if err := fleet.Add("second", c.second); err != nil {
			failure = err.Error()
		}
		says := func(got, want string) bool { return strings.Contains(got, want) && (got == "") == (want == "") }
		if !says(failure, c.err) || !says(strings.Join(fleet.Warnings, "\n"), c.warning) {
			t.Errorf("%s\ngave %q and %q", c.second, failure, fleet.Warnings)
		}
	}
}

func FuzzFleet(f *testing.F) {
	f.Add(output("a", "1", `,"complete_from":"2026-12-18T00:00:00Z"`))
	f.Fuzz(func(t *testing.T, text string) {
		fleet := NewFleet()
		if fleet.Add("text", text) != nil {
			return
		}
		written(t, fleet.WriteText)
		written(t, fleet.WriteCSV)
		if !fleet.balanced() {
			t.Errorf("the sum is %+v", fleet.Totals)
		}
	})
}
