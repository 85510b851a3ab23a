package status

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"
)

func TestAlarmsOfAnOCS(t *testing.T) {
	ocs := func(states ...OCSState) (all []OCS) {
		for i, state := range states {
			all = append(all, OCS{URL: fmt.Sprint("tcp://", i), State: state, LastError: "refused"})
		}
		return all
	}
	behind := func(d Destination) []Destination {
		d.OCS, d.Realm, d.Host = "tcp://0", "r", "h"
		return []Destination{d}
	}
	for _, c := range []struct {
		status       Status
		want, phrase string
	}{
		{Status{OCS: ocs(OCSOpen), Destinations: behind(Destination{State: OCSOpen})}, "", ""},
		{Status{OCS: []OCS{{State: OCSDown}}}, "", ""},
		{Status{OCS: ocs(OCSDown), Destinations: behind(Destination{State: OCSDown})}, "critical ocs_down", "no new session gets credit"},
		{Status{OCS: ocs(OCSRefusing), Interim: Interim{Enabled: true}}, "critical ocs_down", "run on interim quota"},
		{Status{OCS: ocs(OCSDown), Interim: Interim{Enabled: true}, Pauses: []Pause{{What: PauseInterim}}}, "critical ocs_down, warning paused", "no new session gets credit"},
		{Status{OCS: ocs(OCSDown, OCSOverloaded)}, "warning ocs_down, warning ocs_overloaded", "go to another OCS"},
		{Status{OCS: ocs(OCSOpen), Destinations: behind(Destination{State: OCSRefusing})}, "warning ocs_down", "refusing for realm r, host h"},
		{Status{OCS: ocs(OCSOpen), Destinations: behind(Destination{State: OCSOpen, CatchUpRefused: true, LastRefusal: 5030})}, "critical catch_up_refused", "with 5030"},
		{Status{OCS: ocs(OCSOpen), Destinations: behind(Destination{State: OCSOpen, CatchUpRefused: true})}, "critical catch_up_refused", "with no usable answer"},
		{Status{OCS: ocs(OCSPaused), Pauses: []Pause{{What: PauseOCS, OCS: "tcp://0"}}}, "warning paused", "tcp://0 is paused"},
		{Status{Hold: Hold{Held: Caught{Records: 2}, OldestSeconds: 3240, CatchUp: CatchUp{Limit: time.Hour}}}, "", ""},
		{Status{Hold: Hold{Held: Caught{Records: 2}, OldestSeconds: 20}}, "", ""},
		{Status{Hold: Hold{Held: Caught{Records: 2}, OldestSeconds: 3300, CatchUp: CatchUp{Limit: time.Hour}}}, "warning hold_expiring", "goes to billing in 5m0s"},
		{Status{Now: time.Unix(86399, 0), Gy: Gy{CreditDenied: Caught{Records: 2}, LastCreditDenied: time.Unix(0, 0)}}, "warning credit_denied", "2 records"},
		{Status{Now: time.Unix(86400, 0), Gy: Gy{CreditDenied: Caught{Records: 2}, LastCreditDenied: time.Unix(0, 0)}}, "", ""},
		{Status{Hold: Hold{Requests: 100, HoldDisk: HoldDisk{Copied: true}}}, "critical data_copied", "100 held requests"},
	} {
		alarms := c.status.FindAlarms()
		var got []string
		for _, a := range alarms {
			got = append(got, fmt.Sprint(a.Severity, " ", a.Name))
		}
		if strings.Join(got, ", ") != c.want || len(alarms) > 0 && !strings.Contains(alarms[0].Message, c.phrase) {
			t.Errorf("got %+v\nwant %s, with %q", alarms, c.want, c.phrase)
		}
	}
}

// Two alarms with one name and subject would take turns in the log for ever.
func TestAlarmsThatStandTogetherCanBeToldApart(t *testing.T) {
	fault, now := errors.New("fault"), time.Now()
	s := Status{
		Now:     now,
		OCS:     []OCS{{URL: "a", State: OCSStalled}, {URL: "b", State: OCSStalled}},
		Hold:    Hold{Full: true, HoldDisk: HoldDisk{Damaged: 1, Torn: 1}},
		Interim: Interim{LastFull: now},
		Journal: Journal{Damaged: 1, Torn: 1, BadCursorCopy: "c"},
		Volumes: Volumes{Hung: "/files"},
		Files:   Files{Err: fault, CursorLost: fault, MaybeTwice: fault, Refiled: fault, RefiledAt: now},
		Import:  Import{Damaged: []string{"f"}, StateDamaged: true},
		Push:    Push{Err: fault, Servers: []PushServer{{URL: "s", Failing: true}}, Stranded: []FileProblem{{Path: "f", Err: fault}}},
		CRANE:   []Session{{Name: "billing", NoKey: true, DisabledIdentity: []string{"node_id"}}},
		Pauses:  []Pause{{What: PauseCatchUp}, {What: PauseOCS, OCS: "a"}, {What: PauseOCS, OCS: "b"}},
	}
	var seen []string
	for _, a := range s.FindAlarms() {
		key := string(a.Name) + " " + a.Subject
		if slices.Contains(seen, key) || strings.Contains(a.Message+a.Action, "%!") || strings.Contains(a.Action, "`") {
			t.Errorf("%+v", a)
		}
		seen = append(seen, key)
	}
	if len(seen) < 21 {
		t.Errorf("only %q", seen)
	}
}
