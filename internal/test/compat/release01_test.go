package compat

import (
	"bytes"
	"cmp"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/gyfallback/gyfallback/exporter/collector"
	"github.com/gyfallback/gyfallback/internal/diameter"
	"github.com/gyfallback/gyfallback/internal/lab/sim"
	"github.com/gyfallback/gyfallback/internal/test/harness"
	"github.com/gyfallback/gyfallback/internal/test/testrig"
)

// What testdata/0.1/README.md describes.
const (
	journalID    = 5703151444772982
	records      = 24
	acknowledged = 12
	firstFile    = "pgw-test_-_1.20261219_-_1858+0000"
	secondFile   = "pgw-test_-_2.20261219_-_1858+0000"
	// lastStoredAt is the time of the last record, in Unix milliseconds.
	lastStoredAt = 1797706711680
)

func folder01(t *testing.T) harness.Options {
	o := copyFolder(t, "0.1")
	o.Config = "gy: {store: [terminate, update]}\nfiles: {max_records: 10, max_age: 1h}\n"
	return o
}

// store sends requests to a daemon that has no OCS. A stored CCR-T gets a success, and a CCR-U 3002.
func store(t *testing.T, d *harness.Daemon, requests ...diameter.Message) {
	t.Helper()
	pgw, err := sim.DialPGW(t.Context(), d.GyAddress(), diameter.Identity{})
	must(t, err)
	defer pgw.Close()
	for i, request := range requests {
		answer, err := pgw.Ask(t.Context(), bytes.Clone(request))
		must(t, err)
		if (answer.Result() == diameter.ResultSuccess) != (sim.RequestType(request) == diameter.RequestTermination) {
			t.Fatalf("request %d got %d", i+1, answer.Result())
		}
	}
}

// body leaves out the header, whose hop-by-hop id is the sender's.
func body(m diameter.Message) string { return string(m.AVPs()) }

func TestRelease01RecordsReachTheFilesOnce(t *testing.T) {
	t.Parallel()
	d := start(t, folder01(t))
	want := append(releasedRequests(t, "0.1"), sim.CCR{Subscriber: records + 1}.Message())
	store(t, d, want[records])
	testrig.Eventually(t, "the last file", func() bool {
		must(t, d.Signal(syscall.SIGUSR1))
		s := statusOf(t, d)
		return s.Files.LastRunningCount > 2 && s.Files.PendingRecords == 0
	})
	if s := statusOf(t, d); s.Journal.ID != journalID || s.Journal.LastRecord != records+1 || s.Journal.Damaged+s.Journal.Torn > 0 {
		t.Errorf("the journal is %+v", s.Journal)
	}

	billing, err := d.Billing()
	must(t, err)
	defer billing.Close()
	pulled := t.TempDir()
	must(t, billing.Collect(func(name string, content []byte) error {
		return os.WriteFile(filepath.Join(pulled, name), content, 0o600)
	}))
	run(t, 0, "verify", pulled) // no running count is missing or repeated
	for _, name := range []string{firstFile, secondFile} {
		if !bytes.Equal(readFile(t, pulled, name), readFile(t, "testdata/0.1/data/gyccr", name)) {
			t.Errorf("%s has changed", name)
		}
	}
	var got []diameter.Message
	for _, path := range glob(t, pulled, "*") {
		must(t, sim.EachRequest(bytes.NewReader(readFile(t, path)), func(m diameter.Message) { got = append(got, bytes.Clone(m)) }))
	}
	if !slices.EqualFunc(got[:min(len(got), records)], want[:records], slices.Equal) || len(got) != records+1 || body(got[records]) != body(want[records]) {
		t.Errorf("the files hold %d records, and not exactly the %d that were stored", len(got), len(want))
	}
}

