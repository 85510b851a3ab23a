package compat

// testdata/0.2/README.md has the numbers that these tests expect.

import (
	"bytes"
	"cmp"
	"encoding/binary"
	"encoding/json"
	"fmt"
	"os"
	"os/exec"
	"path"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/gyfallback/gyfallback/exporter/collector"
	"github.com/gyfallback/gyfallback/internal/ccr"
	"github.com/gyfallback/gyfallback/internal/diameter"
	"github.com/gyfallback/gyfallback/internal/lab/billing"
	"github.com/gyfallback/gyfallback/internal/lab/sim"
	"github.com/gyfallback/gyfallback/internal/test/harness"
	"github.com/gyfallback/gyfallback/internal/test/testrig"
)

// sameFields checks that got has every field of want, with its value. It may have more.
func sameFields(t *testing.T, at string, got, want any) {
	t.Helper()
	switch want := want.(type) {
	case map[string]any:
		got, _ := got.(map[string]any)
		for name, value := range want {
			if _, ok := got[name]; !ok {
				t.Errorf("%s.%s is missing", at, name)
			}
			sameFields(t, at+"."+name, got[name], value)
		}
	case []any:
		got, _ := got.([]any)
		if len(got) != len(want) {
			t.Errorf("%s is %v, want %v", at, got, want)
			return
		}
		for i := range want {
			sameFields(t, fmt.Sprintf("%s[%d]", at, i), got[i], want[i])
		}
	default:
		if got != want {
			t.Errorf("%s is %v, want %v", at, got, want)
		}
	}
}

func jsonLines(t *testing.T, text []byte) (values []any) {
	t.Helper()
	for line := range bytes.Lines(text) {
		var value any
		must(t, json.Unmarshal(line, &value))
		values = append(values, value)
	}
	return values
}

func (f site02) wantTotals(want string) {
	f.t.Helper()
	sameFields(f.t, "totals", jsonLines(f.t, f.ledger("--format", "json")), jsonLines(f.t, []byte(strings.ReplaceAll(want, "\n", ""))))
}

// One result is corrected: the record that 0.2 settled with 4012 is refused, not charged.
func TestRelease02LedgerSaysWhatItSaid(t *testing.T) {
	t.Parallel()
	f := site02{t: t, Options: copyFolder(t, "0.2")}
	must(t, os.WriteFile(f.ConfigPath(), []byte("crane: {sessions: [{id: 1}, {id: 2}]}"), 0o600))
	totals := jsonLines(t, readFile(t, "testdata/0.2/totals.json"))
	corrected := totals[0].(map[string]any)
	corrected["charged_by_ocs"] = map[string]any{"records": 2.0, "octets": 215.0}
	corrected["refused_by_ocs"] = map[string]any{"records": 1.0, "octets": 103.0}
	corrected["usage_refused"] = map[string]any{"records": 2.0, "octets": 203.0}
	sameFields(t, "totals", jsonLines(t, f.ledger("--format", "json")), totals)

	want := map[string][]any{}
	for _, line := range jsonLines(t, readFile(t, "testdata/0.2/records.jsonl")) {
		imsi := line.(map[string]any)["imsi"].(string)
		want[imsi] = append(want[imsi], line)
	}
	if len(want) != 23 {
		t.Errorf("the release listed %d subscribers", len(want))
	}
	want["001010000000103"][0].(map[string]any)["outcome"] = "usage_refused"
	for imsi, lines := range want {
		sameFields(t, imsi, byOctets(jsonLines(t, f.ledger("--format", "json", "--imsi", imsi))), byOctets(lines))
	}
}

// byOctets gives an order to records that were caught in the same millisecond.
func byOctets(lines []any) []any {
	octets := func(line any) float64 { return line.(map[string]any)["octets"].(float64) }
	slices.SortFunc(lines, func(a, b any) int { return cmp.Compare(octets(a), octets(b)) })
	return lines
}

func TestRelease02HoldIsChargedOnce(t *testing.T) {
	t.Parallel()
	f := folder02(t, time.Minute)
	f.ocs.SetDown(false)
	d := f.start()
	testrig.Eventually(t, "an empty hold", func() bool { return statusOf(t, d).Hold.Requests == 0 })
	must(t, d.Stop())
	f.closeFiles(f.start())

	const want = "121/2 122/2 141/0 141/1 142/0 142/1 142/2 143/0 143/1 143/2 143/3 144/0 144/1 144/2"
	if got, octets := f.ocs.take(), f.ocs.books.Totals().Charged; got != want || octets != 23387 {
		t.Errorf("the OCS charged %d octets for %s\nwant 23387 for %s", octets, got, want)
	}
	if octets := f.otherOCS.books.Totals().Charged; octets > 0 {
		t.Errorf("the OCS that may have charged 123 and 124 was sent %d octets again", octets)
	}
	f.wantTotals(`{"caught": {"records": 36, "octets": 80195}, "held": {"records": 0}, "charged_by_ocs": {"records": 12, "octets": 23602},
		"to_billing": {"records": 23, "octets": 56490}, "in_doubt": {"records": 15, "octets": 55623}, "unknown": {"records": 0},
		"collected": {"records": 4}, "removed_unread": {"records": 2}, "charged_twice": {"octets": 101},
		"usage_refused": {"octets": 203}, "refused_by_ocs": {"octets": 103}}`)
}

