package collector

import (
	"bytes"
	"encoding/json"
	"errors"
	"math"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"unicode/utf8"

	"github.com/gyfallback/gyfallback/exporter/crane"
)

func checkJSONLines(t *testing.T, b []byte) {
	t.Helper()
	for line := range bytes.Lines(b) {
		if !json.Valid(line) || !utf8.Valid(line) {
			t.Fatalf("%q is not JSON", line)
		}
	}
}

func text(s string) crane.Value { return crane.Value{Bytes: []byte(s)} }

func TestJSONOfEachType(t *testing.T) {
	for _, c := range []struct {
		name  string
		typ   crane.Type
		value crane.Value
		want  string
	}{
		{"a", crane.Bool, crane.Value{Number: 1}, `"a":true`},
		{"a", crane.Uint64, crane.Value{Number: math.MaxUint64}, `"a":18446744073709551615`},
		{"a", crane.Int8, crane.Int(-2), `"a":-2`},
		{"a", crane.Float32, crane.Float(float64(float32(0.1))), `"a":0.1`},
		{"a", crane.Float64, crane.Float(math.NaN()), `"a":"NaN"`},
		{"a", crane.IPv4, text("\xc0\x00\x02\x01"), `"a":"192.0.2.1"`},
		{"a", crane.TimeMsec64, crane.Value{Number: 1e12 + 20}, `"a":1000000000020`},
		{"a", crane.Blob, text("\x00\xff"), `"a":"AP8="`},
		{"a\"", crane.UTF8String, text("é\"\\\n\x1b\u009b\xff"), `"a\"":"é\"\\\u000a\u001b\u009b\u00ff"`},
		{"usage", crane.String, text(`[{"rating_group":1}]`), `"usage":[{"rating_group":1}]`},
		{"usage", crane.String, text(`[1],"dsn":[2]`), `"usage":"[1],\"dsn\":[2]"`},
		{"usage", crane.String, text("[\n]"), `"usage":"[\u000a]"`},
		{"dsn", crane.Uint8, crane.Value{Number: 1}, `"key_4":1`},
	} {
		template := &crane.Template{ID: 9, Keys: []crane.Key{{ID: 4, Type: c.typ, Name: c.name}, {Name: "off", Disabled: true}}}
		got := appendLine(nil, &Record{2, template, []crane.Value{c.value, {}}, 5, true}, fieldNames(template))
		if want := "{" + c.want + `,"crane_session":2,"crane_template":9,"dsn":5,"duplicate":true}` + "\n"; string(got) != want {
			t.Errorf("got  %swant %s", got, want)
		}
		checkJSONLines(t, got)
	}
}

func record(node string, journal, id uint64, padding int) *Record {
	return &Record{
		Template: &crane.Template{Keys: []crane.Key{
			{ID: 1, Type: crane.String, Name: "node_id"}, {ID: 2, Type: crane.Uint64, Name: "journal_id"},
			{ID: 3, Type: crane.Uint64, Name: "record_id"}, {ID: 24, Type: crane.Blob, Name: "ccr"},
		}},
		Values: []crane.Value{text(node), {Number: journal}, {Number: id}, {Bytes: make([]byte, padding)}},
	}
}

// appendTo is one life of a collector.
func appendTo(t *testing.T, path string, records ...*Record) Counts {
	t.Helper()
	s, err := OpenJSONLines(path)
	if err != nil {
		t.Fatal(err)
	}
	for _, r := range records {
		err = errors.Join(err, s.Write(r))
	}
	if err := errors.Join(err, s.Close()); err != nil {
		t.Fatal(err)
	}
	return s.Counts()
}

func read(t *testing.T, path string) []byte {
	t.Helper()
	b, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	return b
}

func writeFile(t *testing.T, path string, b []byte) {
	t.Helper()
	if err := os.WriteFile(path, b, 0o600); err != nil {
		t.Fatal(err)
	}
}

