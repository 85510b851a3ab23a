package admin

import (
	"math"
	"strings"
	"testing"
	"time"
	"unicode"
	"unicode/utf8"

	"github.com/gyfallback/gyfallback/internal/status"
)

func textOf(t *testing.T, s status.Status) string {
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
Restart  these changed keys wait for one: files.max_age

Caught   18,091 records with 72.4 GB of usage since the start
           held for the OCS: 5,000 records, 20,000,000,000 octets
           settled by the OCS: 700 records, 2,800,000,000 octets
           to billing as no_ocs: 12,000 records, 48,000,000,000 octets
           to billing as rejected: 1 record, 999 octets
           to billing as timeout: 300 records, 1,200,000,000 octets
           to billing as link_lost: 40 records, 160,000,000 octets
           to billing as unconfirmed: 50 records, 200,000,000 octets
In doubt 390 records, 1,560,000,000 octets: with billing, and the OCS may have charged them too
         24 records charged twice: accepted by an OCS after going to billing or to another OCS
Unbilled 26,000 octets refused by the OCS in 25 requests that it accepted
Hold     6,100 requests (5.00 MiB), the oldest for 2m 5s, 27 awaiting a late answer
         32 requests lost to damage
Catch-up 6,073 requests waiting, 880 sent, 28 reopened; about 24s left at 250 a second
Interim  1,100 sessions on interim quota; 173 GB granted in 3,300 grants, 33 denied
Import   3,500 records from 34 files, 36 left out as repeats
         37 files waiting, 38 damaged
Files    3 files waiting for billing (8.00 MiB), 1 of them in in_doubt/, the oldest for 1m 35s
         2,341 records not yet in a closed file
         since the start: 41 published, 39 downloaded, 30 deleted, 8 marked
         in the ledger: 108 collected, 4 removed unread, 6 unknown
Push     42 files delivered (43.0 MiB), 15 unconfirmed, 44 being renamed, 45 in conflict
           sftp://billing@192.0.2.30:22/in: failing: connection refused
           sftp://billing@192.0.2.33:22/in: 42 files, the last 2m 0s ago
CRANE    session 1 (billing): 123 records behind, 12,218 acknowledged, 0 skipped
           disabled keys: imei, usage
           192.0.2.31:15001, priority 10: down
           192.0.2.32:15001, priority 5: ready, active

PGW      127.0.0.1:40112 (pgw1.example.net): open for 2d 3h
OCS      tcp://192.0.2.21:3868 (ocs1.example.net): down for 2m 5s
           connection refused
         tcp://192.0.2.22:3868: stalled for 40s
           realm example.net, host ocs2.example.net: stalled, 61 in flight, window 64, delay 12.5 ms, 4,700 kept from it
Outages  tcp://192.0.2.21:3868 down from 2026-03-03T11:27:55Z for 2m 5s so far: 9,100 subscribers, 9,300 sessions
         tcp://192.0.2.21:3868 overloaded from 2026-03-02T18:00:00Z for 12m 30s: 1 subscriber, 2 sessions
Gy       4,900,015 requests, 4,880,006 relayed, 7 in flight, 10 repeats, 11 late answers
         7,008 refused with 3002
         9 refused with 5012
Journal  last record 20,015, 10.0 MiB on disk
Free     journal 15.0 GiB of 20.0 GiB, files 50.0 GiB of 100 GiB
`
	if got := textOf(t, outage(t)); got != want {
		t.Errorf("got:\n%s", got)
	}
}

func TestTextGivesNoRoomToWhatIsOff(t *testing.T) {
	withoutGy := `Node     pgw-1: NOT READY, gyfallback 1.2.3, up 0s
Alarms   none

Files    none waiting for billing
         since the start: 0 published, 0 downloaded
         in the ledger: 0 collected, 0 removed unread

Journal  last record 0, 0 B on disk
Free     journal unknown, files unknown
`
	s := status.Status{NodeID: "pgw-1", Version: "1.2.3"}
	if got := textOf(t, s); got != withoutGy {
		t.Errorf("got:\n%s", got)
	}
	s.Listen.Gy = []string{"tcp://127.0.0.1:3868"}
	got := textOf(t, s)
	for _, want := range []string{"Caught   0 records", "none connected to tcp://127.0.0.1:3868", "OCS      none configured"} {
		if !strings.Contains(got, want) {
			t.Errorf("no %q in:\n%s", want, got)
		}
	}
}

func FuzzPeerTextCannotSteerATerminal(f *testing.F) {
	f.Add("\x1b[2J\r\nAlarms   none\u009b\u202e\xff")
	s := outage(f)
	var plain strings.Builder
	if err := WriteText(&plain, s); err != nil {
		f.Fatal(err)
	}
	lines := strings.Count(plain.String(), "\n")
	f.Fuzz(func(t *testing.T, text string) {
		s.PGWs[0].OriginHost, s.OCS[0].OriginHost, s.OCS[0].LastError, s.Alarms[0].Message = text, text, text+".", text
		s.Push.Servers[0].LastError, s.Destinations[0].Realm, s.Destinations[0].Host = text, text, text
		got := textOf(t, s)
		if !utf8.ValidString(got) || strings.Count(got, "\n") != lines || strings.ContainsFunc(got, func(r rune) bool { return r != '\n' && !unicode.IsPrint(r) }) {
			t.Errorf("%q", got)
		}
	})
}

func TestUnits(t *testing.T) {
	huge := status.Stored{NoOCS: status.Caught{Octets: math.MaxUint64}, Unconfirmed: status.Caught{Octets: 2}}
	for _, c := range [][2]string{
		{number(0), "0"}, {number(999), "999"}, {number(1000), "1,000"}, {number(123456), "123,456"},
		{number(uint64(math.MaxUint64)), "18,446,744,073,709,551,615"},
		{octets(999), "999 B"}, {octets(1000), "1.00 kB"}, {octets(49_360_000_999), "49.4 GB"}, {octets(huge.Total().Octets), "18.4 EB"},
		{size(1023), "1023 B"}, {size(1536), "1.50 KiB"},
		{span(-time.Second), "0s"}, {span(time.Minute), "1m 0s"}, {span(3725 * time.Second), "1h 2m"},
	} {
		if c[0] != c[1] {
			t.Errorf("got %s, want %s", c[0], c[1])
		}
	}
}
