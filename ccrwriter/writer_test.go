package ccrwriter_test

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"net/netip"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"
	_ "time/tzdata"

	"github.com/gyfallback/gyfallback/ccrwriter"
	"github.com/gyfallback/gyfallback/ccrwriter/ccrfile"
	"github.com/gyfallback/gyfallback/internal/diameter"
	"github.com/gyfallback/gyfallback/internal/sys/disk"
	"github.com/gyfallback/gyfallback/internal/test/testrig"
	"github.com/gyfallback/gyfallback/naming"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// request is 20 bytes, with n as its end-to-end id.
func request(n uint64) []byte {
	b := diameter.Build(nil, diameter.Header{Flags: diameter.FlagRequest, Command: diameter.CmdCreditControl, Application: diameter.AppCreditControl, EndToEnd: uint32(n)})
	return b.Finish()
}

func options(t *testing.T) ccrwriter.Options {
	dir := t.TempDir()
	return ccrwriter.Options{Dir: filepath.Join(dir, "gyccr"), StateDir: dir, MirrorDir: filepath.Join(dir, "journal"), Node: "pgw", MaxRecords: 2}
}

func open(t *testing.T, o ccrwriter.Options) *ccrwriter.Writer {
	t.Helper()
	w, err := ccrwriter.Open(o)
	must(t, err)
	t.Cleanup(w.Close)
	return w
}

// file opens a writer, appends from its position up to last, publishes and closes.
func file(t *testing.T, o ccrwriter.Options, last uint64) (trouble error) {
	t.Helper()
	w := open(t, o)
	defer w.Close()
	for id := w.Position() + 1; id <= last; id++ {
		must(t, w.Append(ccrwriter.Record{ID: id, Time: time.Now(), CCR: request(id)}))
	}
	must(t, w.Rotate())
	return w.Trouble()
}

// failToPublish leaves record 1 in a closed file whose rename has failed.
func failToPublish(t *testing.T, o ccrwriter.Options, fault error) {
	t.Helper()
	o.SetFS(disk.FS{Fault: func(op disk.Op, path string) error {
		if op == disk.OpRename && filepath.Dir(path) == o.Dir {
			return fault
		}
		return nil
	}})
	w := open(t, o)
	defer w.Close()
	must(t, w.Append(ccrwriter.Record{ID: 1, CCR: request(1)}))
	if err := w.Rotate(); !errors.Is(err, fault) || w.Published() != 0 {
		t.Fatalf("published %d: %v", w.Published(), err)
	}
}

// billing holds the requests of each file that it has pulled, by running count.
type billing map[uint64][]uint64

// pull takes and deletes every file, and checks that each is whole and new.
func (b billing) pull(t *testing.T, dir string) billing {
	t.Helper()
	entries, _ := os.ReadDir(dir)
	for _, entry := range entries {
		name, err := naming.Parse(entry.Name())
		must(t, err)
		content, err := os.ReadFile(filepath.Join(dir, entry.Name()))
		must(t, errors.Join(err, os.Remove(filepath.Join(dir, entry.Name()))))
		r := ccrfile.NewReader(bytes.NewReader(content))
		if header, err := r.Header(); err != nil || header.Sequence != uint32(name.Count-1) || b[name.Count] != nil {
			t.Fatalf("%s: header %+v (%v), pulled before: %v", name, header, err, b[name.Count])
		}
		for record, err := r.Next(); !errors.Is(err, io.EOF); record, err = r.Next() {
			must(t, err)
			b[name.Count] = append(b[name.Count], uint64(diameter.Message(record.Message).EndToEnd()))
		}
	}
	return b
}

func wantFiles(t *testing.T, dir string, want billing) {
	t.Helper()
	if got := (billing{}).pull(t, dir); !reflect.DeepEqual(got, want) {
		t.Errorf("files %v, want %v", got, want)
	}
}

func TestAFileToTheByte(t *testing.T) {
	closed := time.Date(2016, 10, 25, 13, 45, 59, 0, time.UTC)
	o := options(t)
	o.Node, o.Location = "epg112-4-pgw", time.FixedZone("", 3600)
	o.IPv4, o.IPv6 = netip.MustParseAddr("192.0.2.10"), netip.MustParseAddr("2001:db8::10")
	o.SetClock(func() time.Time { return closed })
	w := open(t, o)
	must(t, w.Append(ccrwriter.Record{ID: 1, Time: closed.Add(-time.Minute), CCR: request(1)}))
	must(t, w.Append(ccrwriter.Record{ID: 2, Time: closed, CCR: request(2)}))

	path := filepath.Join(o.Dir, "epg112-4-pgw_-_1.20161025_-_1445+0100")
	got, err := os.ReadFile(path)
	must(t, err)
	if want := testrig.Hex(t, `
		00000065 00000035 47 47 ACBAC840 ACBAD840 00000002 00000000 00
		C000020A 20010DB8000000000000000000000010 00 0001 20 0000
		0014 47 C4  01000014 80000110 00000004 00000000 00000001
		0014 47 C4  01000014 80000110 00000004 00000000 00000002`); !bytes.Equal(got, want) {
		t.Errorf("got  %X\nwant %X", got, want)
	}
	if info, err := os.Stat(path); err != nil || info.Mode().Perm()&0o007 != 0 {
		t.Errorf("mode %v: %v", info.Mode(), err)
	}
}

