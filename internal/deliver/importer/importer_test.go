package importer

import (
	"bytes"
	"context"
	"errors"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/gyfallback/gyfallback/internal/deliver/foreign"
	"github.com/gyfallback/gyfallback/internal/deliver/manifest"
	"github.com/gyfallback/gyfallback/internal/sys/disk"
	"github.com/gyfallback/gyfallback/internal/test/testrig"
)

func TestFilesGoInByRunningCountAndShareASync(t *testing.T) {
	r := newRig(t)
	r.put(nameOf(10), content(10, []int{4, 4, 5}))
	r.put(nameOf(9), content(9, span(1, 3)))
	if !r.withheld(nameOf(9)) {
		t.Error("billing may have a file before its import")
	}
	r.want([]int{1, 2, 3, 4, 4, 5})
	if s := r.Status(); r.withheld(nameOf(9)) || s.Files != 2 || s.Records != 6 || s.WaitingFiles != 0 || r.o.Journal.Syncs().Count != 1 {
		t.Errorf("%+v after %d syncs", s, r.o.Journal.Syncs().Count)
	}
}

func TestNothingIsImportedTwice(t *testing.T) {
	for _, restart := range []bool{false, true} {
		r := newRig(t)
		file := content(1, span(1, 5))
		r.put(nameOf(1), file)
		r.put(nameOf(2), file)
		for _, change := range []func(){
			func() {},
			func() { must(t, os.Rename(r.path(nameOf(1)), r.path(nameOf(3)))) },
			func() { r.put(nameOf(3), file) },
			func() { must(t, os.Rename(r.path(nameOf(3)), r.path(nameOf(3)+".done"))) },
			func() { must(t, os.Remove(r.path(nameOf(2)))) },
			func() { r.put(strings.Replace(nameOf(1), "epg", "other", 1), file) },
			func() { r.put(nameOf(1), file) },
		} {
			change()
			if restart {
				r.restart()
			}
			r.want(span(1, 5))
		}
		if r.withheld(nameOf(1)) || r.Status().RepeatedRecords == 0 {
			t.Errorf("a second copy is withheld, or not counted: %+v", r.Status())
		}

		r.put(nameOf(1), content(1, span(6, 10))) // the same name, size and header
		if !r.withheld(nameOf(1)) {
			t.Error("billing may have a different file under a known name")
		}
		r.want(span(1, 10))
	}
}

func TestOnlyOtherNodesFilesAreImported(t *testing.T) {
	r := newRig(t)
	own, renamed := strings.Replace(nameOf(1), "epg", "us", 1), strings.Replace(nameOf(2), "epg", "our-earlier-id", 1)
	for _, folder := range []string{doneFolder, manifest.Folder, nameOf(6)} {
		must(t, os.Mkdir(r.path(folder), 0o700))
	}
	for i, name := range []string{own, renamed, "notes.txt", nameOf(4) + ".part", filepath.Join(doneFolder, nameOf(5))} {
		r.put(name, content(i+1, []int{i}))
	}
	header := manifest.Header{File: renamed, SHA256: strings.Repeat("0", 64), JournalID: r.o.Journal.ID()}
	must(t, os.WriteFile(manifest.Path(r.o.Dir, renamed), header.Line(), 0o600))
	r.want()
	if r.withheld(own) || r.withheld(renamed) {
		t.Error("our own files are withheld")
	}
}

func TestADamagedFileGivesItsGoodRecordsAndASoundCopyTheRest(t *testing.T) {
	for name, c := range map[string]struct {
		spoil      func([]byte) []byte
		good, rest []int
	}{
		"cut short":     {func(b []byte) []byte { return b[:offsetOf(3)+9] }, span(1, 3), span(4, 5)},
		"empty":         {func([]byte) []byte { return nil }, nil, span(1, 5)},
		"a record":      {func(b []byte) []byte { clear(b[offsetOf(1):offsetOf(2)]); return b }, []int{1, 3, 4, 5}, []int{2}},
		"bytes dropped": {func(b []byte) []byte { return slices.Delete(b, offsetOf(1), offsetOf(1)+7) }, []int{1, 3, 4, 5}, []int{2}},
		"the header":    {func(b []byte) []byte { clear(b[:20]); return b }, span(1, 5), nil},
	} {
		t.Run(name, func(t *testing.T) {
			r := newRig(t)
			r.put(nameOf(1), c.spoil(content(1, span(1, 5))))
			r.want(c.good)
			r.restart()
			r.want(c.good)
			if got := r.Status().Damaged; !slices.Equal(got, []string{nameOf(1)}) {
				t.Errorf("damaged: %v", got)
			}
			r.put(nameOf(1), content(1, span(1, 5)))
			r.want(c.good, c.rest)
			if got := r.Status().Damaged; got != nil {
				t.Errorf("still damaged: %v", got)
			}
			r.put(nameOf(1), c.spoil(content(1, span(1, 5))))
			r.want(c.good, c.rest)
		})
	}
}

