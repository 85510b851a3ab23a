package config

import (
	"fmt"
	"strings"
	"testing"
)

func keysOf(problems []Problem) string {
	var keys []string
	for _, p := range problems {
		keys = append(keys, p.key)
	}
	return strings.Join(keys, " ")
}

func TestEachRiskyMixGetsOneWarning(t *testing.T) {
	const (
		ocs     = "gy: {ocs: 'tcp://a:1'}\n"
		replay  = ocs + "settle: {replay: 24h}\n"
		interim = "interim: {enabled: true}\n"
	)
	for _, c := range []struct{ text, key, want string }{
		{ocs + interim, "interim.enabled", "without settle.replay"},
		{interim, "interim.enabled", "without a credit check"},
		{"gy: {listen: off}\nfiles: {import: true}\n" + interim, "interim.enabled", "gy.listen is off"},
		{"interim: {octets: 1MiB}", "interim", "without enabled: true"},
		{replay + "interim: {enabled: true, octets: 2GiB}", "interim.octets", "also the last, and only 1.0 GiB"},
		{replay + "interim: {enabled: true, octets: 50}", "interim.octets", "is only 50 B"},
		{replay + "interim: {enabled: true, max_sessions: 5M}", "interim.max_sessions", "above settle.max_held"},
		{ocs + "settle: {replay: 1m}\n" + interim, "settle.replay", "shorter than interim.validity"},
		{"settle: {replay: 24h}", "settle.replay", "no OCS"},
		{ocs + "settle: {wait: 0}", "settle.wait", "billing also gets"},
		{replay + "ledger: {keep: 1h}", "ledger.keep", "still held"},
		{"gy: {store: 'terminate, update'}", "gy.store", "billed twice"},
		{"gy: {ocs: 'tcp://a:1', timeout: 7s}", "gy.timeout", "Magma"},
		{"gy: {ocs: 'tcp://a:1', timeout: 7.1s}", "gy.timeout", "Open5GS crashes"},
		{"gy: {accepted_results: [2xxx, 3004]}", "gy.accepted_results", "neither charged nor stored"},
		{"gy: {uncharged_results: [3xxx, 5012]}", "gy.uncharged_results", "still answer 5012"},
		{"gy: {ocs: [{url: 'tcp://a:1', weight: 3}, 'tcp://b:1']}", "gy.ocs[0].weight", "no neighbour"},
		{"gy: {listen: off}", "gy.listen", "CRANE gets no new record"},
		{"files: {import: true}\ncrane: {sessions: []}", "files.import", "only feeds CRANE"},
	} {
		got := valid(t, t.TempDir(), c.text).Warnings
		if keysOf(got) != c.key || !strings.Contains(fmt.Sprint(got), c.want) {
			t.Errorf("%s\n got %v\nwant %s: %s", c.text, got, c.key, c.want)
		}
	}
}

func TestSoundSettingsGetNoWarning(t *testing.T) {
	for text, notes := range map[string]string{
		"gy: {ocs: 'tcp://a:1'}":                   "gy.timeout gy.store crane.sessions",
		"gy: {listen: off}\nfiles: {import: true}": "",
		"gy: {timeout: 2s, ocs: [{url: 'tcp://a:1', weight: 3}, {origin_host: b, weight: 1}]}\n" +
			"settle: {replay: 24h}\ninterim: {enabled: true}\ncrane: {sessions: []}": "",
	} {
		if c := valid(t, t.TempDir(), text); len(c.Warnings) > 0 || keysOf(c.Notes) != notes {
			t.Errorf("%s\nwarnings %v\nnotes %v", text, c.Warnings, c.Notes)
		}
	}
}

func TestDefaultsOfTheHoldAndTheLedger(t *testing.T) {
	c := valid(t, t.TempDir(), "push: off")
	got := fmt.Sprintln(c.Settle, c.Interim, c.Ledger, c.Files.InDoubt, c.Files.Import, c.Push.To, c.Push.After, c.Gy.Uncharged())
	const want = "{30000000000 0 500 true 4000000} {false true [] 52428800 0 900000000000 1073741824 7200000000000 1000000 []} {7776000000000000 1073741824} " +
		"mixed false [] delete [{3000 3999} {5001 5002} {5004 5005} {5008 5009} {5014 5014} {5030 5030}]\n"
	if got != want {
		t.Errorf("got  %swant %s", got, want)
	}
}

func TestAnAcceptedResultIsNeverUncharged(t *testing.T) {
	c := valid(t, t.TempDir(), "gy: {accepted_results: [2xxx, 5002], uncharged_results: [2001, 5001-5004]}")
	if got := fmt.Sprint(c.Gy.Uncharged()); got != "[{5001 5001} {5003 5004}]" {
		t.Error(got)
	}
}
