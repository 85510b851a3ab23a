package journal

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"

	"github.com/rs/zerolog"

	"github.com/gyfallback/gyfallback/internal/store/salvage"
	"github.com/gyfallback/gyfallback/internal/sys/disk"
	"github.com/gyfallback/gyfallback/internal/test/testrig"
)

// damaged stores 25 records, edits the segment that starts at first, and
// returns the reopened journal with its log.
func damaged(t *testing.T, first uint64, edit func([]byte) []byte) (*Journal, *bytes.Buffer) {
	t.Helper()
	log := new(bytes.Buffer)
	o := small(t)
	o.Log = zerolog.New(log)
	j := open(t, o)
	store(t, j, 1, 25)
	must(t, os.Remove(j.opt.Witness+hintExt)) // as a power loss may
	b, err := os.ReadFile(j.path(first, segmentExt))
	must(t, err)
	must(t, os.WriteFile(j.path(first, segmentExt), edit(b), 0o600))
	return reopen(t, j), log
}

func TestATornTailIsCutAndReported(t *testing.T) {
	t.Parallel()
	for name, c := range map[string]struct {
		edit func([]byte) []byte
		left int
	}{
		"half a record": {func(b []byte) []byte { return b[:len(b)-recordLen/2] }, 24},
		"half a header": {func(b []byte) []byte { return b[:len(b)-recordLen+3] }, 24},
		"zeroed":        {func(b []byte) []byte { clear(b[len(b)-2*recordLen:]); return b }, 23},
		"all of it":     {func(b []byte) []byte { clear(b[segmentHeaderLen:]); return b }, 20},
		"zeros after":   {func(b []byte) []byte { return append(b, make([]byte, 4096)...) }, 25},
		"garbage after": {func(b []byte) []byte { return append(b, bytes.Repeat([]byte{0xFF, 0x07, 0x00}, 99)...) }, 25},
		"an old record": {func(b []byte) []byte { return append(b, b[segmentHeaderLen:][:recordLen]...) }, 25},
	} {
		t.Run(name, func(t *testing.T) {
			j, log := damaged(t, 21, c.edit)
			if next := store(t, j, 26, 26); next.ID <= 25 {
				t.Errorf("record id %d is used again", next.ID)
			}
			j = reopen(t, j)
			wantRecords(t, j, 0, append(span(1, c.left), 26))
			info, err := os.Stat(j.path(21, segmentExt))
			must(t, err)
			if bad, torn := j.Damage(); bad != 0 || torn != 1 || strings.Count(log.String(), "cut a torn tail") != 1 || info.Size() != int64(segmentHeaderLen+(c.left-20)*recordLen) {
				t.Errorf("%d damaged, %d torn, %d bytes left, and the log:\n%s", bad, torn, info.Size(), log)
			}
		})
	}
}

func TestDamageInTheMiddleIsKeptAndTheRestDelivered(t *testing.T) {
	t.Parallel()
	for _, first := range []int{11, 21} { // a sealed segment, and the last
		for _, offset := range []int{0, 5, 15, 60} { // checksum, length, id, request
			var spoilt []byte
			j, log := damaged(t, uint64(first), func(b []byte) []byte {
				spoilt = b[segmentHeaderLen+2*recordLen:][:recordLen]
				spoilt[offset] ^= 0x40
				return b
			})
			want := slices.Concat(span(1, first+1), span(first+3, 25))
			wantRecords(t, j, 0, want)
			wantRecords(t, j, 0, want)
			must(t, j.Trim(25))

			kept, _ := os.ReadFile(j.path(uint64(first), fmt.Sprintf("-%d.damaged", segmentHeaderLen+2*recordLen)))
			report := fmt.Sprintf(`"first_lost_record":%d,"last_lost_record":%[1]d`, first+2)
			if bad, _ := j.Damage(); bad != 1 || !bytes.Equal(kept, spoilt) || strings.Count(log.String(), report) != 1 || !strings.Contains(log.String(), `"level":"error"`) {
				t.Errorf("segment %d, byte %d: %d damaged, kept %X, and the log:\n%s", first, offset, bad, kept, log)
			}
		}
	}
}

func TestEveryLossIsReported(t *testing.T) {
	for name, c := range map[string]struct {
		first uint64
		edit  func([]byte) []byte
		want  []int
	}{
		"a sealed segment cut at a record": {11, func(b []byte) []byte { return b[:len(b)-recordLen] }, slices.Concat(span(1, 19), span(21, 25))},
		"a sealed segment emptied":         {11, func([]byte) []byte { return nil }, slices.Concat(span(1, 10), span(21, 25))},
		"a sealed segment's header":        {11, func(b []byte) []byte { clear(b[:segmentHeaderLen]); return b }, span(1, 25)},
		"the last segment's header":        {21, func(b []byte) []byte { b[20] ^= 1; return b }, span(1, 25)},
	} {
		t.Run(name, func(t *testing.T) {
			j, _ := damaged(t, c.first, c.edit)
			store(t, j, 26, 26)
			wantRecords(t, j, 0, append(c.want, 26))
			if bad, _ := j.Damage(); bad == 0 {
				t.Error("nothing was reported")
			}
		})
	}
}