// pushed brings the server up, and returns what each file that arrives there holds.
func (f site02) pushed(d *harness.Daemon) (files map[string][]diameter.Message) {
	f.t.Helper()
	f.server.SetDown(false)
	must(f.t, d.Signal(syscall.SIGHUP)) // a reload retries at once
	testrig.Eventually(f.t, "every file to be pushed", func() bool {
		s := statusOf(f.t, d)
		return s.Push.Files > 0 && s.Files.Waiting+s.Push.Renaming+s.Import.WaitingFiles == 0 && int(s.Push.Files) == len(f.server.Arrivals())
	})
	files = map[string][]diameter.Message{}
	for _, arrival := range f.server.Arrivals() {
		name, _, _ := strings.Cut(path.Base(arrival.Path), ".")
		must(f.t, sim.EachRequest(bytes.NewReader(arrival.Content), func(m diameter.Message) { files[name] = append(files[name], bytes.Clone(m)) }))
	}
	return files
}

// After two days the hold has expired, so billing gets all of it.
func TestRelease02RecordsReachBillingOnce(t *testing.T) {
	t.Parallel()
	f := folder02(t, 48*time.Hour)
	f.server.Intercept(func(step billing.Step) billing.Fault {
		if _, err := os.Stat(filepath.Join("testdata/0.2/server", path.Base(step.Path))); err == nil && step.Method == "Write" {
			t.Error("the file in pushing/ is sent again, where it only needs its name")
		}
		return billing.NoFault
	})
	d := f.start()
	testrig.Eventually(t, "the hold to expire", func() bool { return statusOf(t, d).Hold.Held.Records == 0 })
	f.closeFiles(d)
	files := f.pushed(d)

	if len(files["epg_-_1"]) != 10 {
		t.Errorf("the imported file arrived with %d records", len(files["epg_-_1"]))
	}
	sent := releasedRequests(t, "0.2")
	var got []string
	for count := 4; count < 3+len(files); count++ {
		for _, m := range files[fmt.Sprint("pgw-test_-_", count)] {
			got = append(got, report(m))
			if !slices.ContainsFunc(sent, func(s diameter.Message) bool { return body(s) == body(m) }) {
				t.Errorf("%s has changed", report(m))
			}
		}
	}
	slices.Sort(got)
	const want = "109/2 110/2 111/2 112/2 115/2 121/2 122/2 123/2 124/2 141/1 142/1 142/2 143/1 143/2 143/3 144/1 144/2"
	if strings.Join(got, " ") != want {
		t.Errorf("got  %s\nwant %s", got, want)
	}
	if s := statusOf(t, d); s.Import.Records > 0 || s.Journal.LastRecord != 33 || s.Push.Unconfirmed > 0 || len(f.server.Paths()) != len(files) {
		t.Errorf("%+v, %+v, %+v; the server has %q", s.Import, s.Journal, s.Push, f.server.Paths())
	}
	f.wantTotals(`{"caught": {"records": 36, "octets": 80195}, "to_billing": {"records": 33}, "in_doubt": {"records": 15}}`)
}

func TestRelease02ManifestsAreRead(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	must(t, os.CopyFS(dir, os.DirFS("testdata/0.2/data/gyccr")))
	file := glob(t, dir, "pgw-test_-_5.*")[0]
	run(t, 0, "verify", file)
	// Only the manifest can tell that a subscriber's number has been altered.
	must(t, os.WriteFile(file, bytes.ReplaceAll(readFile(t, file), []byte("000000111"), []byte("000000999")), 0o600))
	run(t, 1, "verify", file)
}

func TestRelease02BudgetsAndRefusalsStillHold(t *testing.T) {
	t.Parallel()
	d := folder02(t, time.Minute).start()
	pgw, err := sim.DialPGW(t.Context(), d.GyAddress(), diameter.Identity{})
	must(t, err)
	defer pgw.Close()
	attach := func(subscriber uint64, group uint32) sim.CCR {
		return sim.CCR{
			Type: diameter.RequestInitial, Subscriber: subscriber, Services: []sim.Service{{RatingGroup: group, ID: 1}},
			SessionID: fmt.Sprintf("%s;2;%d%d", sim.PGWHost, group, subscriber),
		}
	}
	for _, c := range []struct {
		name    string
		request sim.CCR
		result  uint32
		granted uint64
	}{
		{"a new subscriber", attach(150, 10), 2001, 4000},
		{"a barred subscriber", attach(131, 10), 4010, 0},
		{"a barred rating group", attach(132, 10), 4012, 0},
		{"another group of that subscriber", attach(132, 20), 2001, 4000},
		{"a session that was refused at catch-up", sim.CCR{Type: diameter.RequestUpdate, Subscriber: 133, Number: 1}, 5003, 0},
		{"4,000 used and 4,000 granted", attach(141, 10), 2001, 2000},
		{"8,000 used and 2,000 granted", attach(142, 10), 4012, 0},
		{"10,000 used", attach(143, 10), 4012, 0},
	} {
		answer, err := pgw.Ask(t.Context(), c.request.Message())
		must(t, err)
		if result, granted := grantIn(answer); result != c.result || granted != c.granted {
			t.Errorf("%s: got %d with %d octets, want %d with %d", c.name, result, granted, c.result, c.granted)
		}
	}
}

