package hold

import (
	"bytes"
	"encoding/hex"
	"errors"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"testing/synctest"

	"github.com/gyfallback/gyfallback/internal/store/journal"
	"github.com/gyfallback/gyfallback/internal/sys/disk"
)

// These were laid out from the formats' descriptions, and checksummed by another program.
const (
	segmentBytes = `
		47594648 00000001 00000000 f75384f9
		28c4d7c3 42 00000014 00000086 0000000000000000 0000000000000000
		68371a15 4e 00000010 0000000000000005 0000000000000006
		097d228c 52 00000047 0000000000000001 02 04 00000bba 03 01 000000dc6acfac00 30313233343536373839616263646566
			0000000000000011 0000000000000022 0000000000000033 00000044 434352
		996028f9 42 00000014 0000006d 0000000000000001 0000000000000001
		c893b6f1 4e 0000001e 0000000000000008 0000000000000009 0000000000000001 01 01 00000007
		db4275ae 41 0000000b 0000000000000022 616363
		928e64f2 57 0000000c 0000000000000001 00000096`
	secondSegmentBytes = `
		47594648 00000001 00000103 7741e402
		fe6a0eca 42 00000014 00000036 0000000000000000 0000000000000000
		aac64a5e 4e 00000010 0000000000000000 0000000000000000`
	digestBytes = `
		47594853 00000001 0000000000000001 00000103
		0000002d 4e 00000010 0000000000000005 0000000000000006
		00000046 52 00000044 0000000000000001 02 04 00000bba 03 01 000000dc6acfac00 30313233343536373839616263646566
			0000000000000011 0000000000000022 0000000000000033 00000044
		000000b3 4e 0000001e 0000000000000008 0000000000000009 0000000000000001 01 01 00000007
		000000da 41 0000000b 0000000000000022 616363
		000000ee 57 0000000c 0000000000000001 00000096
		af896b83`
	headBytes = "01 0000000000000001 0000000000000002 0000000000000002 0000000000001001"
)

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func unhex(t testing.TB, text string) []byte {
	b, err := hex.DecodeString(strings.Join(strings.Fields(text), ""))
	must(t, err)
	return b
}

func optionsIn(dir string) Options {
	return Options{Dir: dir, Head: filepath.Join(dir, "head"), HeadMirror: filepath.Join(dir, "mirror")}
}

const (
	firstSegment = "00000000000000000001.seg"
	firstDigest  = "00000000000000000001.sum"
)

func TestTheFormatsByteForByte(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		dir := t.TempDir()
		l, err := Open(optionsIn(dir))
		must(t, err)
		defer l.Close()
		e := Entry{
			State: Queued, Reason: journal.Rejected, Result: 3002, Kind: 3, IsRecord: true,
			Key: journal.Key([]byte("0123456789abcdef")), Session: 0x11, Subscriber: 0x22, Octets: 0x33, Home: 0x44,
		}
		must(t, l.Write(&Batch{Requests: []Request{{Entry: &e, Bytes: []byte("CCR")}}}, Marks{Billing: 5, Settled: 6}))
		must(t, l.Write(&Batch{
			Notes:     []Note{{ID: 1, State: Sent, Reason: journal.NoOCS, Result: 7}},
			Accounts:  []Account{{Subscriber: 0x22, Bytes: []byte("acc")}},
			Rewritten: l.End(),
		}, Marks{Billing: 8, Settled: 9}))
		l.opt.SegmentSize = 1
		must(t, l.Write(&Batch{}, Marks{}))
		must(t, l.Tend())

		for name, literal := range map[string]string{
			firstSegment: segmentBytes, firstDigest: digestBytes, "00000000000000000002.seg": secondSegmentBytes,
		} {
			if got, _ := os.ReadFile(filepath.Join(dir, name)); !bytes.Equal(got, unhex(t, literal)) {
				t.Errorf("%s is %x", name, got)
			}
		}
		if got := l.head.bytes(); !bytes.Equal(got, unhex(t, headBytes)) {
			t.Errorf("the head is %x", got)
		}

		view, err := OpenView(optionsIn(dir))
		must(t, err)
		defer view.Close()
		e.State, e.Reason, e.Result = Sent, journal.NoOCS, 7
		if got, request, err := view.Read(1, nil); got != e || string(request) != "CCR" {
			t.Errorf("read %+v, %q, %v", got, request, err)
		}
	})
}

func TestANewerFormatIsRefusedByName(t *testing.T) {
	for name, write := range map[string]func(path string) error{
		firstSegment: func(path string) error { return os.WriteFile(path, seal([]byte("GYFH\x00\x00\x00\x02size")), 0o600) },
		firstDigest:  func(path string) error { return os.WriteFile(path, seal([]byte("GYHS\x00\x00\x00\x02")), 0o600) },
		"head": func(path string) error {
			checkpoint, _, _ := disk.OpenCheckpoint(disk.FS{}, path, path+"2")
			return checkpoint.Save([]byte{2})
		},
	} {
		dir := t.TempDir()
		must(t, write(filepath.Join(dir, name)))
		_, err := Open(optionsIn(dir))
		if newer, ok := errors.AsType[*disk.VersionError](err); !ok || filepath.Base(newer.Path) != name || newer.Found != 2 {
			t.Errorf("%s: %v", name, err)
		}
	}
}

// badBlock fails to read the second block of 4096 bytes.
type badBlock []byte

var errBadBlock = errors.New("bad block")

func (f badBlock) ReadAt(b []byte, at int64) (int, error) {
	if at < 8192 {
		return copy(b, f[min(at, 4096):4096]), errBadBlock
	}
	return copy(b, f[at:]), nil
}

func TestABadBlockCostsOnlyItself(t *testing.T) {
	file := badBlock(bytes.Repeat([]byte{1}, 10_000))
	want := bytes.Clone(file)
	clear(want[4096:8192])
	if got, err := readAround(file, bytes.Repeat([]byte{2}, len(file))); !bytes.Equal(got, want) || !errors.Is(err, errBadBlock) {
		t.Errorf("read %d bytes, %v", len(got), err)
	}
}

// FuzzOpen takes any segment, with or without a digest of any outline. Whatever
// the hold then lists, it must count.
func FuzzOpen(f *testing.F) {
	sum := unhex(f, digestBytes)
	f.Add(unhex(f, segmentBytes), []byte{})
	f.Add(unhex(f, segmentBytes), sum[magicAndVersionLen+positionLen:len(sum)-4])
	dir := f.TempDir()
	f.Fuzz(func(t *testing.T, segment, frames []byte) {
		must(t, os.WriteFile(filepath.Join(dir, firstSegment), segment, 0o600))
		must(t, os.RemoveAll(filepath.Join(dir, firstDigest)))
		if len(frames) > 0 {
			s := digest{end: Position{segment: 1, offset: 1}, outline: frames}
			must(t, os.WriteFile(filepath.Join(dir, firstDigest), s.bytes(), 0o600))
		}
		view, err := OpenView(optionsIn(dir))
		if _, newer := errors.AsType[*disk.VersionError](err); newer {
			return
		}
		must(t, err)
		defer view.Close()
		listed := map[uint64]bool{}
		must(t, view.Walk(func(e Entry) error {
			listed[e.ID] = true
			if _, _, err := view.Read(e.ID, nil); !errors.Is(err, ErrUnreadable) {
				return err
			}
			return nil
		}, func(uint64, []byte) {}))
		if live, _ := view.Count(); live != len(listed) {
			t.Errorf("%d entries are counted, and %d listed", live, len(listed))
		}
	})
}
