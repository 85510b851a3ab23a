package config

import (
	"fmt"
	"strings"
	"testing"
)

func TestOutageResults(t *testing.T) {
	for text, want := range map[string]string{
		"gy:":                                  "[{3000 3999} {4002 4002} {5012 5012}]",
		"gy: {accepted_results: [2xxx, 5012]}": "[{3000 3999} {4002 4002}]",
		"gy: {outage_results: '3002, 3004'}":   "[{3002 3002} {3004 3004}]",
		"gy: {outage_results: off}":            "[]",
		"gy: {outage_results: []}":             "[]",
	} {
		if got := fmt.Sprint(valid(t, t.TempDir(), text).Gy.Outage()); got != want {
			t.Errorf("%s gave %s, want %s", text, got, want)
		}
	}
}

func TestAliasesAndTheLimitsOfAnOCS(t *testing.T) {
	g := valid(t, t.TempDir(), "gy: {aliases: 'b.example.net, c', ocs: [{url: 'tcp://a:1', max_in_flight: 500, max_rate: 2k/s}, {url: 'tcp://b:1', max_in_flight: off, max_rate: none}]}").Gy
	got := fmt.Sprint(g.Aliases, g.OCS[0].MaxInFlight, g.OCS[0].MaxRate, g.OCS[1].MaxInFlight, g.OCS[1].MaxRate)
	if want := "[b.example.net c] 500 2000 0 0"; got != want {
		t.Errorf("got %s, want %s", got, want)
	}
}

func TestMistakesInWhatIsSentToAnOCS(t *testing.T) {
	for text, want := range map[string]string{
		"gy: {outage_results: [3xxx, 2001]}":                     "gy.outage_results[1]: covers a 2xxx result",
		"gy: {aliases: OCS.net, ocs: {origin_host: ocs.net}}":    "gy.aliases[0]: is the origin_host of gy.ocs[0]",
		"gy: {aliases: 'tcp://b:1'}":                             "is not a Diameter identity",
		"gy: {ocs: {url: 'tcp://a:1', max_rate: 0}}":             "gy.ocs[0].max_rate: 0 is too little",
		"gy: {ocs: {url: 'tcp://a:1', max_in_flight: -1}}":       "gy.ocs[0].max_in_flight: -1 is too little",
		"gy: {outage_results: 4xxx, accepted_results: 2xxx}":     "gy.outage_results: 4010 is about one subscriber",
		"gy: {aliases: gyfallback.localdomain}":                  "gy.aliases[0]: has no effect",
		"gy: {ocs: {url: 'tcp://a:1', max_in_flight: '40,000'}}": "gy.ocs[0].max_in_flight: has no effect",
	} {
		c, err := loadIn(t, t.TempDir(), text)
		got := fmt.Sprint(err)
		if err == nil {
			got = fmt.Sprint(c.Warnings)
		}
		if !strings.Contains(got, want) {
			t.Errorf("%s\n got %s\nwant %s", text, got, want)
		}
	}
}
