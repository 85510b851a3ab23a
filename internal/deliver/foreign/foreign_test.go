package foreign

import (
	"bytes"
	"os"
	"path/filepath"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"github.com/gyfallback/gyfallback/ccrwriter/ccrfile"
	"github.com/gyfallback/gyfallback/internal/lab/sim"
	"github.com/gyfallback/gyfallback/internal/sys/disk"
	"github.com/gyfallback/gyfallback/internal/test/testrig"
)

func check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func fileOf(messages ...[]byte) []byte {
	var body []byte
	for _, m := range messages {
		body = ccrfile.AppendRecord(body, m)
	}
	h := ccrfile.Header{Records: uint32(len(messages))}
	h.FileLength = uint32(h.Size() + len(body))
	return append(h.Append(nil), body...)
}

func request(t testing.TB, avps string) []byte {
	m := append(make([]byte, 20), testrig.Hex(t, avps)...)
	m[0], m[3] = 1, byte(len(m))
	return m
}

const endsInZero = "000001A5 40000010 00000000 00100000" // CC-Total-Octets of 1 MiB

func inspect(t testing.TB, file []byte) Findings {
	found, err := Inspect(bytes.NewReader(file), int64(len(file)))
	check(t, err)
	return found
}

func TestHowAFileEnds(t *testing.T) {
	for avps, want := range map[string]Content{
		"000001A5 40000010 00000000 00100001":                            Whole,
		endsInZero:                                                       EndsInZeros,
		"0000001E 40000009 61000000":                                     Whole, // padding
		"000001BE 40000014 0000001E 40000009 61000000":                   Whole, // in a group
		"000001BE 40000018 " + endsInZero:                                EndsInZeros,
		"000001BE 4000001C 0000001E 40000009 61000000 00000000 00000000": Unfilled,
		"000001A5 00000000 00000000 00000000":                            Unfilled,
		"FFFFFFFF FFFFFFFF FFFFFFFF":                                     Whole, // the gateway's own fault
	} {
		if got := inspect(t, fileOf(request(t, avps))); got.Content != want {
			t.Errorf("%s: %+v, want %v", avps, got, want)
		}
	}
}

// Wherever a writer that has set the size pauses, the file does not pass for
// whole. And unless it merely ends in zeros, no record passes with other bytes.
func TestAPauseAtEveryByte(t *testing.T) {
	simulated := sim.CCR{Subscriber: 1, Output: 1 << 20}.Message()
	for _, whole := range [][]byte{fileOf(simulated, simulated), fileOf(request(t, endsInZero), request(t, endsInZero))} {
		for written := range len(bytes.TrimRight(whole, "\x00")) {
			file := append(slices.Clone(whole[:written]), make([]byte, len(whole)-written)...)
			found := inspect(t, file)
			if found.Content == EndsInZeros && len(whole)-written <= longestZeroValue+8 {
				continue
			}
			if found.Content != Unfilled {
				t.Fatalf("%d of %d bytes: %+v", written, len(whole), found)
			}
			reader := ccrfile.NewReader(bytes.NewReader(file))
			for r, err := reader.Next(); err == nil; r, err = reader.Next() {
				if !bytes.HasPrefix(whole[r.Offset+ccrfile.RecordHeaderSize:], r.Message) && !slices.Contains(found.Torn, r.Offset) {
					t.Fatalf("%d of %d bytes: the record at %d passes", written, len(whole), r.Offset)
				}
			}
		}
	}
}

func TestHowLongAFileMustBeQuiet(t *testing.T) {
	sound := fileOf(request(t, endsInZero))
	for name, c := range map[string]struct {
		content []byte
		writers disk.Writers
		want    time.Duration
	}{
		"ends in zeros":       {sound, disk.NoWriter, QuietFor},
		"and may be open":     {sound, disk.WritersUnknown, blindQuietFor},
		"has room to be used": {append(slices.Clone(sound[:len(sound)-12]), make([]byte, 12)...), disk.NoWriter, AbandonedAfter},
	} {
		synctest.Test(t, func(t *testing.T) {
			path := filepath.Join(t.TempDir(), "a")
			check(t, os.WriteFile(path, c.content, 0o600))
			file, err := os.Open(path)
			check(t, err)
			defer file.Close()
			var seen Sighting
			check(t, seen.See(file))
			finished := func(writers disk.Writers) bool {
				seen.Writers = writers
				progress, err := seen.Progress(file)
				check(t, err)
				return progress == Finished
			}
			time.Sleep(c.want - time.Second)
			early := finished(c.writers)
			time.Sleep(time.Second)
			if early || !finished(c.writers) || finished(disk.SomeWriter) {
				t.Errorf("%s: not finished after exactly %v, or while it is open", name, c.want)
			}
		})
	}
}

func FuzzInspect(f *testing.F) {
	f.Add(fileOf(request(f, "000001BE 40000018 "+endsInZero), sim.CCR{}.Message()))
	f.Fuzz(func(t *testing.T, file []byte) {
		if found := inspect(t, file); !slices.IsSorted(found.Torn) || len(found.Torn) > 0 && found.Content != Unfilled {
			t.Errorf("%+v", found)
		}
	})
}
