package manifest

import (
	"bytes"
	"compress/gzip"
	"errors"
	"io"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"
)

const (
	fileName = "pgw_-_7.20161025_-_1445+0100"
	// abcSum is the SHA-256 of "abc", from FIPS 180-2.
	abcSum = "ba7816bf8f01cfea414140de5dae2223b00361a396177a9cb410ff61f20015ad"

	version1 = `{"version":1,"file":"` + fileName + `","sha256":"` + abcSum + `","bytes":101,"node_id":"pgw","journal_id":99,"first_record_id":4,"last_record_id":6,` +
		`"totals":{"records":2,"input_octets":10,"output_octets":20,"total_octets":30,"time_seconds":40},` +
		`"totals_in_doubt":{"records":1,"input_octets":1,"output_octets":2,"total_octets":3,"time_seconds":4}}
{"offset":53,"record_id":4,"stored_at":"2016-10-25T13:44:59.007Z","failure_reason":"rejected","ocs_result_code":5002,"in_doubt":false}
{"offset":77,"record_id":6,"stored_at":"2016-10-25T13:45:00.120Z","failure_reason":"timeout","ocs_result_code":0,"in_doubt":true}
`
)

func sample() (Header, []Entry) {
	header := Header{
		Version: 1, File: fileName, SHA256: abcSum, Bytes: 101, NodeID: "pgw", JournalID: 99, FirstRecordID: 4, LastRecordID: 6,
		Totals:  Totals{Records: 2, InputOctets: 10, OutputOctets: 20, TotalOctets: 30, TimeSeconds: 40},
		InDoubt: Totals{Records: 1, InputOctets: 1, OutputOctets: 2, TotalOctets: 3, TimeSeconds: 4},
	}
	return header, []Entry{
		{Offset: 53, RecordID: 4, StoredAt: time.Date(2016, 10, 25, 13, 44, 59, 7e6, time.UTC), Reason: "rejected", Result: 5002},
		{Offset: 77, RecordID: 6, StoredAt: time.Date(2016, 10, 25, 13, 45, 0, 120e6, time.UTC), Reason: "timeout", InDoubt: true},
	}
}

func readAll(text string) (Header, []Entry, error) {
	r, err := NewReader(strings.NewReader(text))
	if err != nil {
		return Header{}, nil, err
	}
	var entries []Entry
	for {
		e, err := r.Next()
		if errors.Is(err, io.EOF) {
			return r.Header, entries, nil
		}
		if err != nil {
			return r.Header, entries, err
		}
		entries = append(entries, e)
	}
}

func TestVersion1IsWrittenToTheByte(t *testing.T) {
	header, entries := sample()
	var enc Encoder
	got := header.Line()
	for _, e := range entries {
		e.StoredAt = e.StoredAt.In(time.FixedZone("", 3600))
		got = enc.Append(got, &e)
	}
	if string(got) != version1 {
		t.Errorf("got\n%s", got)
	}
	if n := testing.AllocsPerRun(10, func() { got = enc.Append(enc.Append(got[:0], &entries[0]), &entries[1]) }); n > 0 {
		t.Errorf("%v allocations", n)
	}
}

func TestVersion1IsReadHoweverItWasSaved(t *testing.T) {
	var packed bytes.Buffer
	zip := gzip.NewWriter(&packed)
	if _, err := io.WriteString(zip, version1); errors.Join(err, zip.Close()) != nil {
		t.Fatal(err)
	}
	wantHeader, wantEntries := sample()
	for name, text := range map[string]string{
		"as written":   version1,
		"gzipped":      packed.String(),
		"on Windows":   "\xef\xbb\xbf" + strings.ReplaceAll(version1, "\n", "\r\n") + "\r\n",
		"no last LF":   strings.TrimSpace(version1),
		"added fields": strings.ReplaceAll(version1, "}\n", `,"more":[1]}`+"\n"),
	} {
		header, entries, err := readAll(text)
		if err != nil || header != wantHeader || !slices.Equal(entries, wantEntries) {
			t.Errorf("%s: %+v, %+v: %v", name, header, entries, err)
		}
	}
}