func TestRotationBySize(t *testing.T) {
	for maxBytes, want := range map[int64]billing{
		53 + 2*24:     {1: {1, 2}, 2: {3}},
		53 + 2*24 - 1: {1: {1}, 2: {2}, 3: {3}},
		1:             {1: {1}, 2: {2}, 3: {3}},
	} {
		o := options(t)
		o.MaxRecords, o.MaxBytes = 0, maxBytes
		must(t, file(t, o, 3))
		wantFiles(t, o.Dir, want)
	}
}

func TestAFileIsDueByTheAgeOfItsFirstRecord(t *testing.T) {
	now := time.Now()
	for age, left := range map[time.Duration]time.Duration{0: time.Minute, 20 * time.Second: 40 * time.Second, time.Hour: 0, -time.Hour: time.Minute} {
		o := options(t)
		o.MaxAge = time.Minute
		o.SetClock(func() time.Time { return now })
		w := open(t, o)
		if _, due := w.Due(); due {
			t.Error("due with no file open")
		}
		must(t, w.Append(ccrwriter.Record{ID: 1, Time: now.Add(-age), CCR: request(1)}))
		if at, _ := w.Due(); at.Sub(now) != left {
			t.Errorf("a record aged %v is due in %v", age, at.Sub(now))
		}
	}
}

func TestTheRunningCountSurvivesAnEmptiedFolder(t *testing.T) {
	o := options(t)
	must(t, file(t, o, 3))
	wantFiles(t, o.Dir, billing{1: {1, 2}, 2: {3}})
	must(t, file(t, o, 3))
	wantFiles(t, o.Dir, billing{}) // never an empty file, nor an old one again
	must(t, file(t, o, 4))
	wantFiles(t, o.Dir, billing{3: {4}})
	if at, err := ccrwriter.Position(o); at != 4 || err != nil {
		t.Errorf("position %d: %v", at, err)
	}
}

func TestTheOrderOfPublishing(t *testing.T) {
	var steps []string
	o := options(t)
	o.SetClock(func() time.Time { return time.Unix(0, 0) })
	o.Location = time.UTC
	o.SetFS(disk.FS{Fault: func(op disk.Op, path string) error {
		steps = append(steps, fmt.Sprint(op, " ", strings.TrimLeft(strings.TrimPrefix(path, o.StateDir), "/")))
		return nil
	}})
	w := open(t, o)
	must(t, w.Append(ccrwriter.Record{ID: 7, CCR: request(7)}))
	steps = nil
	must(t, w.Rotate())
	const staged, witness = "staging/00000000000000000007.open", "staging/00000000000000000007.witness"
	if want := []string{
		"create " + witness, "write " + staged, "sync " + staged, "syncdir staging",
		"write cursors/files", "sync cursors/files", "write journal/files.mirror", "sync journal/files.mirror",
		"rename gyccr/pgw_-_1.19700101_-_0000+0000", "syncdir gyccr",
		"write cursors/files", "sync cursors/files", "write journal/files.mirror", "sync journal/files.mirror",
		"remove " + witness,
	}; !slices.Equal(steps, want) {
		t.Errorf("steps:\n%s", strings.Join(steps, "\n"))
	}
}

func TestNoFileIsEverOverwritten(t *testing.T) {
	stockholm, err := time.LoadLocation("Europe/Stockholm")
	must(t, err)
	summer := time.Date(2026, 10, 25, 0, 30, 0, 0, time.UTC) // 02:30, which comes again in an hour
	o := options(t)
	o.Location = stockholm
	for i, step := range []struct {
		node string
		now  time.Time
	}{{"a", summer}, {"a", summer}, {"a", summer.Add(time.Hour)}, {"a", summer.Add(-24 * time.Hour)}, {"b", summer}, {"a", summer}} {
		o.Node = step.node
		o.SetClock(func() time.Time { return step.now })
		must(t, file(t, o, uint64(i+1)))
	}
	got, _ := filepath.Glob(filepath.Join(o.Dir, "*"))
	for i := range got {
		got[i] = filepath.Base(got[i])
	}
	if want := []string{
		"a_-_1.20261025_-_0230+0200", "a_-_2.20261025_-_0230+0200", "a_-_3.20261025_-_0230+0100",
		"a_-_4.20261024_-_0230+0200", "a_-_6.20261025_-_0230+0200", "b_-_5.20261025_-_0230+0200",
	}; !slices.Equal(got, want) {
		t.Errorf("got %v", got)
	}
}

