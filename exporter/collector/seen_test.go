package collector

import (
	"bytes"
	"errors"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/rs/zerolog"

	"github.com/gyfallback/gyfallback/exporter/crane"
	"github.com/gyfallback/gyfallback/internal/test/testrig"
)

func TestSeenAgreesWithAMap(t *testing.T) {
	var s seen
	rng, want := rand.New(rand.NewPCG(1, 2)), map[[3]uint64]bool{}
	for range 20_000 {
		key := [3]uint64{rng.Uint64N(2), rng.Uint64N(2000), 1 + rng.Uint64N(3)}
		if s.add(identity{origin: []byte{byte(key[0])}, id: key[1], stamp: uint32(key[2])}) == want[key] {
			t.Fatalf("wrong about %d", key)
		}
		want[key] = true
	}
	var again seen
	if err := again.parse("", s.bytes()); err != nil || len(s.pages) != 2*8*3 {
		t.Fatalf("%d pages, %v", len(s.pages), err)
	}
	for key := range want {
		if again.add(identity{origin: []byte{byte(key[0])}, id: key[1], stamp: uint32(key[2])}) {
			t.Fatalf("%d did not survive the file", key)
		}
	}
}

func TestSeenIsBoundedAndForgetsSafely(t *testing.T) {
	var s seen
	add := func(id uint64) bool { return s.add(identity{id: id, stamp: 1}) }
	for i := range uint64(maxPages + 10) {
		add(i * pageLen)
	}
	if len(s.pages) != maxPages || len(s.byKey) != maxPages {
		t.Fatalf("%d pages under %d keys", len(s.pages), len(s.byKey))
	}
	if add(maxPages*pageLen) || !add(maxPages*pageLen+1) || !add(0) {
		t.Error("a recent record was forgotten, or an unknown one taken for a duplicate")
	}
}

func TestRecordsThatReuseIDsAfterARestoreAreKept(t *testing.T) {
	for _, disabled := range []bool{false, true} {
		// The restored machine's clock is behind: its times lie among the old ones.
		at := func(id, storedAt uint64) *Record {
			r := stored(id)
			r.Template.Keys[3].Disabled = disabled
			r.Values[3].Number, r.Values[4].Number = storedAt, storedAt
			return r
		}
		path := filepath.Join(t.TempDir(), "out")
		appendTo(t, path, at(1, 100), at(2, 200), at(3, 300))
		restored := []*Record{at(1, 100), at(2, 201), at(3, 250), at(4, 400), at(2, 201), at(3, 300)}
		if got := appendTo(t, path, restored...); got != (Counts{Written: 3, Duplicates: 3}) {
			t.Errorf("stored_at disabled %v: %+v", disabled, got)
		}
		if got := appendTo(t, path, restored...); got != (Counts{Duplicates: 6}) {
			t.Errorf("stored_at disabled %v, after a restart: %+v", disabled, got)
		}
	}
}

func TestLinesWithoutInDoubtAreKnown(t *testing.T) {
	for disabled, line := range map[bool]string{
		false: `{"node_id":"a","journal_id":1,"record_id":7,"stored_at":1007,"failure_reason":"timeout","crane_session":0,"crane_template":0,"dsn":7,"duplicate":false}`,
		true:  `{"node_id":"a","journal_id":1,"record_id":7,"failure_reason":"timeout","crane_session":0,"crane_template":0,"dsn":7,"duplicate":false}`,
	} {
		path := filepath.Join(t.TempDir(), "out")
		writeFile(t, path, []byte(line+"\n"))
		r := stored(7)
		r.Template.Keys[3].Disabled = disabled
		r.Template.Keys[4], r.Values[4] = crane.Key{Type: crane.String, Name: "failure_reason"}, text("timeout")
		if got := appendTo(t, path, r); got != (Counts{Duplicates: 1}) {
			t.Errorf("%s: %+v", line, got)
		}
	}
}

// Records 7 and 8 of {"node_id":"a","journal_id":1, stored at 1007 and 1008.
const literalSeen = `47594644 0001
	001d 7b226e6f64655f6964223a2261222c226a6f75726e616c5f6964223a31
	0000000000000007 0002 000003ef 000003f0 ebaaaa26`

func TestSeenFileAgainstLiteralBytes(t *testing.T) {
	f := newFolder(t, FileOptions{})
	f.write(7, 8)
	if got := read(t, f.seenPath()); !bytes.Equal(got, testrig.Hex(t, literalSeen)) {
		t.Errorf("got %x", got)
	}
	f.stop()
	writeFile(t, f.seenPath(), []byte("GYFD\x00\x02"))
	if _, err := OpenRotatingJSONLines(f.path, FileOptions{}); err == nil || !strings.Contains(err.Error(), ".seen has format version 2") {
		t.Errorf("got %v", err)
	}
}

func TestSeenFileNamesOnlySyncedRecords(t *testing.T) {
	f := newFolder(t, FileOptions{})
	f.must(f.sink.Write(stored(1)))
	f.sink.flush()
	f.sink.output.close() // the power fails, and takes the line
	f.must(os.Truncate(f.path, 0))
	f.start()
	f.write(1, 1)
	f.holds("1")
}

func TestASpoiltSeenFileLosesNothing(t *testing.T) {
	for name, spoil := range map[string]func(string) error{
		"torn":       func(path string) error { return os.Truncate(path, 20) },
		"unwritable": func(path string) error { return errors.Join(os.Remove(path), os.Mkdir(path, 0o700)) },
	} {
		var log bytes.Buffer
		f := newFolder(t, FileOptions{Log: zerolog.New(&log)})
		f.write(1, 2)
		f.stop()
		f.must(spoil(f.seenPath()))
		f.start()
		f.write(2, 3)
		f.holds("1 2 3")
		if !strings.Contains(log.String(), "list of written records") {
			t.Errorf("%s: the log is %q", name, &log)
		}
	}
}

func TestSeenFileIsCompacted(t *testing.T) {
	f := newFolder(t, FileOptions{})
	const records = 30_000
	for id := uint64(records); id > 0; id-- { // each is a run of its own
		f.must(f.sink.Write(stored(id)))
	}
	f.stop()
	if size := len(read(t, f.seenPath())); size > 5*records {
		t.Errorf("it has %d bytes", size)
	}
	f.must(os.Remove(f.path))
	f.start()
	f.write(1, records+1)
	f.holds("30001")
}

func FuzzSeenFile(f *testing.F) {
	f.Add(testrig.Hex(f, literalSeen))
	f.Fuzz(func(t *testing.T, b []byte) {
		var first, second seen
		_ = first.parse("", b)
		if err := second.parse("", first.bytes()); err != nil || len(second.byKey) != len(first.byKey) {
			t.Fatalf("%d keys came back as %d, %v", len(first.byKey), len(second.byKey), err)
		}
	})
}