func TestDuplicatesAreRemovedAcrossRestarts(t *testing.T) {
	path := filepath.Join(t.TempDir(), "out")
	const odd = `x","record_id":1,`
	first := []*Record{record("a", 1, 1, 0), record("a", 1, 9, 1<<20), record("a", 2, 1, 0), record("b", 1, 1, 0), record(odd, 1, 1, 0), record("a", 1, 1, 0)}
	if got := appendTo(t, path, first...); got != (Counts{Written: 5, Duplicates: 1}) {
		t.Errorf("first life: %+v", got)
	}
	if got := appendTo(t, path, append(first, record("a", 1, 5, 0), record(odd, 1, 2, 0))...); got != (Counts{Written: 2, Duplicates: 6}) {
		t.Errorf("second life: %+v", got)
	}
	checkJSONLines(t, read(t, path))
}

func TestRecordsWithoutAnIdentityAreAllKept(t *testing.T) {
	for key := range 3 {
		r := record("a", 1, 1, 0)
		r.Template.Keys[key].Disabled = true
		if got := appendTo(t, filepath.Join(t.TempDir(), "out"), r, r); got.Written != 2 {
			t.Errorf("without key %d: %+v", key+1, got)
		}
	}
}

func TestTornLastLineIsRepaired(t *testing.T) {
	path := filepath.Join(t.TempDir(), "out")
	records := []*Record{record("a", 1, 1, 0), record("a", 1, 2, 0)}
	appendTo(t, path, records...)
	whole := read(t, path)
	for size := 0; size < len(whole); size += 5 {
		for _, cut := range [][]byte{whole[:size], whole[:len(whole)-1], append(whole[:size:size], 0, 0, 0)} {
			writeFile(t, path, cut)
			if appendTo(t, path, records...); !bytes.Equal(read(t, path), whole) {
				t.Fatalf("%q became %q", cut, read(t, path))
			}
		}
	}
}

func TestLineWithAHoleDoesNotCountAsReceived(t *testing.T) {
	path := filepath.Join(t.TempDir(), "out")
	records := []*Record{record("a", 1, 1, 100), record("a", 1, 2, 0)}
	appendTo(t, path, records...)
	b := read(t, path)
	clear(b[80:100])
	writeFile(t, path, b)
	if got := appendTo(t, path, records...); got != (Counts{Written: 1, Duplicates: 1, DamagedLines: 1}) {
		t.Errorf("got %+v", got)
	}
}

func TestOpenRefusesWhatIsNotItsOwn(t *testing.T) {
	dir := t.TempDir()
	notes, taken := filepath.Join(dir, "notes"), filepath.Join(dir, "taken")
	writeFile(t, notes, []byte("no newline"))
	s, err := OpenJSONLines(taken)
	if err != nil {
		t.Fatal(err)
	}
	defer s.Close()
	for path, want := range map[string]string{notes: "does not hold JSON Lines", taken: "a file of its own", dir: "not a regular file"} {
		if _, err := OpenJSONLines(path); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
	if got := read(t, notes); string(got) != "no newline" {
		t.Errorf("the file now holds %q", got)
	}
}

func TestSyncFollowsTheWriteAndItsFailureSticks(t *testing.T) {
	var out bytes.Buffer
	s, failure := NewJSONLines(&out), errors.New("input/output error")
	s.sync = func() error {
		if out.Len() == 0 {
			t.Error("synced before writing")
		}
		s.sync = func() error { return nil }
		return failure
	}
	if err := s.Write(record("a", 1, 1, 0)); err != nil {
		t.Fatal(err)
	}
	for _, err := range []error{s.Sync(), s.Write(record("a", 1, 1, 0)), s.Sync()} {
		if !errors.Is(err, failure) {
			t.Errorf("got %v", err)
		}
	}
}

func FuzzIdentify(f *testing.F) {
	f.Add(`a","record_id":7,`, uint64(1), uint64(math.MaxUint64))
	f.Fuzz(func(t *testing.T, node string, journal, id uint64) {
		identify([]byte(node))
		r := record(node[:min(len(node), 255)], journal, id, 0)
		line := appendLine(nil, r, fieldNames(r.Template))
		checkJSONLines(t, line)
		if got, ok := identify(line); !ok || got.id != id {
			t.Fatalf("%s gave %+v, %v", line, got, ok)
		}
	})
}
