package journal

import (
	"bytes"
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/gyfallback/gyfallback/internal/sys/disk"
	"github.com/gyfallback/gyfallback/internal/sys/newest"
	"github.com/gyfallback/gyfallback/internal/test/testrig"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// recordLen is the size on disk of every record that entry makes.
const recordLen = recordHeaderLen + 52

func entry(n int) Entry {
	ccr := fmt.Appendf(nil, "request %044d", n)
	sum := sha256.Sum256(ccr)
	return Entry{Record: Record{Reason: Timeout, Key: Key(sum[:]), CCR: ccr}}
}

// small has ten records to a segment.
func small(t *testing.T) Options {
	return Options{Dir: t.TempDir(), SegmentSize: 10 * recordLen, WindowSize: 1000}
}

func open(t *testing.T, o Options) *Journal {
	t.Helper()
	j, err := Open(o)
	must(t, err)
	t.Cleanup(j.Close)
	return j
}

func reopen(t *testing.T, j *Journal) *Journal {
	t.Helper()
	j.Close()
	return open(t, j.opt)
}

// store appends requests first to last, one to a batch, and returns the last outcome.
func store(t *testing.T, j *Journal, first, last int) Entry {
	t.Helper()
	batch := make([]Entry, 1)
	for n := first; n <= last; n++ {
		batch[0] = entry(n)
		must(t, j.Append(batch))
	}
	return batch[0]
}

// drain returns the request numbers that a reader has left, checking their bytes.
func drain(t *testing.T, r *Reader) (numbers []int) {
	t.Helper()
	for {
		record, err := r.Next()
		if errors.Is(err, io.EOF) {
			return numbers
		}
		must(t, err)
		var n int
		if _, err := fmt.Sscanf(strings.TrimLeft(string(record.CCR[8:]), "0"), "%d", &n); err != nil || record.Key != entry(n).Key {
			t.Fatalf("record %d is %q", record.ID, record.CCR)
		}
		numbers = append(numbers, n)
	}
}

func wantRecords(t *testing.T, j *Journal, after uint64, want []int) {
	t.Helper()
	r := j.Reader(after)
	defer r.Close()
	if got := drain(t, r); !slices.Equal(got, want) {
		t.Errorf("after %d: read %v, want %v", after, got, want)
	}
}

func span(first, last int) (numbers []int) {
	for n := first; n <= last; n++ {
		numbers = append(numbers, n)
	}
	return numbers
}

func count(t *testing.T, j *Journal, ext string) int {
	t.Helper()
	paths, err := filepath.Glob(filepath.Join(j.opt.Dir, "*"+ext))
	must(t, err)
	return len(paths)
}

// Version 1 on disk, which every later release must read.
const (
	literalSegment = `
		4759464A 00000001 0000000000001234 0000000000000000 713F0699
		77944245 00000003 0000000000000001 0000018BCFE56800 04000000 0000138A
		000102030405060708090A0B0C0D0E0F 616263`
	literalKeyFile = `4759464B 00000001 000102030405060708090A0B0C0D0E0F 6553F100 95D005B8`
)

func TestFormatVersion1(t *testing.T) {
	want := Record{ID: 1, Time: time.UnixMilli(1700000000000), Reason: Rejected, Result: 5002, Key: Key(testrig.Hex(t, "000102030405060708090A0B0C0D0E0F")), CCR: []byte("abc")}
	if got := appendRecord(segmentHeader{version: 1, journalID: 0x1234}.bytes(), 0x1234, &want); !bytes.Equal(got, testrig.Hex(t, literalSegment)) {
		t.Errorf("wrote %X", got)
	}

	o := Options{Dir: t.TempDir(), SegmentSize: 1, now: func() time.Time { return want.Time }}
	must(t, os.WriteFile(filepath.Join(o.Dir, "00000000000000000001.seg"), testrig.Hex(t, literalSegment), 0o600))
	j := open(t, o)
	r := j.Reader(0)
	defer r.Close()
	if got, err := r.Next(); err != nil || fmt.Sprint(got) != fmt.Sprint(want) || j.ID() != 0x1234 {
		t.Errorf("journal %X: read %v (%v), want %v", j.ID(), got, err, want)
	}
	store(t, j, 2, 2)
	must(t, j.Trim(1))
	if got, err := os.ReadFile(j.path(1, keysExt)); err != nil || !bytes.Equal(got, testrig.Hex(t, literalKeyFile)) {
		t.Errorf("the key file is %X: %v", got, err)
	}
}

func TestReadersFollowAcrossSegmentsAndRestarts(t *testing.T) {
	j := open(t, small(t))
	changed, stop := j.Watch()
	defer stop()
	r := j.Reader(0)
	defer r.Close()
	for n := 1; n <= 25; n++ {
		store(t, j, n, n)
		<-changed
		if got := drain(t, r); !slices.Equal(got, []int{n}) {
			t.Fatalf("read %v after storing %d", got, n)
		}
	}
	id := j.ID()
	j = reopen(t, j)
	if last := store(t, j, 26, 35); last.ID != 35 || j.Last() != 35 || j.ID() != id {
		t.Errorf("stored as %d, last %d, journal id %d after %d", last.ID, j.Last(), j.ID(), id)
	}
	for _, after := range []int{0, 9, 10, 17, 34, 35, 99} {
		wantRecords(t, j, uint64(after), span(after+1, 35))
	}
}

func TestABatchHasOneWriteAndOneSyncBeforeAnyoneSeesIt(t *testing.T) {
	var ops []disk.Op
	var j *Journal
	o := small(t)
	o.FS.Fault = func(op disk.Op, _ string) error {
		if ops = append(ops, op); j != nil && (j.Last() != 0 || j.Knows(entry(1).Key, nil)) {
			t.Errorf("the batch shows before its %s", op)
		}
		return nil
	}
	j, ops = open(t, o), nil
	batch := []Entry{entry(1), entry(2), entry(1), entry(3)}
	must(t, j.Append(batch))
	if want := []disk.Op{disk.OpWrite, disk.OpSync}; !slices.Equal(ops, want) {
		t.Errorf("did %v, want %v", ops, want)
	}
	if batch[2].Outcome != Repeated || batch[3].Outcome != Stored || batch[3].ID != 3 || j.Syncs().Count != 1 {
		t.Errorf("got %+v", batch)
	}
}

func TestASecondInstanceIsLockedOut(t *testing.T) {
	j := open(t, small(t))
	if _, err := Open(j.opt); !errors.Is(err, disk.ErrLocked) {
		t.Errorf("got %v", err)
	}
}

// Release 0.2 locks only the folder, and another host on NFS meets only the file's lock.
func TestEitherLockAloneKeepsTwoInstancesApart(t *testing.T) {
	j := open(t, small(t))
	for _, path := range []string{j.opt.Dir, filepath.Join(j.opt.Dir, "lock")} {
		if _, err := disk.Lock(path); !errors.Is(err, disk.ErrLocked) {
			t.Errorf("beside an open journal, a lock of %s gave %v", path, err)
		}
		j.Close()
		other, err := disk.Lock(path)
		must(t, err)
		if _, err := Open(j.opt); !errors.Is(err, disk.ErrLocked) {
			t.Errorf("beside a lock of %s, Open gave %v", path, err)
		}
		other.Close()
		j = open(t, j.opt)
	}
}

func TestTrimKeepsWhatACursorNeeds(t *testing.T) {
	j := open(t, small(t))
	store(t, j, 1, 35)
	must(t, j.Trim(19))
	wantRecords(t, j, 0, span(11, 35))
	must(t, j.Trim(99))
	j = reopen(t, j)
	wantRecords(t, j, 0, span(31, 35))
	if damaged, torn := j.Damage(); count(t, j, segmentExt) != 1 || damaged+torn > 0 {
		t.Errorf("%d segments, %d damaged, %d torn", count(t, j, segmentExt), damaged, torn)
	}
}

func TestBehindAndWithin(t *testing.T) {
	j := open(t, small(t))
	store(t, j, 1, 35)
	for _, id := range []uint64{5, 10, 20, 33, 35} {
		want := int64(35-id) * recordLen
		if got := j.Behind(id); got < want-1 || got > want {
			t.Errorf("Behind(%d) = %d, want %d", id, got, want)
		}
		if got := j.Within(want + 1); got != id {
			t.Errorf("Within(%d) = %d, want %d", want+1, got, id)
		}
	}
}

func TestAppendDoesNotAllocate(t *testing.T) {
	j := open(t, Options{Dir: t.TempDir(), WindowSize: 64}) // the window grows until it is full
	batches := make([][]Entry, 21)
	for n := range 21 * 64 {
		batches[n/64] = append(batches[n/64], entry(n))
	}
	if perBatch := testing.AllocsPerRun(20, func() {
		must(t, j.Append(batches[0]))
		batches = batches[1:]
	}); perBatch > 0 {
		t.Errorf("%v allocations per batch", perBatch)
	}
	r := j.Reader(0)
	defer r.Close()
	if perRecord := testing.AllocsPerRun(1000, func() {
		_, err := r.Next()
		must(t, err)
	}); perRecord > 0 {
		t.Errorf("%v allocations per record read", perRecord)
	}
}

func TestAppendersSideBySideLearnTheirOwnIDs(t *testing.T) {
	j := open(t, small(t))
	numbers := make([]int, 60)
	var appenders sync.WaitGroup
	for a := range 4 {
		appenders.Go(func() {
			for n := 1 + 15*a; n < 15*(a+1); n += 3 {
				batch := []Entry{entry(n), entry(n + 1), entry(n + 2)}
				if err := j.Append(batch); err != nil || batch[2].ID != batch[0].ID+2 {
					t.Errorf("got %+v: %v", batch, err)
					return
				}
				copy(numbers[batch[0].ID-1:], span(n, n+2))
			}
		})
	}
	appenders.Wait()
	wantRecords(t, j, 0, numbers)
}

func TestImportsNeitherRepeatNorDisplaceOtherRecords(t *testing.T) {
	o := small(t)
	o.WindowSize = 3
	j := open(t, o)
	imported := entry(1)
	imported.Reason = Gateway
	must(t, j.Append([]Entry{imported}))
	if !reflect.DeepEqual(j.window.keys, newest.Keys[int32]{Size: j.window.size()}) {
		t.Error("an unused window takes memory")
	}
	store(t, j, 1, 1)
	for range 5 {
		must(t, j.Append(slices.Repeat([]Entry{imported}, 5)))
	}
	must(t, j.Trim(j.Last()))
	if j = reopen(t, j); j.Last() != 27 || store(t, j, 1, 1).Outcome != Repeated {
		t.Errorf("the last record is %d", j.Last())
	}
}

func TestAViewReadsBesideTheOwnerAndWritesNothing(t *testing.T) {
	j := open(t, small(t))
	store(t, j, 1, 35)
	must(t, j.Trim(10))
	must(t, os.Truncate(j.path(31, segmentExt), segmentHeaderLen+4*recordLen+9))
	v, err := OpenView(j.opt.Dir)
	must(t, err)
	must(t, j.Trim(20))
	files := count(t, j, "")
	r := v.Reader(12)
	defer r.Close()
	if got := drain(t, r); !slices.Equal(got, span(21, 34)) || v.ID() != j.ID() || count(t, j, "") != files {
		t.Errorf("read %v of journal %d", got, v.ID())
	}
	for _, dir := range []string{t.TempDir(), filepath.Join(t.TempDir(), "absent")} {
		if _, err := OpenView(dir); !errors.Is(err, fs.ErrNotExist) {
			t.Errorf("with no journal: %v", err)
		}
	}
}
