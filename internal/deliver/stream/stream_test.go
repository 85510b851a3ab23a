package stream

import (
	"bytes"
	"encoding/base64"
	"encoding/binary"
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync/atomic"
	"syscall"
	"testing"

	"github.com/gyfallback/gyfallback/exporter"
	"github.com/gyfallback/gyfallback/exporter/collector"
	"github.com/gyfallback/gyfallback/exporter/crane"
	"github.com/gyfallback/gyfallback/internal/ccr"
	"github.com/gyfallback/gyfallback/internal/store/journal"
	"github.com/gyfallback/gyfallback/internal/sys/disk"
	"github.com/gyfallback/gyfallback/internal/test/testrig"
)

func TestTemplateIsAsPromised(t *testing.T) {
	const want = "1 node_id String, 2 journal_id Unsigned64, 3 record_id Unsigned64, 4 stored_at Time_MSEC_64, " +
		"5 failure_reason String, 6 ocs_result_code Unsigned32, 7 session_id String, 8 origin_host String, " +
		"9 request_type Unsigned8, 10 request_number Unsigned32, 11 event_timestamp Time_SEC, 12 imsi String, " +
		"13 msisdn String, 14 imei String, 15 apn String, 16 ue_address String, 17 charging_id Unsigned32, " +
		"18 termination_cause Unsigned32, 19 input_octets Unsigned64, 20 output_octets Unsigned64, " +
		"21 total_octets Unsigned64, 22 time_seconds Unsigned64, 23 usage String, 24 ccr BLOB"
	var got []string
	for _, k := range ccrTemplate(crane.RFC3423).Keys {
		if got = append(got, fmt.Sprint(k.ID, " ", k.Name, " ", k.Type)); k.Label == "" || k.Help == "" {
			t.Errorf("%s lacks a label or help", k.Name)
		}
	}
	if strings.Join(got, ", ") != want {
		t.Errorf("got %q", got)
	}
}

func TestEveryKeyInBothDialects(t *testing.T) {
	xacct := session(2)
	xacct.Dialect = crane.XACCT
	r := newRig(t, session(1), xacct)
	r.start()
	r.store(1, request())
	reader := r.options.Journal.Reader(0)
	defer reader.Close()
	stored, err := reader.Next()
	if err != nil {
		t.Fatal(err)
	}
	var parsed ccr.Request
	parsed.Parse(request())
	for _, id := range []uint8{1, 2} {
		var got bytes.Buffer
		r.drain(id, collector.NewJSONLines(&got))
		want := fmt.Sprintf(`{"node_id":"pgw%%091","journal_id":%d,"record_id":1,"stored_at":%d,`+
			`"failure_reason":"rejected","ocs_result_code":5012,"session_id":"pgw.test.example;1;000000000007","origin_host":"pgw.test.example",`+
			`"request_type":3,"request_number":4,"event_timestamp":1000000000,"imsi":"001010000000007","msisdn":"999000000007",`+
			`"imei":"0010000000000701","apn":"internet","ue_address":"198.51.100.7","charging_id":7,"termination_cause":1,`+
			`"input_octets":100,"output_octets":2000,"total_octets":2100,"time_seconds":60,"usage":%s,`+
			`"ccr":"%s","in_doubt":false,"crane_session":%d,"crane_template":1,"dsn":1,"duplicate":false}`+"\n",
			r.options.Journal.ID(), stored.Time.UnixMilli(), parsed.AppendUsage(nil), base64.StdEncoding.EncodeToString(request()), id)
		if got.String() != want {
			t.Errorf("got  %swant %s", &got, want)
		}
	}
	if got := ccrTemplate(crane.XACCT).Keys[KeyCCR-1].Type; got != crane.String {
		t.Errorf("in the xacct dialect key 24 is %v", got)
	}
}

func TestUnreadableAndHugeRequestsHoldNothingBack(t *testing.T) {
	r := newRig(t, session(1))
	r.start()
	requests := [][]byte{{}, []byte("not Diameter"), request()[:101], bytes.Repeat([]byte{0xff}, 1<<20)}
	for _, b := range requests {
		r.store(1, b)
	}
	var got [][]byte
	r.drain(1, sinkFunc(func(record *collector.Record) { got = append(got, bytes.Clone(record.Value(KeyCCR).Bytes)) }))
	if !slices.EqualFunc(got, requests, bytes.Equal) {
		t.Errorf("%d records came, or not as they were stored", len(got))
	}
}

func TestStatusRecord(t *testing.T) {
	r := newRig(t, session(1))
	r.store(9, request())
	r.start()
	template := statusTemplate()
	got, err := template.AppendRecord(nil, crane.BigEndian, r.statusRecord(exporter.SessionStatus{Sent: 2, Acknowledged: 3, Backlog: 4, Skipped: 5}))
	want := testrig.Hex(t, "0000000000000009 0000000000000002 0000000000000003 0000000000000004 0000000000000005 0000000000000006")
	if err != nil || !bytes.Equal(got, want) {
		t.Errorf("got %x, %v", got, err)
	}
}

