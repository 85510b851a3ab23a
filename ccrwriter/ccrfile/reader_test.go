package ccrfile

import (
	"bytes"
	"encoding/binary"
	"errors"
	"io"
	"runtime"
	"slices"
	"testing"
	"testing/iotest"
)

// request is a CCR's header and then one repeated byte.
func request(size int, fill byte) []byte {
	m := bytes.Repeat([]byte{fill}, size)
	binary.BigEndian.PutUint32(m, 1<<24|uint32(size))
	copy(m[4:], "\xC0\x00\x01\x10\x00\x00\x00\x04")
	return m
}

func file(requests ...[]byte) []byte {
	var body []byte
	for _, m := range requests {
		body = AppendRecord(body, m)
	}
	return append(Header{FileLength: uint32(53 + len(body)), Records: uint32(len(requests))}.Append(nil), body...)
}

func read(in io.Reader) (requests [][]byte, faults []error) {
	for r := NewReader(in); ; {
		record, err := r.Next()
		switch {
		case errors.Is(err, io.EOF):
			return requests, faults
		case err != nil:
			faults = append(faults, err)
		default:
			requests = append(requests, bytes.Clone(record.Message))
		}
	}
}

func TestRecordsOfAnySizeComeBack(t *testing.T) {
	want := [][]byte{request(20, 1), request(65532, 2), request(65534, 3), request(65535, 4), request(1<<20, 5), request(772, 6)}
	for _, in := range []io.Reader{bytes.NewReader(file(want...)), iotest.HalfReader(iotest.DataErrReader(bytes.NewReader(file(want...))))} {
		if got, faults := read(in); faults != nil || !slices.EqualFunc(got, want, bytes.Equal) {
			t.Errorf("%d records and %v", len(got), faults)
		}
	}
}

func TestAPrivateExtensionIsSkipped(t *testing.T) {
	b := slices.Insert(file(request(40, 1)), 53, 'x', 'y', 'z')
	b[3], b[7], b[52] = b[3]+3, 56, 3
	if got, faults := read(bytes.NewReader(b)); faults != nil || len(got) != 1 {
		t.Errorf("%d records and %v", len(got), faults)
	}
}

func TestDamageHidesOnlyWhatItTouches(t *testing.T) {
	all := [][]byte{request(40, 1), request(40, 2), request(40, 3)} // at 53, 97 and 141
	for name, c := range map[string]struct {
		damage func([]byte) []byte
		kept   [][]byte
		offset int64
	}{
		"cut in a record":      {func(b []byte) []byte { return b[:150] }, all[:2], 141},
		"cut between records":  {func(b []byte) []byte { return b[:141] }, all[:2], 141},
		"a wrong length":       {func(b []byte) []byte { b[98]++; return b }, [][]byte{all[0], all[2]}, 97},
		"zeros":                {func(b []byte) []byte { clear(b[97:120]); return b }, [][]byte{all[0], all[2]}, 97},
		"bytes after the end":  {func(b []byte) []byte { return append(b, "trailer"...) }, all, 185},
		"a wrong record count": {func(b []byte) []byte { b[21]++; return b }, all, 18},
		"a wrong header size":  {func(b []byte) []byte { b[7] = 9; return b }, all, 4},
	} {
		got, faults := read(bytes.NewReader(c.damage(file(all...))))
		var fault *FormatError
		if !slices.EqualFunc(got, c.kept, bytes.Equal) || len(faults) != 1 || !errors.As(faults[0], &fault) || fault.Offset != c.offset {
			t.Errorf("%s: %d records and %v", name, len(got), faults)
		}
	}
}

func TestAReadErrorIsNotAnEnd(t *testing.T) {
	whole, broken := file(request(40, 1), request(40, 2)), errors.New("bad sector")
	for cut := range len(whole) + 1 {
		if _, faults := read(io.MultiReader(bytes.NewReader(whole[:cut]), iotest.ErrReader(broken))); !errors.Is(errors.Join(faults...), broken) {
			t.Errorf("after %d bytes: %v", cut, faults)
		}
	}
}

func TestAClaimedLengthIsNotAllocated(t *testing.T) {
	b := file(request(40, 1))
	copy(b[53:], "\xFF\xFF\x47\xC4\x01\xFF\xFF\xFC")
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	_, faults := read(bytes.NewReader(b))
	runtime.ReadMemStats(&after)
	if grown := after.TotalAlloc - before.TotalAlloc; grown > 1<<20 || len(faults) != 1 {
		t.Errorf("allocated %d bytes, and reported %v", grown, faults)
	}
}

func FuzzReader(f *testing.F) {
	f.Add(file(request(40, 1), request(20, 2)))
	f.Fuzz(func(t *testing.T, b []byte) {
		requests, faults := read(bytes.NewReader(b))
		rest := b
		for _, m := range requests {
			var found bool
			if _, rest, found = bytes.Cut(rest, m); !found || len(m) < 20 {
				t.Fatalf("% X is not in the file", m)
			}
		}
		if h, _, err := ParseHeader(b); faults == nil && (err != nil || int(h.FileLength) != len(b) || int(h.Records) != len(requests)) {
			t.Errorf("no fault for %d records in %d bytes under %+v (%v)", len(requests), len(b), h, err)
		}
	})
}
