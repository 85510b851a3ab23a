package spool

import (
	"bytes"
	"errors"
	"os"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"github.com/gyfallback/gyfallback/ccrwriter/ccrfile"
	"github.com/gyfallback/gyfallback/internal/deliver/foreign"
	"github.com/gyfallback/gyfallback/internal/store/ledger"
	"github.com/gyfallback/gyfallback/internal/sys/disk"
)

// soundFile has one request with one AVP, whose last byte is given.
func soundFile(last byte) []byte {
	request := append(append([]byte{1, 0, 0, 32}, make([]byte, 16)...), 0, 0, 1, 0xA4, 0x40, 0, 0, 12, 0, 0, 1, last)
	h := ccrfile.Header{Records: 1}
	h.FileLength = uint32(h.Size() + ccrfile.RecordHeaderSize + len(request))
	return ccrfile.AppendRecord(h.Append(nil), request)
}

func (r *rig) put(name string, content []byte) {
	r.t.Helper()
	check(r.t, os.WriteFile(r.onDisk(name), content, 0o640))
}

func (r *rig) wantWaiting(names ...string) {
	r.t.Helper()
	watcher{Spool: r.Spool}.scanAll(r.t.Context())
	var got []string
	for _, f := range r.Waiting() {
		got = append(got, f.Name)
	}
	if !slices.Equal(got, names) {
		r.t.Errorf("waiting: %q, want %q", got, names)
	}
}

func TestAFileWaitsOnlyOnceItsWriterHasFinished(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := newRig(t, Options{Node: "us"})
		unfilled := soundFile(1)
		clear(unfilled[len(unfilled)-20:])
		r.put(fileName(1), unfilled)
		r.put(fileName(2), soundFile(0))
		r.put(fileName(3), soundFile(1))
		r.wantWaiting()
		if _, err := r.Remove(fileName(1), User{}); !errors.Is(err, ErrNoFile) {
			t.Errorf("a client deletes it: %v", err)
		}
		time.Sleep(6 * foreign.QuietFor)
		r.wantWaiting(fileName(2), fileName(3))
		time.Sleep(foreign.AbandonedAfter)
		r.wantWaiting(fileName(1), fileName(2), fileName(3))
	})
}

func TestAFileThatIsOpenForWritingIsHeldAndReported(t *testing.T) {
	r := newRig(t, Options{Node: "us", Rescan: time.Hour})
	r.put(fileName(1), soundFile(1))
	reader, err := os.Open(r.onDisk(fileName(1)))
	check(t, err)
	defer reader.Close()
	if disk.WritersOf(reader) == disk.WritersUnknown {
		t.Skip("this volume grants no leases")
	}
	writer, err := os.OpenFile(reader.Name(), os.O_WRONLY, 0)
	check(t, err)
	check(t, os.Chtimes(reader.Name(), time.Time{}, time.Now().Add(-2*silentAfter)))
	r.followBlind(nil)
	if s := r.Status(); s.Waiting != 0 || s.Unfinished != 1 || s.OneUnfinished != fileName(1) {
		t.Errorf("%+v", s)
	}
	writer.Close()
	r.awaitWaiting(1)
	if s := r.Status(); s.Unfinished != 0 {
		t.Errorf("%+v", s)
	}
}

func TestAnothersDamagedOrChangedFileIsNeverDeleted(t *testing.T) {
	damaged := bytes.Replace(soundFile(1), []byte{1, 0, 0, 32}, []byte{9, 9, 9, 9}, 1)
	removals := map[string]func(*rig){
		"a client":  func(r *rig) { r.delete(fileName(1)) },
		"retention": func(r *rig) { r.expireFile(topFolder, fileName(1), time.Now()) },
		"push": func(r *rig) {
			f, err := r.Stat(fileName(1))
			check(t, err)
			b, err := r.Bind(f, "server")
			check(t, errors.Join(err, r.Finish(b, "server", false)))
		},
	}
	for flaw, spoil := range map[string]func(*rig){
		"":                         func(*rig) {},
		"damaged":                  func(r *rig) { r.put(fileName(1), damaged) },
		"changed after its import": func(r *rig) { r.Protect(func(name string) bool { return name == fileName(1) }) },
		"changed after a download": func(r *rig) { r.open(fileName(1)).Close(); r.put(fileName(1), soundFile(2)) },
	} {
		for by, remove := range removals {
			r := newRig(t, Options{Node: "us"})
			r.put(fileName(1), soundFile(1))
			spoil(r)
			check(t, os.Chtimes(r.onDisk(fileName(1)), time.Time{}, time.Now().Add(-time.Hour)))
			remove(r)
			_, inPlace := os.Stat(r.onDisk(fileName(1)))
			_, inDone := os.Stat(r.onDisk(doneFolder, fileName(1)))
			if kept := inPlace == nil || inDone == nil; kept != (flaw != "") {
				t.Errorf("a file that is %q, removed by %s: kept is %v", flaw, by, kept)
			}
		}
	}
}

func TestOnlyAUserWhoMayDeleteReadsAFileForBilling(t *testing.T) {
	r, name := newRig(t, Options{}), fileName(1)
	r.write(name)
	d, err := r.Open(name, User{Name: "audit"})
	check(t, err)
	d.ReachedEnd()
	d.Close()
	r.wantEvents(name, ledger.Sending, ledger.Viewed)
}

func TestOnlyTheFirstMoveMarks(t *testing.T) {
	r, name := newRig(t, Options{}), fileName(1)
	r.write(name)
	first, _, err := r.Rename(name, "claimed", User{})
	check(t, err)
	second, _, err := r.Rename("claimed", "done/"+name, User{})
	if err != nil || !first.Marks || second.Marks {
		t.Errorf("%v, then %v, %v", first.Marks, second.Marks, err)
	}
}