func TestRemovedSessionNoLongerHoldsTheJournal(t *testing.T) {
	r := newRig(t, session(1), session(2))
	r.start()
	r.store(3, request())
	r.wantRecords("1 2 3")
	if r.halt(); r.Needed() != 0 {
		t.Fatalf("Needed is %d although session 2 has had nothing", r.Needed())
	}
	r.options.Sessions = r.options.Sessions[:1]
	r.start()
	r.store(1, request())
	r.wantNeeded(3)
	r.options.Sessions = nil
	r.start()
	r.wantNeeded(4)
	if mark, err := Mark(r.options.DataDir); mark != 3 || err != nil {
		t.Errorf("the mark is %d, %v", mark, err)
	}
}

func TestShedSkipsOnlyWhatIsFiled(t *testing.T) {
	r := newRig(t, session(1))
	size := int64(len(request()))
	r.options.MaxBacklog = 4 * size // the journal's headers make that three records
	r.start()
	r.store(3, request())
	for _, step := range []struct {
		store    int
		filed    uint64
		pressure bool
		skipped  uint64
	}{{0, 3, false, 0}, {7, 2, false, 2}, {0, 10, false, 7}, {0, 8, true, 8}} {
		r.store(step.store, request())
		r.Shed(step.filed, step.pressure)
		s := r.Status()[0]
		if s.Skipped != step.skipped || s.Skipping != (step.skipped > 0) || s.BacklogBytes/size != int64(s.Backlog) {
			t.Fatalf("after %+v, status is %+v", step, s)
		}
	}
	r.wantNeeded(8)
	r.wantRecords("9 10")
}

func TestEitherCopyOfACursorIsEnough(t *testing.T) {
	r := newRig(t, session(1))
	r.start()
	copies := []string{filepath.Join(r.options.DataDir, "cursors", "crane-1"), filepath.Join(r.options.DataDir, "journal", "crane-1.mirror")}
	for i, c := range []struct {
		damaged []string
		want    string
	}{{nil, "1"}, {copies[:1], "2"}, {copies[1:], "3"}, {copies, "1D 2D 3D 4D"}} {
		r.halt()
		r.store(1, request())
		for _, path := range c.damaged {
			if err := os.WriteFile(path, []byte("rot"), 0o600); err != nil {
				t.Fatal(err)
			}
		}
		if r.start(); (r.Status()[0].StateLost != nil) != (i == 3) {
			t.Errorf("with %v damaged, status is %+v", c.damaged, r.Status())
		}
		r.wantRecords(c.want)
	}
}

func TestFullDiskAtStart(t *testing.T) {
	var room atomic.Bool
	r := newRig(t, session(1))
	r.options.FS.Fault = func(disk.Op, string) error {
		if room.Load() {
			return nil
		}
		return syscall.ENOSPC
	}
	r.start()
	r.store(2, request())
	r.wantRecords("1 2")
	r.wantNeeded(2) // so that the journal can make room
	if s := r.Status()[0]; !disk.IsFull(s.SaveError) {
		t.Fatalf("status is %+v", s)
	}
	room.Store(true)
	testrig.Eventually(t, "the cursor to be saved", func() bool { s := r.Status()[0]; return s.SaveError == nil && s.Saved == 2 })
}

// Whichever step of saving is the last to work, no record is lost, and none is repeated without D.
func TestDiskDiesAtEveryStep(t *testing.T) {
	for steps := range int64(12) {
		r := newRig(t, session(1))
		r.start()
		r.store(2, request())
		r.halt()
		var done atomic.Int64
		r.options.FS.Fault = func(disk.Op, string) error {
			if done.Add(1) > steps {
				return syscall.EIO
			}
			return nil
		}
		seen := map[uint64]bool{}
		sink := sinkFunc(func(record *collector.Record) {
			id := record.Value(KeyRecordID).Number
			if seen[id] && !record.Duplicate {
				t.Errorf("after %d steps: record %d came again without D", steps, id)
			}
			seen[id] = true
		})
		r.start()
		stop := r.attach(1, sink)
		testrig.Eventually(t, "delivery or an alarm", func() bool {
			s := r.Status()[0]
			return s.Backlog == 0 || s.SaveError != nil && s.Servers[0].Active
		})
		_, _ = r.stop(), stop()
		r.stop, r.options.FS = nil, disk.FS{}
		r.start()
		if r.drain(1, sink); len(seen) != 2 {
			t.Errorf("after %d steps: got %v", steps, seen)
		}
	}
}

