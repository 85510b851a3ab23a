package ledgerreport

import (
	"errors"
	"io"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/gyfallback/gyfallback/internal/lab/sim"
	"github.com/gyfallback/gyfallback/internal/store"
	"github.com/gyfallback/gyfallback/internal/store/hold"
	"github.com/gyfallback/gyfallback/internal/store/journal"
	"github.com/gyfallback/gyfallback/internal/store/ledger"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// epoch is where synctest's clock starts.
var epoch = time.Date(2000, 1, 1, 0, 0, 0, 0, time.UTC)

func TestMain(m *testing.M) {
	time.Local = time.UTC
	m.Run()
}

type nothingHeld struct{ store.Restorer }

// site is a data folder that is in use.
type site struct {
	t       *testing.T
	dir     string
	store   *store.Store
	billing *journal.Journal
	ledger  *ledger.Ledger
	keys    int // given out so far
}

func (s *site) commit(job store.Job) store.Job {
	s.t.Helper()
	jobs := []store.Job{job}
	must(s.t, s.store.Commit(jobs))
	if jobs[0].Outcome != store.Done {
		s.t.Fatalf("%+v", jobs[0])
	}
	return jobs[0]
}

// catch takes a request of subscriber n, with 10^(n-1) octets, at minute n-1.
func (s *site) catch(n uint64, action store.Action, reason journal.Reason) store.Job {
	time.Sleep(time.Until(epoch.Add(time.Duration(n-1) * time.Minute)))
	octets := uint64(1)
	for range n - 1 {
		octets *= 10
	}
	return s.commit(store.Job{
		Action:  action,
		Entry:   hold.Entry{State: hold.Sent, Reason: reason, Key: journal.Key{byte(n)}, IsRecord: true},
		Request: sim.CCR{Subscriber: n, Input: octets}.Message(),
	})
}

// inEmptySite runs a test on a new folder, with a fake clock.
func inEmptySite(t *testing.T, test func(*site)) {
	t.Helper()
	synctest.Test(t, func(t *testing.T) {
		s := &site{t: t, dir: t.TempDir()}
		var err error
		s.billing, err = journal.Open(journal.Options{Dir: filepath.Join(s.dir, "journal"), WindowSize: 64})
		must(t, err)
		defer s.billing.Close()
		s.store, err = store.Open(store.Options{Billing: s.billing, DataDir: s.dir})
		must(t, err)
		defer s.store.Close()
		must(t, s.store.Restore(nothingHeld{}))
		s.openLedger()
		defer func() { s.ledger.Close() }()
		test(s)
	})
}

func (s *site) openLedger() {
	s.ledger = ledger.Open(ledger.Options{Dir: filepath.Join(s.dir, "ledger"), Billing: s.billing, Settled: s.store.Settled(), Node: "pgw1"})
	synctest.Wait()
}

// inSite runs a test on a folder with one record of each kind. The last is not in the ledger yet.
func inSite(t *testing.T, test func(*site)) {
	t.Helper()
	inEmptySite(t, func(s *site) {
		l := s.ledger

		s.catch(1, store.Journal, journal.NoOCS)
		l.FileClosed(ledger.File{Name: "F1", First: 1, Last: 1, Holds: ledger.All})
		l.FileEvent("F1", ledger.Read, "billing", time.Now())
		s.catch(2, store.Journal, journal.Rejected)
		l.FileClosed(ledger.File{Name: "F2", First: 2, Last: 2, Holds: ledger.All})
		l.FileEvent("F2", ledger.Deleted, "billing", time.Now())
		l.Skipped(1, 2, 2)

		settled := s.catch(3, store.Hold, journal.Timeout)
		released := s.catch(4, store.Hold, journal.Timeout)
		s.catch(5, store.Hold, journal.Timeout)
		s.commit(store.Job{Action: store.Hold, Entry: hold.Entry{State: hold.Queued, Key: journal.Key{99}}, Request: sim.CCR{Type: 1}.Message()})
		s.commit(store.Job{Action: store.Settle, Entry: hold.Entry{ID: settled.ID, Result: 2001}})
		s.commit(store.Job{Action: store.Release, Entry: hold.Entry{ID: released.ID, Reason: journal.Timeout}})
		l.FileClosed(ledger.File{Name: "F3", First: 3, Last: 3, Holds: ledger.All})
		l.ChargedTwice(3, 2001, time.Now())
		l.UsageRefused(sim.CCR{Subscriber: 1, SessionID: "=s"}.Message(), []ledger.RefusedUsage{{RatingGroup: 7, Result: 5031, Octets: 55}}, time.Now())
		l.Acknowledged(1, "fraud", 2)
		l.Flush()
		test(s)
	})
}

func (s *site) total(q Query) *Totals {
	s.t.Helper()
	q.DataDir = s.dir
	totals, err := Total(s.t.Context(), q)
	must(s.t, err)
	return totals
}

func (s *site) find(f Filter) Lines {
	s.t.Helper()
	found, err := Find(s.t.Context(), Query{DataDir: s.dir, Filter: f})
	must(s.t, err)
	return found.Lines
}

func written(t *testing.T, write func(io.Writer) error) string {
	t.Helper()
	var out strings.Builder
	must(t, write(&out))
	return regexp.MustCompile(" +").ReplaceAllString(out.String(), " ")
}

func expectText(t *testing.T, write func(io.Writer) error, want string) {
	t.Helper()
	if got := written(t, write); got != want {
		t.Errorf("got\n%s\nwant\n%s", got, want)
	}
}

func TestTheTotalsAreTheSameBeforeAndAfterTheLedgerCatchesUp(t *testing.T) {
	const text = `Node pgw1, all records

 records octets seconds
caught 5 11,111 300
 charged by the OCS 1 100 60
 held 1 10,000 60
 to billing 3 1,011 180
 collected 1 1 60
 waiting 1 1,000 60
 removed unread 1 10 60
to billing, in doubt 1 1,000 60
to billing, and charged too 1 1,000 60
not caught: usage refused 1 55 0

Rating groups that the OCS refused, which nobody bills
 rating group 7: 55 octets refused with 5031

CRANE session 1 "fraud" of pgw1
 acknowledged 1 1 60 1
 skipped 1 10 60 2
 waiting 1 1,000 60 3

Files that went without being collected
 F2 removed unread (deleted 2000-01-01 00:01:00Z), 1 record, 10 octets and 60 s

The ledger of pgw1 is complete for this period.
`
	const csv = `item,records,octets,node_id,of,detail,seconds
caught,5,11111,,,,300
charged_by_ocs,1,100,,,,60
free,0,0,,,,0
refused_by_ocs,0,0,,,,0
charge_unknown,0,0,,,,0
held,1,10000,,,,60
to_billing,3,1011,,,,180
collected,1,1,,,,60
waiting,1,1000,,,,60
removed_unread,1,10,,,,60
unknown,0,0,,,,0
in_doubt,1,1000,,,,60
charged_twice,1,1000,,,,60
pulled_and_pushed,0,0,,,,0
seconds_unknown,0,0,,,,0
relayed_twice,0,0,,,,0
relayed_refused,1,55,,,,0
usage_refused,1,55,,,,0
refused_rating_group,,55,,7,5031,0
file_removed_unread,1,10,pgw1,F2,deleted 2000-01-01T00:01:00Z,60
crane_acknowledged,1,1,pgw1,1,1..1,60
crane_skipped,1,10,pgw1,1,2..2,60
crane_waiting,1,1000,pgw1,1,3..3,60
given_up,0,0,pgw1,,,0
complete_from,,,pgw1,,,
`
	inSite(t, func(s *site) {
		expectText(s.t, s.total(Query{}).WriteText, text)
		s.ledger.Close()
		expectText(s.t, s.total(Query{}).WriteText, text)
		expectText(s.t, s.total(Query{}).WriteCSV, csv)
	})
}

func TestAPeriodIsOfTheTimeOfCatching(t *testing.T) {
	inSite(t, func(s *site) {
		s.ledger.Close()
		for _, c := range []struct {
			since, until time.Duration
			octets       uint64
		}{{0, 1, 1}, {1, 4, 1110}, {2, 3, 100}, {4, 9, 10000}, {5, 9, 0}} {
			got := s.total(Query{Since: epoch.Add(c.since * time.Minute), Until: epoch.Add(c.until * time.Minute)})
			if got.Caught.Octets != c.octets || !got.balanced() {
				s.t.Errorf("minutes %d to %d: %+v", c.since, c.until, got)
			}
		}
	})
}

func TestARecordThatIsInTheHoldAndInAJournalCountsOnce(t *testing.T) {
	inSite(t, func(s *site) {
		// It is settled between the readings of the hold and of the journals.
		entry := journal.Entry{Record: journal.Record{Reason: journal.Timeout, Result: 2001, Key: journal.Key{5}, CCR: sim.CCR{Subscriber: 5, Input: 10000}.Message()}}
		b, err := open(Query{DataDir: s.dir})
		must(s.t, err)
		var outcomes []Outcome
		must(s.t, b.each(s.t.Context(), func(r *record) {
			if entry.ID == 0 {
				batch := []journal.Entry{entry}
				must(s.t, s.store.Settled().Append(batch))
				entry = batch[0]
			}
			if r.Octets == 10000 {
				outcomes = append(outcomes, r.outcome)
			}
		}))
		if !slices.Equal(outcomes, []Outcome{ChargedByOCS}) {
			s.t.Errorf("it is %v", outcomes)
		}
	})
}

func TestAFileThatIsNoLongerListedHasGoneUnread(t *testing.T) {
	inSite(t, func(s *site) {
		got := s.total(Query{Listing: &ledger.Listing{Begun: time.Now().Add(time.Second)}})
		if got.RemovedUnread.Octets != 1010 || got.Collected.Octets != 1 || got.Uncollected[1].RemovedBy != "vanished" {
			s.t.Errorf("got %+v", got)
		}
	})
}

func TestTheLinesOfASubscriber(t *testing.T) {
	inSite(t, func(s *site) {
		lines := s.find(Filter{MSISDNs: []string{" +999 000-000001"}})
		expectText(s.t, lines.WriteText, `CAUGHT SUBSCRIBER SESSION REQUEST OCTETS SECONDS REASON RESULT IN DOUBT OUTCOME RECORD FILE COLLECTED
2000-01-01 00:00:00Z 001010000000001 pgw.test.example;1;000000000001 0 1 60 no_ocs - no to_billing 1 F1 2000-01-01 00:00:00Z by billing
2000-01-01 00:04:00Z 001010000000001 =s 0 55 0 - - no usage_refused - - rating group 7: 55 octets refused with 5031
`)
		expectText(s.t, lines[:1].WriteJSON, `{"node_id":"pgw1","caught":"2000-01-01T00:00:00Z","session_id":"pgw.test.example;1;000000000001",`+
			`"subscriber":"001010000000001","imsi":"001010000000001","msisdn":"999000000001","octets":1,"failure_reason":"no_ocs","result_code":null,`+
			`"in_doubt":false,"outcome":"to_billing","record_id":1,"file":"F1","delivery":"collected","collected":"2000-01-01T00:00:00Z","collected_by":"billing",`+
			`"removed":null,"removed_by":null,"charged_twice":null,"crane":{"1":"acknowledged"},"refused_rating_groups":null,`+
			`"seconds":60,"request_number":0,"also_pulled":null,"also_pulled_by":null}`+"\n")

		header, rows, _ := strings.Cut(written(s.t, lines.WriteCSV), "\n")
		var keys []string
		for _, key := range regexp.MustCompile(`"([a-z_]+)":`).FindAllStringSubmatch(written(s.t, lines[:1].WriteJSON), -1) {
			keys = append(keys, key[1])
		}
		const want = "pgw1,2000-01-01T00:00:00Z,pgw.test.example;1;000000000001,001010000000001,001010000000001,999000000001,1,no_ocs,,false,to_billing," +
			"1,F1,collected,2000-01-01T00:00:00Z,billing,,,,1:acknowledged,,60,0,,\n" +
			"pgw1,2000-01-01T00:04:00Z,'=s,001010000000001,001010000000001,999000000001,55,,,false,usage_refused,,,,,,,,,,7:5031:55,0,0,,\n"
		if header != strings.Join(keys, ",") || rows != want {
			s.t.Errorf("got\n%s\n%s", header, rows)
		}
	})
}

func TestEachFilterFindsItsRecord(t *testing.T) {
	inSite(t, func(s *site) {
		for range 2 {
			one := func(text string) []string { return []string{text} }
			for want, filter := range map[string]Filter{
				"10 60 rejected - no to_billing 2 F2 removed unread (deleted 2000-01-01 00:01:00Z); skipped by CRANE session 1\n": {Records: []uint64{2}},
				"100 60 timeout 2001 no charged_by_ocs - - -\n":                                                                   {IMSIs: one("imsi-001010000000003")},
				"1,000 60 timeout - yes to_billing 3 F3 waiting; the OCS charged it too, at 2000-01-01 00:04:00Z\n":               {Subscribers: one("00999000000004")},
				"10,000 60 timeout - yes held - - -\n":                                                                            {SessionIDs: one(sim.CCR{Subscriber: 5}.Session())},
				"1 60 no_ocs - no to_billing 1 F1 2000-01-01 00:00:00Z by billing\n":                                              {Records: []uint64{1, 4}},
			} {
				lines := s.find(filter)
				if got := written(s.t, lines.WriteText); len(lines) != 1 || !strings.HasSuffix(got, want) {
					s.t.Errorf("%+v gave\n%s", filter, got)
				}
			}
			for _, filter := range []Filter{{Records: []uint64{4}}, {IMSIs: one("00101")}, {IMSIs: one("999000000004")}, {IMSIs: one("001010000000001"), Records: []uint64{2}}} {
				if lines := s.find(filter); len(lines) > 0 {
					s.t.Errorf("%+v gave %+v", filter, lines)
				}
			}
			s.ledger.Close()
		}
	})
}

func TestDamageIsAFaultOnlyOfThePeriodThatHasIt(t *testing.T) {
	inSite(t, func(s *site) {
		s.ledger.Close()
		path := filepath.Join(s.dir, "ledger", "0000000001.records")
		content, err := os.ReadFile(path)
		must(s.t, err)
		content[strings.Index(string(content), "pgw.test")] ^= 1
		must(s.t, os.WriteFile(path, content, 0o600))

		got := s.total(Query{})
		node := got.Nodes[0]
		if got.Caught.Octets != 11110 || !slices.Equal(node.Faults, []string{"the ledger lacks records 1, up to 2000-01-01 00:01:00Z"}) || node.Missed[0].Last != 1 {
			s.t.Errorf("got %+v", got)
		}
		if text := written(s.t, got.WriteText); !strings.Contains(text, "complete from 2000-01-01 00:01:01Z") {
			s.t.Errorf("got\n%s", text)
		}
		if later := s.total(Query{Since: *got.CompleteFrom}).Nodes[0]; len(later.Faults)+len(later.Missed) > 0 || later.Caveat() != "" {
			s.t.Errorf("got %+v", later)
		}
	})
}

func TestAFolderThatWasNeverUsedIsNoEmptyLedger(t *testing.T) {
	if _, err := Total(t.Context(), Query{DataDir: t.TempDir()}); !errors.Is(err, ErrNoData) {
		t.Errorf("got %v", err)
	}
}