func TestRelease01BacklogGoesOnOverCRANE(t *testing.T) {
	t.Parallel()
	const keyNode, keyJournal, keyRecord, keyStoredAt, keyReason, keyResult, keyCCR = 1, 2, 3, 4, 5, 6, 24
	o := folder01(t)
	o.Env = []string{"GYFALLBACK_NODE_ID=renamed"}
	d := start(t, o)
	requests := append(releasedRequests(t, "0.1"), sim.CCR{Subscriber: records + 1}.Message())
	store(t, d, requests[records])

	var got []string
	stop := sim.Collect(d.CRANEAddress, func(r *collector.Record) {
		id := r.Value(keyRecord).Number
		got = append(got, fmt.Sprintf("%s %d record %d DSN %d %s %d",
			r.Value(keyNode).Bytes, r.Value(keyJournal).Number, id, r.DSN, r.Value(keyReason).Bytes, r.Value(keyResult).Number))
		if body(r.Value(keyCCR).Bytes) != body(requests[id-1]) {
			t.Errorf("record %d has another request", id)
		}
		if id <= records && !r.Duplicate {
			t.Errorf("record %d may have been sent before, and lacks the D flag", id)
		}
		if at := r.Value(keyStoredAt).Number; id == records && at != lastStoredAt {
			t.Errorf("record %d was stored at %d", id, at)
		}
	})
	testrig.Eventually(t, "an empty backlog", func() bool {
		session := statusOf(t, d).CRANE[0]
		return session.Acknowledged > 0 && session.BacklogRecords == 0
	})
	must(t, stop())

	failures := map[int]string{13: "timeout 0", 14: "rejected 5002", 15: "link_lost 0"}
	var want []string
	for id := acknowledged + 1; id <= records; id++ {
		want = append(want, fmt.Sprintf("pgw-test %d record %d DSN %d %s", journalID, id, id, cmp.Or(failures[id], "no_ocs 0")))
	}
	want = append(want, fmt.Sprintf("renamed %d record 25 DSN 25 no_ocs 0", journalID))
	if !slices.Equal(got, want) {
		t.Errorf("got  %q\nwant %q", got, want)
	}
}

// Repeats are known for an hour. The older copy shows that the times are what decides.
func TestRelease01RecordsAreKnownAsRepeats(t *testing.T) {
	t.Parallel()
	for age, wantLast := range map[time.Duration]uint64{10 * time.Minute: records, 2 * time.Hour: 2 * records} {
		t.Run(age.String(), func(t *testing.T) {
			o := folder01(t)
			redate(t, o.DataDir(), time.Since(time.UnixMilli(lastStoredAt))-age)
			d := start(t, o)
			store(t, d, releasedRequests(t, "0.1")...)
			if s := statusOf(t, d); s.Journal.LastRecord != wantLast || s.Journal.Damaged+s.Journal.Torn > 0 {
				t.Errorf("the journal is %+v, want %d records", s.Journal, wantLast)
			}
		})
	}
}

func TestRelease01ReplayStateKeepsEveryOutcome(t *testing.T) {
	t.Parallel()
	var mu sync.Mutex
	var got []uint64
	ocs, err := sim.ListenOCS("", func(m diameter.Message) sim.Reply {
		mu.Lock()
		defer mu.Unlock()
		subscriber, _ := sim.Number(m.Text(diameter.AVPSessionID))
		got = append(got, subscriber)
		return sim.Reply{}
	})
	must(t, err)
	defer ocs.Close()
	dir := t.TempDir()
	must(t, os.CopyFS(dir, os.DirFS("testdata/0.1/replay")))
	replay := func(exit int, want []uint64, flags ...string) {
		t.Helper()
		args := []string{"replay", "--to", "tcp://" + ocs.Addr(), "--state", filepath.Join(dir, "outage.state"), "testdata/0.1/data/gyccr/" + firstFile}
		run(t, exit, append(args, flags...)...)
		mu.Lock()
		defer mu.Unlock()
		if slices.Sort(got); !slices.Equal(got, want) {
			t.Errorf("with %q the OCS got %v, want %v", flags, got, want)
		}
		got = nil
	}

	replay(1, []uint64{4, 5, 8, 9, 10})
	var left []string
	for _, path := range glob(t, dir, "outage-*") {
		must(t, sim.EachRequest(bytes.NewReader(readFile(t, path)), func(m diameter.Message) { left = append(left, filepath.Base(path), body(m)) }))
	}
	if want := []string{"outage-unanswered_-_1.20261219_-_1858+0000", body(releasedRequests(t, "0.1")[5])}; !slices.Equal(left, want) {
		t.Errorf("the leftover files hold %q", left)
	}
	replay(0, []uint64{6}, "--resend-unanswered")
	replay(0, nil, "--resend-unanswered")
}
