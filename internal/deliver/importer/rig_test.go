package importer

import (
	"bytes"
	"errors"
	"io"
	"os"
	"path/filepath"
	"slices"
	"testing"
	"time"

	"github.com/gyfallback/gyfallback/ccrwriter/ccrfile"
	"github.com/gyfallback/gyfallback/internal/store/journal"
	"github.com/gyfallback/gyfallback/internal/sys/disk"
	"github.com/gyfallback/gyfallback/naming"
)

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

const messageLen = 100

// message is the least that a CCR file takes for a request, with a number in it.
func message(n int) []byte {
	m := make([]byte, messageLen)
	copy(m, []byte{1, 0, 0, messageLen})
	copy(m[20:], []byte{byte(n >> 16), byte(n >> 8), byte(n), 1, 0, 0, 0, messageLen - 20}) // as an AVP's code
	copy(m[28:], bytes.Repeat([]byte{0xFF}, messageLen))
	return m
}

func span(first, last int) (numbers []int) {
	for n := first; n <= last; n++ {
		numbers = append(numbers, n)
	}
	return numbers
}

func nameOf(count int) string {
	return naming.Name{Node: "epg", Count: uint64(count), Time: time.Unix(1_700_000_000, 0).UTC()}.String()
}

func content(count int, numbers []int) []byte {
	h := ccrfile.Header{Records: uint32(len(numbers)), Sequence: uint32(count - 1)}
	h.FileLength = uint32(offsetOf(len(numbers)))
	b := h.Append(nil)
	for _, n := range numbers {
		b = ccrfile.AppendRecord(b, message(n))
	}
	return b
}

func offsetOf(record int) int {
	return ccrfile.Layout{}.Size() + record*(ccrfile.RecordHeaderSize+messageLen)
}

// rig is an importer with real folders, which the test steps one pass at a time.
type rig struct {
	*Importer
	t       testing.TB
	o       Options
	dataDir string
	// got is what a collector has had, up to the record collected.
	got       []int
	collected uint64
	written   int
}

// quickDir is a folder in memory if there is one, where thousands of syncs take no time.
func quickDir(t testing.TB) string {
	dir, err := os.MkdirTemp("/dev/shm", "importer")
	if err != nil {
		return t.TempDir()
	}
	t.Cleanup(func() { must(t, os.RemoveAll(dir)) })
	return dir
}

func newRig(t testing.TB) *rig {
	r := &rig{t: t, dataDir: quickDir(t)}
	r.o = Options{Dir: t.TempDir(), Node: "us", StateDir: filepath.Join(r.dataDir, "import"), Witness: filepath.Join(r.dataDir, "witness")}
	r.restart()
	t.Cleanup(r.stop)
	return r
}

func (r *rig) stop() {
	if r.Importer != nil {
		r.Close()
		r.o.Journal.Close()
	}
}

// restart is a kill and a start, since Close saves nothing.
func (r *rig) restart() {
	r.t.Helper()
	r.stop()
	var err error
	r.o.Journal, err = journal.Open(journal.Options{Dir: filepath.Join(r.dataDir, "journal"), SegmentSize: int64(max(500, r.o.BatchBytes)), FS: r.o.FS})
	must(r.t, err)
	r.Importer, err = Open(r.o)
	must(r.t, err)
}

func (r *rig) path(name string) string { return filepath.Join(r.o.Dir, name) }

// put writes a file that has long stopped changing, each time with a new time.
func (r *rig) put(name string, b []byte) {
	r.t.Helper()
	r.written++
	must(r.t, os.WriteFile(r.path(name), b, 0o600))
	must(r.t, os.Chtimes(r.path(name), time.Time{}, time.Now().Add(-time.Hour+time.Duration(r.written)*time.Second)))
}

func (r *rig) step() error {
	r.lookout = disk.Lookout{} // as if a look at every file were due
	_, err := r.pass(r.t.Context())
	return err
}

// collect takes the new records, and trims the journal as far as the importer allows.
func (r *rig) collect() {
	r.t.Helper()
	reader := r.o.Journal.Reader(r.collected)
	defer reader.Close()
	for {
		record, err := reader.Next()
		if errors.Is(err, io.EOF) {
			break
		}
		must(r.t, err)
		n := int(record.CCR[20])<<16 | int(record.CCR[21])<<8 | int(record.CCR[22])
		if _, err := naming.Parse(string(record.File)); err != nil || record.Reason != journal.Gateway || !bytes.Equal(record.CCR, message(n)) {
			r.t.Fatalf("the journal has %+v", record)
		}
		r.got, r.collected = append(r.got, n), record.ID
	}
	_ = r.o.Journal.Trim(r.Needed()) // it fails with the test's disk
}

// want makes a pass, and checks all that has been imported so far.
func (r *rig) want(numbers ...[]int) {
	r.t.Helper()
	must(r.t, r.step())
	r.collect()
	if want := slices.Concat(numbers...); !slices.Equal(r.got, want) {
		r.t.Fatalf("imported %v, want %v", r.got, want)
	}
}

func (r *rig) withheld(name string) bool {
	r.t.Helper()
	info, err := os.Stat(r.path(name))
	must(r.t, err)
	return r.Withheld(name, disk.StampOf(info))
}