func TestANameThatIsTakenIsPassedOver(t *testing.T) {
	o, now := options(t), time.Now()
	o.SetClock(func() time.Time { return now })
	w := open(t, o)
	other := options(t)
	other.Dir = o.Dir
	other.SetClock(func() time.Time { return now })
	must(t, file(t, other, 1))
	must(t, w.Append(ccrwriter.Record{ID: 9, CCR: request(9)}))
	must(t, w.Rotate())
	wantFiles(t, o.Dir, billing{1: {1}, 2: {9}})
}

func cursorPaths(o ccrwriter.Options) []string {
	return []string{filepath.Join(o.StateDir, "cursors", "files"), filepath.Join(o.MirrorDir, "files.mirror")}
}

func TestAStaleOrDamagedCursor(t *testing.T) {
	stale := func(old []byte) []byte { return old }
	garbage := func([]byte) []byte { return []byte("garbage") }
	for name, c := range map[string]struct {
		copies  int
		spoil   func(old []byte) []byte
		dropped uint64
		pulled  bool
		want    billing // what follows files 1 to 3, which hold records 1 to 6
	}{
		"one copy stale":              {1, stale, 0, true, billing{4: {7}}},
		"one copy damaged":            {1, garbage, 0, true, billing{4: {7}}},
		"both damaged":                {2, garbage, 0, true, billing{8: {1, 2}, 9: {3, 4}, 10: {5, 6}, 11: {7}}},
		"both stale, files there":     {2, stale, 0, false, billing{1: {1, 2}, 2: {3, 4}, 3: {5, 6}, 4: {3, 4}, 5: {5, 6}, 6: {7}}},
		"both stale, records dropped": {2, stale, 4, true, billing{7: {3, 4}, 8: {5, 6}, 9: {7}}},
	} {
		t.Run(name, func(t *testing.T) {
			o := options(t)
			must(t, file(t, o, 2))
			old, err := os.ReadFile(cursorPaths(o)[0])
			must(t, errors.Join(err, file(t, o, 6)))
			if c.pulled {
				billing{}.pull(t, o.Dir)
			}
			for _, path := range cursorPaths(o)[:c.copies] {
				must(t, os.WriteFile(path, c.spoil(old), 0o600))
			}
			o.Dropped, o.Last = c.dropped, 7
			if trouble := file(t, o, 7); (trouble != nil) != (c.copies == 2) {
				t.Errorf("trouble: %v", trouble)
			}
			wantFiles(t, o.Dir, c.want)
		})
	}
}

func TestCursorFormat(t *testing.T) {
	o := options(t)
	checkpoint, _, err := disk.OpenCheckpoint(disk.FS{}, cursorPaths(o)[0], cursorPaths(o)[1])
	must(t, errors.Join(err, checkpoint.Save(testrig.Hex(t, "01 0000000000000009 0000000000000004 0000000000000008 6E 00 2F6E6F2F73756368"))))
	must(t, file(t, o, 10))
	wantFiles(t, o.Dir, billing{5: {10}})

	checkpoint, _, err = disk.OpenCheckpoint(disk.FS{}, cursorPaths(o)[0], cursorPaths(o)[1])
	must(t, errors.Join(err, checkpoint.Save([]byte{3})))
	if _, err := ccrwriter.Open(o); err == nil || !strings.Contains(err.Error(), "format version 3") {
		t.Errorf("a newer cursor gave %v", err)
	}
}

func TestACommittedFileSurvivesAMoveOfTheFolders(t *testing.T) {
	o := options(t)
	failToPublish(t, o, syscall.EIO)
	moved := options(t)
	must(t, errors.Join(os.Remove(moved.StateDir), os.Rename(o.StateDir, moved.StateDir), file(t, moved, 2)))
	wantFiles(t, moved.Dir, billing{1: {1}, 2: {2}})
}

func TestAnOpenFileThatIsDeletedIsNotTakenForPublished(t *testing.T) {
	o := options(t)
	w := open(t, o)
	must(t, w.Append(ccrwriter.Record{ID: 1, CCR: request(1)}))
	must(t, os.Remove(filepath.Join(o.StateDir, "staging", "00000000000000000001.open")))
	if err := w.Rotate(); err == nil || w.Position() != 0 {
		t.Errorf("position %d: %v", w.Position(), err)
	}
}
