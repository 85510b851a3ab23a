package main

import (
	"encoding/csv"
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/gyfallback/gyfallback/ccrwriter/ccrfile"
	"github.com/gyfallback/gyfallback/internal/diameter"
	"github.com/gyfallback/gyfallback/internal/lab/sim"
	"github.com/gyfallback/gyfallback/internal/test/testrig"
	"github.com/gyfallback/gyfallback/naming"
)

// sample has three records, at offsets 53, 853 and 1653.
const sample = "../../testdata/ccr/pgw-test_-_1.20261218_-_1445+0100"

func readFile(t *testing.T, path string) []byte {
	t.Helper()
	b, err := os.ReadFile(path)
	must(t, err)
	return b
}

// writeFile makes the CCR file with a running count, and returns its path.
func writeFile(t *testing.T, dir string, count uint64, requests ...diameter.Message) string {
	t.Helper()
	var body []byte
	for _, m := range requests {
		body = ccrfile.AppendRecord(body, m)
	}
	name := naming.Name{Node: "epg", Count: count, Time: time.Date(2026, 12, 18, 12, 0, 0, 0, time.UTC)}
	stamp, path := ccrfile.NewTimestamp(name.Time), filepath.Join(dir, name.String())
	header := ccrfile.Header{FileLength: uint32(53 + len(body)), Records: uint32(len(requests)), Sequence: uint32(count - 1), Opened: stamp, LastAppend: stamp}
	must(t, os.WriteFile(path, append(header.Append(nil), body...), 0o600))
	return path
}

func ccrOf(subscriber uint64) diameter.Message {
	return sim.CCR{Subscriber: subscriber, Output: 100 * subscriber}.Message()
}

func gzipBeside(t *testing.T, path string) {
	t.Helper()
	must(t, os.WriteFile(path+".gz", gzipped(t, readFile(t, path)), 0o600))
}

func TestInspectText(t *testing.T) {
	exits(t, 0, "inspect", sample).says("node pgw-test (192.0.2.10), running count 1, sequence 0", "opened 2026-12-18T14:40:00+01:00",
		"853 2026-12-18T13:41:00Z T 2 001010000000002 999000000002 internet 250000 4750000 5000000 60 pgw.test.example;1;000000000002")
	exits(t, 0, "inspect", "--headers", "--format", "json", sample).says(`"records":3,"file_length":2453`)
}

func TestInspectJSONIsNamedAsTheTemplate(t *testing.T) {
	var record map[string]json.RawMessage
	must(t, json.Unmarshal([]byte(exits(t, 0, "inspect", "--format", "json", "--msisdn", "+999000000002", sample).stdout), &record))
	request, _ := json.Marshal(readFile(t, sample)[857:1653])
	for key, want := range map[string]string{
		"node_id": `"pgw-test"`, "session_id": `"pgw.test.example;1;000000000002"`, "origin_host": `"pgw.test.example"`, "request_type": "3",
		"request_number": "2", "event_timestamp": "1797601260", "imsi": `"001010000000002"`, "msisdn": `"999000000002"`, "imei": `"0010000000000201"`,
		"apn": `"internet"`, "ue_address": `"198.51.100.2"`, "charging_id": "2", "termination_cause": "1", "input_octets": "250000",
		"output_octets": "4750000", "total_octets": "5000000", "time_seconds": "60", "ccr": string(request), "offset": "853", "running_count": "1",
		"usage": `[{"rating_group":10,"service_id":1,"input_octets":250000,"output_octets":4750000,"total_octets":5000000,"time_seconds":60,"reporting_reason":2}]`,
	} {
		if got := string(record[key]); got != want {
			t.Errorf("%s is %s, want %s", key, got, want)
		}
	}
}