func TestAMissingSegmentIsReported(t *testing.T) {
	for _, restart := range []bool{false, true} {
		j := open(t, small(t))
		store(t, j, 1, 25)
		must(t, os.Remove(j.path(11, segmentExt)))
		if restart {
			j = reopen(t, j)
		}
		wantRecords(t, j, 0, slices.Concat(span(1, 10), span(21, 25)))
		if bad, _ := j.Damage(); bad != 1 {
			t.Errorf("restart %v: %d reports", restart, bad)
		}
	}
}

func TestIDsKnownToACursorAreNotUsedAgain(t *testing.T) {
	j := open(t, small(t))
	store(t, j, 1, 25)
	must(t, os.Remove(j.path(21, segmentExt)))
	for _, path := range []string{j.opt.Witness, j.opt.Witness + hintExt, filepath.Join(j.opt.Dir, "extent")} {
		must(t, os.Remove(path))
	}
	j.opt.After = 25
	j = reopen(t, j)
	if bad, _ := j.Damage(); store(t, j, 26, 26).ID <= 25 || bad != 1 {
		t.Errorf("the last id is %d, with %d reports", j.Last(), bad)
	}
}

func TestDamageThatCannotBeCopiedKeepsItsSegment(t *testing.T) {
	full := false
	o := small(t)
	o.FS.Fault = func(op disk.Op, _ string) error {
		if full && op == disk.OpCreate {
			return syscall.ENOSPC
		}
		return nil
	}
	j := open(t, o)
	store(t, j, 1, 15)
	must(t, j.Trim(0))
	must(t, os.Truncate(j.path(1, segmentExt), 500))
	full = true
	wantRecords(t, j, 0, slices.Concat(span(1, 4), span(11, 15)))
	must(t, j.Trim(15))
	if info, err := os.Stat(j.path(1, segmentExt+salvage.Damaged)); err != nil || info.Size() != 500 {
		t.Errorf("the segment was not kept: %v", err)
	}
}

func TestANewerFormatIsRefusedByName(t *testing.T) {
	o := small(t)
	path := filepath.Join(o.Dir, "00000000000000000001.seg")
	must(t, os.WriteFile(path, []byte("GYFJ\x00\x00\x00\x03 and whatever follows it then"), 0o600))
	if _, err := Open(o); err == nil || !strings.Contains(err.Error(), path+" has format version 3") {
		t.Errorf("got %v", err)
	}
}

func TestAFailedSyncIsNeverRetriedAndTrusted(t *testing.T) {
	for _, truncateFails := range []bool{false, true} {
		var failing bool
		var written []string
		o := small(t)
		o.FS.Fault = func(op disk.Op, path string) error {
			if op == disk.OpWrite {
				written = append(written, filepath.Base(path))
			}
			if failing && strings.HasSuffix(path, segmentExt) && (op == disk.OpSync || op == disk.OpTruncate && truncateFails) {
				return syscall.EIO
			}
			return nil
		}
		j := open(t, o)
		store(t, j, 1, 3)
		failing = true
		batch := []Entry{entry(4), entry(2), entry(4)}
		if err := j.Append(batch); !errors.Is(err, syscall.EIO) || batch[0].Outcome != Refused || batch[1].Outcome != Repeated || batch[2].Outcome != Refused || j.Knows(batch[0].Key, nil) {
			t.Fatalf("got %+v: %v", batch, err)
		}
		failing, written = false, nil
		store(t, j, 5, 6)
		if slices.Contains(written, "00000000000000000001.seg") {
			t.Error("the segment whose sync failed was written again")
		}
		j = reopen(t, j)
		wantRecords(t, j, 0, []int{1, 2, 3, 5, 6})
		if bad, torn := j.Damage(); bad+torn > 0 || j.Knows(entry(4).Key, nil) {
			t.Errorf("%d damaged, %d torn, refused request held: %v", bad, torn, j.Knows(entry(4).Key, nil))
		}
	}
}

func FuzzSegment(f *testing.F) {
	f.Add(testrig.Hex(f, literalSegment), uint16(0))
	f.Fuzz(func(t *testing.T, junk []byte, at uint16) {
		// Whatever is put between two records, the one after it is still found.
		var b []byte
		for n := range 4 {
			if n == int(at%4) {
				b = append(b, junk...)
			}
			b = appendRecord(b, 77, &Record{ID: uint64(n + 1), CCR: entry(n).CCR})
		}
		b = append(make([]byte, segmentHeaderLen), b...)
		scan := scanner{journalID: 77}
		scan.reset(bytes.NewReader(b), segment{first: 1, size: int64(len(b))})
		var ids []uint64
		for r := (Record{}); ; ids = append(ids, r.ID) {
			if _, err := scan.next(&r); errors.Is(err, io.EOF) {
				break
			}
		}
		if !slices.Equal(ids, []uint64{1, 2, 3, 4}) {
			t.Fatalf("read %v", ids)
		}
	})
}
