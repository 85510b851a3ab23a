package admin

import (
	"math"
	"strings"
	"testing"
	"time"
	"unicode"
	"unicode/utf8"
)

func textOf(t *testing.T, s Status) string {
	t.Helper()
	var out strings.Builder
	if err := WriteText(&out, s); err != nil {
		t.Fatal(err)
	}
	return out.String()
}

func TestTextOfAnOutage(t *testing.T) {
	want := `Node     epg1-pgw: ready, gyfallback 1.2.3, up 2d 3h
Alarms   CRITICAL ocs_down for 40s
           No OCS is answering.
           Check the OCS and the network to it.

Caught   12,341 records with 49.4 GB of usage since the start
           no_ocs: 12,000 records, 48,000,000,000 octets
           timeout: 300 records, 1,200,000,000 octets
           link_lost: 40 records, 160,000,000 octets
           rejected: 1 record, 999 octets
Files    3 files waiting for billing (8.0 MiB), the oldest for 1m 35s
         2,341 records not yet in a closed file
         41 published, 39 downloaded, 30 deleted, 8 marked, 0 removed by retention
CRANE    session 1 (billing): 123 records behind, 12,218 acknowledged, 0 skipped
           192.0.2.31:15001, priority 10: down
           192.0.2.32:15001, priority 5: ready, active

PGW      127.0.0.1:40112 (pgw1.example.net): open for 2d 3h
OCS      tcp://192.0.2.21:3868 (ocs1.example.net): down for 2m 5s
           connection refused
         tcp://192.0.2.22:3868: stalled for 40s
Gy       4,900,015 requests, 4,880,006 relayed, 7 in flight, 10 repeats, 11 late answers
         7,008 refused with 3002
         9 refused with 5012
Journal  last record 20,015, 10.0 MiB on disk
Free     journal 15.0 GiB of 20.0 GiB, files 50.0 GiB of 100.0 GiB
`
	if got := textOf(t, outage(t)); got != want {
		t.Errorf("got:\n%s", got)
	}
}

func TestTextOfAnEmptyInstance(t *testing.T) {
	got := textOf(t, Status{})
	for _, want := range []string{"NOT READY", "Alarms   none", "none waiting", "CRANE    off", "none configured", "journal unknown"} {
		if !strings.Contains(got, want) {
			t.Errorf("no %q in:\n%s", want, got)
		}
	}
}

func FuzzPeerTextCannotSteerATerminal(f *testing.F) {
	f.Add("\x1b[2J\r\nAlarms   none\u009b\u202e\xff")
	s := outage(f)
	f.Fuzz(func(t *testing.T, text string) {
		s.PGWs[0].OriginHost, s.OCS[0].OriginHost, s.OCS[0].LastError, s.Alarms[0].Message = text, text, text+".", text
		got := textOf(t, s)
		if !utf8.ValidString(got) || strings.Count(got, "\n") != 26 || strings.ContainsFunc(got, func(r rune) bool { return r != '\n' && !unicode.IsPrint(r) }) {
			t.Errorf("%q", got)
		}
	})
}

func TestUnits(t *testing.T) {
	huge := Stored{NoOCS: Caught{Octets: math.MaxUint64}, Timeout: Caught{Octets: 2}}
	for _, c := range [][2]string{
		{number(0), "0"}, {number(999), "999"}, {number(1000), "1,000"}, {number(123456), "123,456"},
		{octets(999), "999 B"}, {octets(1000), "1.0 kB"}, {octets(999_999), "1.0 MB"}, {octets(huge.total().Octets), "18.4 EB"},
		{size(1023), "1023 B"}, {size(1536), "1.5 KiB"},
		{span(-time.Second), "0s"}, {span(time.Minute), "1m 0s"}, {span(3725 * time.Second), "1h 2m"},
	} {
		if c[0] != c[1] {
			t.Errorf("got %s, want %s", c[0], c[1])
		}
	}
}
