package main

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
)

func TestCheckSaysWhoGetsWhatInAnOutage(t *testing.T) {
	for text, want := range map[string]string{
		"apns: []": `
  interim covers new and running sessions of every APN
  interim a subscriber gets at most 1.0 GiB of data and 2h of calls
  interim every service: data gets 50 MiB a grant, valid for 15m; a call, which asks for time alone, fails since time is off
`,
		`apns: [Internet.mnc001.mcc001.gprs, ims], new_sessions: false, time: 90s, max_time: 1h30m,
		 rules: [{apns: ims, rating_groups: 100, time: 5m}, {rating_groups: [20, 21], grant: false}]`: `
  interim covers only running sessions of APN internet or ims
  interim a subscriber gets at most 1.0 GiB of data and 1h30m of calls
  interim rules[0], rating group 100 of APN ims: data gets 50 MiB and 5m a grant, and a call 5m, valid for 15m
  interim rules[1], rating group 20 or 21: no grant
  interim any other service: data gets 50 MiB and 1m30s a grant, and a call 1m30s, valid for 15m
`,
	} {
		path := filepath.Join(t.TempDir(), "c.yaml")
		if err := os.WriteFile(path, []byte("interim: {enabled: true, "+strings.ReplaceAll(text, "\t", " ")+"}"), 0o600); err != nil {
			t.Fatal(err)
		}
		var out, warnings strings.Builder
		check := newCheckCommand()
		check.SetArgs([]string{path})
		check.SetOut(&out)
		check.SetErr(&warnings)
		if err := check.Execute(); err != nil || !strings.HasSuffix(out.String(), want) {
			t.Errorf("%s: %v\n%s", text, err, &out)
		}
	}
}