func TestInspectFilters(t *testing.T) {
	for filter, want := range map[string]int{
		"--imsi 001010000000001": 2, "--imsi 001010000000001 --imsi 001010000000002": 3, "--imsi 00101": 0, "--msisdn +999-000-000-002": 1,
		"--session-id pgw.test.example;2;000000000001": 1, "--imsi 001010000000001 --msisdn 999000000002": 0,
	} {
		if got := strings.Count(exits(t, 0, strings.Fields("inspect --format json "+sample+" "+filter)...).stdout, "\n"); got != want {
			t.Errorf("%s: %d records, want %d", filter, got, want)
		}
	}
}

func TestInspectShowsEveryAVP(t *testing.T) {
	path := writeFile(t, t.TempDir(), 1, sim.CCR{Extra: func(b *diameter.Builder) {
		b.Bytes(diameter.AVPResultCode, []byte{1})
		b.Vendor = 99999
		b.Bytes(7, []byte{0xca, 0xfe})
		b.Vendor = diameter.Vendor3GPP
		for _, code := range []uint32{4, 5, 6, 7, 14, 15, 16, 17, 19, 20, 24, 25, 26, 27, 28, 29, 1005, 1049, 1065, 1435, 2805, 2820} {
			b.Bytes(code, nil)
		}
	}}.Message())
	o := exits(t, 0, "inspect", "--avps", path).says("CC-Request-Type (416) -M- = TERMINATION_REQUEST (3)", "PDP-Address (10415/1227) VM- = 198.51.100.0",
		"Unknown (99999/7) VM- = 0xcafe", "Result-Code (268) -M- = 0x01 [1 bytes do not fit its type]")
	if strings.Count(o.stdout, "Unknown (") != 1 {
		t.Errorf("3GPP AVPs have no name:\n%s", o.stdout)
	}
}

func TestCapturesHaveNoUnknownAVP(t *testing.T) {
	var requests []diameter.Message
	for _, capture := range testrig.Captures(t, "*-ccr-*.bin") {
		requests = append(requests, capture.Bytes)
	}
	if o := exits(t, 0, "inspect", "--avps", writeFile(t, t.TempDir(), 1, requests...)); strings.Contains(o.stdout, "Unknown (") || strings.Contains(o.stdout, "do not fit") {
		t.Error(o.stdout)
	}
}

func TestPeerTextStaysText(t *testing.T) {
	path := writeFile(t, t.TempDir(), 1, sim.CCR{SessionID: "=1+1;@x\n\x1b[2J"}.Message())
	rows, err := csv.NewReader(strings.NewReader(exits(t, 0, "inspect", "--format", "csv", path).stdout)).ReadAll()
	if err != nil || len(rows) != 2 || rows[0][4] != "session_id" || rows[1][4] != "'=1+1;'@x%0A%1B[2J" {
		t.Errorf("%q, %v", rows, err)
	}
	if strings.Contains(exits(t, 0, "inspect", "--avps", path).stdout, "\x1b") {
		t.Error("an escape reached the terminal")
	}
}

func TestADamagedFileGivesItsGoodRecords(t *testing.T) {
	b, path := readFile(t, sample), filepath.Join(t.TempDir(), filepath.Base(sample))
	clear(b[853:900])
	must(t, os.WriteFile(path, b, 0o600))
	if o := exits(t, 1, "inspect", "--format", "json", path).says(`"offset":53,`, `"offset":1653,`).warns("offset 853:"); strings.Count(o.stdout, "\n") != 2 {
		t.Error(o.stdout)
	}
	exits(t, 1, "report", path).says("2 1300 9700 11000")
	exits(t, 1, "verify", path).says("offset 853:", "1 file, 2 records, 1 fault")
}