func TestDamageIsNamedByItsLine(t *testing.T) {
	lines := strings.SplitAfter(version1, "\n")
	for text, want := range map[string]string{
		"":                             "line 1: the manifest is empty",
		lines[1]:                       "line 1: not the header",
		`{"version":2,"file":[]}`:      "format version 2",
		lines[0] + lines[1]:            "ends after 1 records",
		version1[:len(version1)-9]:     "line 3: not the line of a record",
		lines[0] + lines[2] + lines[1]: "line 3: offset and record_id",
		strings.Replace(version1, "true", "false", 1):         "0 in doubt",
		strings.Replace(version1, `,"in_doubt":false`, "", 1): "2 in doubt",
	} {
		if _, _, err := readAll(text); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func TestTheLongestLinesFit(t *testing.T) {
	const most = math.MaxUint64
	totals := Totals{Records: most, InputOctets: most, OutputOctets: most, TotalOctets: most, TimeSeconds: most}
	header := Header{
		File: strings.Repeat("n", 255), SHA256: abcSum, Bytes: math.MaxUint32, NodeID: strings.Repeat("n", 200),
		JournalID: most, FirstRecordID: most, LastRecordID: most, Totals: totals, InDoubt: totals,
	}
	entry := Entry{Offset: math.MaxUint32, RecordID: most, Reason: "unconfirmed", Result: math.MaxUint32}
	if h, e := len(header.Line()), len(new(Encoder).Append(nil, &entry)); h > MaxHeaderLen || e > MaxEntryLen {
		t.Errorf("lines of %d and %d bytes", h, e)
	}
	totals.Add(Totals{InputOctets: 1, OutputOctets: 1, TotalOctets: 1, TimeSeconds: 1})
	if totals != header.Totals {
		t.Errorf("the sums wrapped: %+v", totals)
	}
}

func TestFind(t *testing.T) {
	const usual = "manifests/" + fileName + ".jsonl"
	for _, c := range []struct {
		file, content, manifest string
		found                   bool
	}{
		{file: fileName, manifest: usual, found: true},
		{file: fileName, manifest: fileName + ".jsonl", found: true},
		{file: fileName + ".gz", manifest: fileName + ".jsonl.gz", found: true},
		{file: "in_doubt/" + fileName, manifest: usual, found: true},
		{file: "done/2016/10/" + fileName + ".done.gz", manifest: usual, found: true},
		{file: "renamed", manifest: "renamed.jsonl", found: true},
		{file: "done_" + fileName, content: "abc", manifest: usual, found: true},
		{file: "site-" + fileName, content: "another node's", manifest: usual},
		{file: "pgw_-_8.20161025_-_1445+0100", manifest: usual},
	} {
		dir := t.TempDir()
		for path, content := range map[string]string{c.file: c.content, c.manifest: version1} {
			path = filepath.Join(dir, path)
			if err := errors.Join(os.MkdirAll(filepath.Dir(path), 0o700), os.WriteFile(path, []byte(content), 0o600)); err != nil {
				t.Fatal(err)
			}
		}
		want := ""
		if c.found {
			want = filepath.Join(dir, c.manifest)
		}
		if got, err := Find(filepath.Join(dir, c.file)); got != want || err != nil {
			t.Errorf("%s: found %q: %v", c.file, got, err)
		}
		if Is(c.file) || !Is(c.manifest) {
			t.Errorf("%s and %s are not told apart", c.file, c.manifest)
		}
	}
}

func FuzzReader(f *testing.F) {
	f.Add(version1)
	f.Fuzz(func(t *testing.T, text string) {
		if header, entries, err := readAll(text); err == nil && uint64(len(entries)) != header.Totals.Records {
			t.Errorf("%d entries under %+v", len(entries), header)
		}
	})
}