// grantIn returns the result for an answer's one service, and the octets that it is granted.
func grantIn(answer diameter.Message) (result uint32, octets uint64) {
	result = answer.Result()
	for service := range ccr.Services(answer) {
		result = cmp.Or(service.Result, result)
	}
	// CC-Total-Octets, with its M flag and length.
	if _, value, found := bytes.Cut(answer, []byte{0, 0, 0x01, 0xa5, 0x40, 0, 0, 16}); found {
		octets = binary.BigEndian.Uint64(value)
	}
	return result, octets
}

// The records are with billing, settled, or held.
func TestRelease02RecordsAreKnownAsRepeats(t *testing.T) {
	t.Parallel()
	f := folder02(t, time.Minute)
	d := f.start()
	pgw, err := sim.DialPGW(t.Context(), d.GyAddress(), diameter.Identity{})
	must(t, err)
	defer pgw.Close()
	for _, request := range releasedRequests(t, "0.2") {
		// The OCS took 114 in time, so it is no record.
		if sim.RequestType(request) != diameter.RequestInitial && report(request) != "114/0" {
			_, err := pgw.Ask(t.Context(), request)
			must(t, err)
		}
	}
	f.wantTotals(`{"caught": {"records": 36, "octets": 80195}}`)
	if octets := f.otherOCS.books.Totals().Charged; octets > 0 {
		t.Errorf("repeats of %d octets were relayed", octets)
	}
}

// Session 2 has acknowledged nothing, so it sends what the collector already had from session 1.
func TestRelease02CollectorWritesNoRecordAgain(t *testing.T) {
	t.Parallel()
	// The collector knows a record by its time too, so this copy keeps the times.
	f := folder02(t, asReleased)
	f.Env = []string{"GYFALLBACK_SETTLE_REPLAY=off"} // so all of the hold goes to billing, whatever its age
	d := f.start()
	dir := t.TempDir()
	must(t, os.CopyFS(dir, os.DirFS("testdata/0.2/collect")))
	collect := exec.CommandContext(t.Context(), d.Binary, "collect", "--from", d.Listen.CRANE[0], "--session", "2", "--out", filepath.Join(dir, "records.jsonl"))
	must(t, collect.Start())
	testrig.Eventually(t, "every record", func() bool { return statusOf(t, d).CRANE[1].Acknowledged == 33 })
	must(t, collect.Process.Signal(os.Interrupt))
	must(t, collect.Wait())

	lines := jsonLines(t, readFile(t, dir, "records.jsonl"))
	for i, line := range lines {
		sameFields(t, "line", line, map[string]any{"record_id": float64(3 + i)})
	}
	if len(lines) != 31 {
		t.Errorf("the output has %d lines, want those of records 3 to 33", len(lines))
	}
}

func TestRelease02BacklogGoesOnOverCRANE(t *testing.T) {
	t.Parallel()
	const keyRecord, keyReason = 3, 5
	f := folder02(t, time.Minute)
	f.Config = strings.Replace(f.Config, ", {id: 2, servers: [127.0.0.1]}", "", 1)
	d := f.start()
	var got []string
	stop := sim.Collect(d.CRANEAddress, func(r *collector.Record) {
		if id := r.Value(keyRecord).Number; id != uint64(5+len(got)) {
			t.Errorf("record %d came after %d others", id, len(got))
		}
		got = append(got, string(r.Value(keyReason).Bytes))
	})
	testrig.Eventually(t, "records 5 to 23", func() bool { return statusOf(t, d).CRANE[0].Acknowledged >= 19 })
	must(t, stop())
	if want := strings.Repeat("rejected ", 6) + strings.Repeat("gateway ", 10) + "unconfirmed link_lost timeout"; strings.Join(got, " ") != want {
		t.Errorf("got  %s\nwant %s", got, want)
	}
}

func TestRelease02ReplayStateKeepsEveryOutcome(t *testing.T) {
	t.Parallel()
	ocs := listenOCS(t, sim.OCSHost)
	state := filepath.Join(t.TempDir(), "outage.state")
	must(t, os.WriteFile(state, readFile(t, "testdata/0.2/replay/outage.state"), 0o600))
	replay := func(exit int, want string, flags ...string) {
		t.Helper()
		run(t, exit, append([]string{"replay", "--to", "tcp://" + ocs.Addr(), "--state", state, "testdata/0.1/data/gyccr/" + firstFile}, flags...)...)
		if got := ocs.take(); got != want {
			t.Errorf("with %q the OCS got %s, want %s", flags, got, want)
		}
	}
	replay(1, "10/2 4/2 5/2 8/2 9/2")
	replay(0, "6/2 7/2", "--resend-unanswered")
	replay(0, "", "--resend-unanswered")
}