func TestCopiesCountOnceAndOrderIsByRunningCount(t *testing.T) {
	dir := t.TempDir()
	done := filepath.Join(dir, "done")
	must(t, os.Mkdir(done, 0o700))
	gzipBeside(t, writeFile(t, dir, 10, ccrOf(10)))
	onlyZipped := writeFile(t, done, 9, ccrOf(9))
	gzipBeside(t, onlyZipped)
	must(t, os.Remove(onlyZipped))
	must(t, os.WriteFile(filepath.Join(dir, "notes.txt"), []byte("hello"), 0o600))

	o := exits(t, 0, "inspect", "--format", "json", dir).warns("skipped: a copy of").warns("notes.txt: ignored")
	if lines := strings.Split(o.stdout, "\n"); len(lines) != 3 || !strings.Contains(lines[0], `"running_count":9,`) {
		t.Error(o.stdout)
	}
	exits(t, 0, "report", dir).says("2 0 1900 1900")
	exits(t, 1, "verify", dir).says("billing both charges twice")
}

func TestAGarbledCopyIsAFault(t *testing.T) {
	path := writeFile(t, t.TempDir(), 1, ccrOf(1))
	gzipBeside(t, path)
	b := readFile(t, path+".gz")
	b[len(b)-6]++ // in the checksum
	must(t, os.WriteFile(path+".gz", b, 0o600))
	exits(t, 1, "report", path+".gz").warns("checksum")
	exits(t, 1, "replay", "--dry-run", "--to", "tcp://127.0.0.1:1", "--state", path+".state", path+".gz").says(" 0 would be sent").warns("checksum")
}

func TestVerify(t *testing.T) {
	dir := t.TempDir()
	for count := uint64(3); count <= 5; count++ {
		writeFile(t, dir, count, ccrOf(count))
	}
	exits(t, 0, "verify", dir).says("epg: 3 files, running count 3 to 5", "3 files, 3 records, 0 faults")
	eighth := writeFile(t, dir, 8, ccrOf(8))
	exits(t, 1, "verify", dir).says("running counts 6 to 7 are missing")
	misnamed := strings.Replace(eighth, "_-_8.", "_-_6.", 1)
	must(t, os.Rename(eighth, misnamed))
	exits(t, 1, "verify", dir).says("the sequence number is 7, but running count 6 calls for 5")
	must(t, os.Rename(misnamed, filepath.Join(dir, "file.bin")))
	exits(t, 1, "verify", dir).says("the name is not of the form")
	exits(t, 1, "verify", filepath.Join(dir, "absent")).warns("no such file")
}

func TestReport(t *testing.T) {
	exits(t, 0, "report", "--by", "subscriber", sample).says("001010000000001 2 1300 9700 11000 120", "001010000000002 1 250000 4750000 5000000 60", "total 3 251300 4759700 5011000 180")
	exits(t, 0, "report", "--by", "day,apn", "--timezone", "Pacific/Auckland", "--format", "csv", sample).says("day,apn,records,", "2026-12-19,internet,3,251300,")

	path := writeFile(t, t.TempDir(), 1, ccrOf(1), sim.CCR{Output: 5, Extra: func(b *diameter.Builder) {
		for _, digits := range []uint64{10, 20} {
			service, unit, money, value := b.Open(diameter.AVPMultipleServices), b.Open(diameter.AVPUsedServiceUnit), b.Open(413), b.Open(445)
			b.Uint64(447, digits)
			b.Uint32(429, 1<<32-2)
			b.Close(value)
			b.Uint32(425, 978)
			b.Close(money)
			b.Close(unit)
			b.Uint32(diameter.AVPRatingGroup, 9)
			b.Close(service)
		}
	}}.Message())
	const row = `{"rating_group":%d,"records":%d,"input_octets":0,"output_octets":%d,"total_octets":%[3]d,"time_seconds":%d,"service_units":0,"money":[%s]}` + "\n"
	exits(t, 0, "report", "--by", "rating-group", "--format", "json", path).
		says(fmt.Sprintf(row, 9, 1, 0, 0, `{"amount":"0.3","currency_code":978}`) + fmt.Sprintf(row, 10, 2, 105, 120, ""))
}