func TestAFileThatIsBeingWrittenWaits(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := newRig(t)
		file := content(1, span(1, 5))
		sizedFirst := append(bytes.Clone(file[:offsetOf(3)+20]), make([]byte, len(file)-offsetOf(3)-20)...)
		for _, b := range [][]byte{nil, file[:30], file[:offsetOf(2)], sizedFirst} {
			must(t, os.WriteFile(r.path(nameOf(1)), b, 0o600))
			r.want()
			time.Sleep(foreign.QuietFor - time.Second)
			r.want()
		}
		must(t, os.WriteFile(r.path(nameOf(1)), file, 0o600))
		must(t, os.Chtimes(r.path(nameOf(1)), time.Time{}, time.Now()))
		must(t, os.WriteFile(r.path(nameOf(2)), content(2, span(6, 9))[:offsetOf(2)], 0o600))
		r.want(span(1, 5))
		time.Sleep(foreign.QuietFor)
		r.want(span(1, 7))
		if got := r.Status().Damaged; !slices.Equal(got, []string{nameOf(2)}) {
			t.Errorf("damaged: %v", got)
		}

		must(t, os.Remove(r.path(nameOf(2))))
		time.Sleep(damagedFor)
		if r.want(span(1, 7)); r.Status().Damaged != nil {
			t.Error("the alarm stays for a file that has long gone")
		}
	})
}

func TestRunWaitsForReadersAndForRoomAndSaysSo(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := newRig(t)
		var crowded, full atomic.Bool
		crowded.Store(true)
		full.Store(true)
		errFull := errors.New("full")
		r.o.Crowded = crowded.Load
		r.o.Room = func(int) error {
			if full.Load() {
				return errFull
			}
			return nil
		}
		r.restart()
		r.put(nameOf(1), content(1, span(1, 3)))
		ctx, cancel := context.WithCancel(t.Context())
		done := make(chan error)
		go func() { done <- r.Run(ctx) }()

		for _, step := range []struct {
			want error
			end  *atomic.Bool
		}{{errNoProgress, &crowded}, {errFull, &full}} {
			time.Sleep(stalledAfter)
			if s := r.Status(); !errors.Is(s.Err, step.want) || s.WaitingFiles != 1 || !r.withheld(nameOf(1)) {
				t.Errorf("%+v, want %v", s, step.want)
			}
			step.end.Store(false)
		}
		time.Sleep(2 * retryAfter)
		cancel()
		must(t, <-done)
		if s := r.Status(); s.Err != nil || s.Records != 3 {
			t.Errorf("%+v", s)
		}
	})
}

func TestTheStateIsBoundedAndKeepsWhatIsInTheFolder(t *testing.T) {
	r := newRig(t)
	r.o.stateBytes = 16 << 10
	r.restart()
	r.put(nameOf(1), content(1, span(0, 99)))
	r.want(span(0, 99))
	must(t, os.Rename(r.path(nameOf(1)), r.path(nameOf(1000))))
	const files = 60
	for n := 1; n < files; n++ {
		r.put(nameOf(n+1), content(n+1, span(100*n, 100*n+99)))
		r.want(span(0, 100*n+99))
		must(t, os.Remove(r.path(nameOf(n+1))))
		if size := r.state.log.Behind(0); size > 2*r.o.stateBytes {
			t.Fatalf("the state has %d bytes", size)
		}
	}
	r.restart()
	if len(r.state.files) > files/2 {
		t.Errorf("%d files are remembered", len(r.state.files))
	}
	r.put(nameOf(1), content(1, span(0, 99)))
	r.put(nameOf(files-5), content(files-5, span(100*(files-6), 100*(files-6)+99)))
	r.want(span(0, 100*files-1))
}

const (
	literalNote  = "02 02 0000000000000007 E3069283CBF43926 00000000000000FF 17979CFE362A0000 17979CFE362A0001 0102030405060708"
	literalNote1 = "01 02 0000000000000007 E3069283CBF43926 00000000000000FF 17979CFE362A0000 0102030405060708"
)

func TestNoteFormat(t *testing.T) {
	// The header's hash is the two published check values.
	want := note{name: "a", outcome: damaged, through: 7, header: hashOf([]byte("123456789")), stamp: disk.Stamp{Size: 255, Modified: 17e17, Changed: 17e17 + 1}, records: []hash{0x0102030405060708}}
	literal := testrig.Hex(t, literalNote)
	if got, err := parseNote("dir", []byte("a"), literal); err != nil || !reflect.DeepEqual(got, want) || !bytes.Equal(want.bytes(), literal) {
		t.Errorf("read %+v (%v), wrote %X", got, err, want.bytes())
	}
	onDisk := want.stamp
	want.stamp.Changed = 0
	if got, err := parseNote("dir", []byte("a"), testrig.Hex(t, literalNote1)); err != nil || !reflect.DeepEqual(got, want) || !(file{outcome: whole, stamp: got.stamp}).isImported(onDisk) {
		t.Errorf("version 1 was read as %+v (%v)", got, err)
	}
	_, err := parseNote("dir", nil, []byte{3})
	if newer, ok := errors.AsType[*disk.VersionError](err); !ok || newer.Path != "dir" || newer.Found != 3 {
		t.Errorf("a newer note gave %v", err)
	}
}

func FuzzNote(f *testing.F) {
	f.Add(testrig.Hex(f, literalNote))
	f.Add(testrig.Hex(f, literalNote1))
	f.Fuzz(func(t *testing.T, b []byte) {
		if n, err := parseNote("dir", nil, b); err == nil && b[0] == noteVersion && !bytes.Equal(n.bytes(), b) {
			t.Fatalf("%X was read as %+v", b, n)
		}
	})
}