func TestNewerCursorIsRefusedByName(t *testing.T) {
	r := newRig(t, session(1))
	c, err := openCursor(disk.FS{}, r.options.DataDir, 1)
	if err == nil {
		err = c.Save(testrig.Hex(t, "0002 afd773d3"))
	}
	if err != nil {
		t.Fatal(err)
	}
	_, newErr := New(r.options)
	_, markErr := Mark(r.options.DataDir)
	for _, err := range []error{newErr, markErr} {
		if err == nil || !strings.Contains(err.Error(), "crane-1: the saved state has format version 2") {
			t.Errorf("got %v", err)
		}
	}
}

func TestUsageIsBoundedAndSaysWhatItOmits(t *testing.T) {
	avp := func(code uint32, data []byte) []byte {
		b := binary.BigEndian.AppendUint32(nil, code)
		return append(binary.BigEndian.AppendUint32(b, 0x40<<24|uint32(8+len(data))), data...)
	}
	const units = 45_000
	for _, serviceIDs := range []int{0, 32, 10_000} {
		mscc := bytes.Repeat(avp(439, []byte{0xff, 0xff, 0xff, 0xff}), serviceIDs)
		mscc = append(mscc, bytes.Repeat(avp(446, nil), units)...)
		huge := append(request()[:20], avp(456, mscc)...)
		binary.BigEndian.PutUint32(huge, 1<<24|uint32(len(huge)))

		r := newRig(t, session(1))
		r.start()
		r.store(1, huge)
		var usage, whole []byte
		r.drain(1, sinkFunc(func(record *collector.Record) {
			usage, whole = bytes.Clone(record.Value(KeyUsage).Bytes), bytes.Clone(record.Value(KeyCCR).Bytes)
		}))
		var entries []struct {
			Omitted int `json:"omitted_units"`
		}
		if err := json.Unmarshal(usage, &entries); err != nil {
			t.Fatal(err)
		}
		kept := len(entries) - 1
		if len(usage) > maxUsage+30 || kept+entries[kept].Omitted != units || !bytes.Equal(whole, huge) {
			t.Errorf("with %d service ids: %d bytes of usage, %d entries and %d omitted", serviceIDs, len(usage), kept, entries[kept].Omitted)
		}
	}
}

// notes is a Ledger that keeps what it is told.
type notes struct {
	skipped string
	through uint64
}

func (n *notes) Skipped(session uint8, first, last uint64) {
	n.skipped += fmt.Sprintf("%d:%d-%d ", session, first, last)
}

func (n *notes) Acknowledged(_ uint8, _ string, through uint64) { n.through = through }

// startWithLedger starts one session, and returns what it tells the ledger.
func startWithLedger(t *testing.T) (*rig, *notes) {
	t.Helper()
	got := new(notes)
	r := newRig(t, session(1))
	r.options.Ledger = got
	r.start()
	return r, got
}

func TestTheLedgerLearnsSkipsAndTheLastPosition(t *testing.T) {
	r, got := startWithLedger(t)
	r.store(5, request())
	r.Shed(3, true)
	r.wantRecords("4 5")
	r.halt()
	if *got != (notes{skipped: "1:1-3 ", through: 5}) {
		t.Errorf("got %+v", got)
	}
}

func TestCollectedLinesAgreeWithTheJournalOnDoubt(t *testing.T) {
	r := newRig(t, session(1))
	r.start()
	var batch []journal.Entry
	for reason := journal.NoOCS; reason <= journal.Gateway; reason++ {
		batch = append(batch, journal.Entry{Record: journal.Record{Reason: reason, Key: journal.Key{byte(reason)}, CCR: request()}})
	}
	if err := r.options.Journal.Append(batch); err != nil {
		t.Fatal(err)
	}
	var out bytes.Buffer
	r.drain(1, collector.NewJSONLines(&out))
	lines := json.NewDecoder(&out)
	for _, entry := range batch {
		var got struct {
			Reason  string `json:"failure_reason"`
			InDoubt bool   `json:"in_doubt"`
		}
		if err := lines.Decode(&got); err != nil || got.Reason != entry.Reason.String() || got.InDoubt != entry.Reason.InDoubt() {
			t.Errorf("%v came as %+v, %v", entry.Reason, got, err)
		}
	}
}

func TestASessionAddedLaterHasSkippedWhatIsGone(t *testing.T) {
	var got notes
	r := newRig(t, session(1))
	j, err := journal.Open(journal.Options{Dir: t.TempDir(), After: 7})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(j.Close)
	r.options.Journal, r.options.Ledger = j, &got
	r.store(1, request())
	r.start()
	r.start()
	r.halt()
	if gone := j.Last() - 1; got != (notes{skipped: fmt.Sprintf("1:1-%d ", gone), through: gone}) {
		t.Errorf("with record %d alone left, got %+v", j.Last(), got)
	}
}
