package collector

import (
	"bytes"
	"compress/gzip"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/gyfallback/gyfallback/exporter/crane"
	"github.com/gyfallback/gyfallback/internal/sys/disk"
)

func stored(id uint64) *Record {
	r := record("a", 1, id, 0)
	r.Template.Keys = append(r.Template.Keys[:3], crane.Key{Type: crane.TimeMsec64, Name: "stored_at"}, crane.Key{Type: crane.Uint64, Name: "octets"})
	r.Values = append(r.Values[:3], crane.Value{Number: 1000 + id}, crane.Value{})
	return r
}

// folder is a collector's output, and what others do to it.
type folder struct {
	t       *testing.T
	path    string
	options FileOptions
	sink    *JSONLines
}

func newFolder(t *testing.T, o FileOptions) *folder {
	f := &folder{t: t, path: filepath.Join(t.TempDir(), "out.jsonl"), options: o}
	f.start()
	t.Cleanup(func() { f.sink.output.close() })
	return f
}

func (f *folder) must(err error) {
	f.t.Helper()
	if err != nil {
		f.t.Fatal(err)
	}
}

func (f *folder) seenPath() string { return filepath.Join(filepath.Dir(f.path), ".out.jsonl.seen") }

func (f *folder) start() {
	f.t.Helper()
	sink, err := OpenRotatingJSONLines(f.path, f.options)
	f.must(err)
	f.sink = sink
}

func (f *folder) stop() { f.must(f.sink.Close()) }

func (f *folder) kill() { f.sink.output.close() }

func (f *folder) write(first, last uint64) {
	f.t.Helper()
	for id := first; id <= last; id++ {
		f.must(f.sink.Write(stored(id)))
	}
	f.must(f.sink.Sync())
}

// duringWrite does something once, between a write and the check that follows it.
func (f *folder) duringWrite(do func()) {
	f.sink.output.now = func() time.Time {
		f.sink.output.now = time.Now
		do()
		return time.Now()
	}
}

func (f *folder) copyTo(suffix string) {
	content := read(f.t, f.path)
	if strings.HasSuffix(suffix, ".gz") {
		var packed bytes.Buffer
		w := gzip.NewWriter(&packed)
		_, err := w.Write(content)
		f.must(errors.Join(err, w.Close()))
		content = packed.Bytes()
	}
	writeFile(f.t, f.path+suffix, content)
}

func (f *folder) move()     { f.must(os.Rename(f.path, f.path+".1")) }
func (f *folder) remove()   { f.must(os.Remove(f.path)) }
func (f *folder) truncate() { f.must(os.Truncate(f.path, 0)) }

// holds takes the ids in each rotated file and then in the output, with a D for a duplicate.
func (f *folder) holds(want string) {
	f.t.Helper()
	paths, _ := filepath.Glob(filepath.Join(filepath.Dir(f.path), "out*"))
	var files []string
	for _, path := range paths {
		if path != f.path {
			files = append(files, f.idsIn(path))
		}
	}
	if got := strings.Join(append(files, f.idsIn(f.path)), " | "); got != want {
		f.t.Errorf("the files hold %q, want %q", got, want)
	}
}

func (f *folder) idsIn(path string) string {
	f.t.Helper()
	var content io.Reader = bytes.NewReader(read(f.t, path))
	if strings.HasSuffix(path, ".gz") {
		var err error
		content, err = gzip.NewReader(content)
		f.must(err)
	}
	var ids []string
	for lines := json.NewDecoder(content); lines.More(); {
		var line struct {
			ID        uint64 `json:"record_id"`
			Duplicate bool   `json:"duplicate"`
		}
		f.must(lines.Decode(&line))
		ids = append(ids, fmt.Sprint(line.ID, map[bool]string{true: "D"}[line.Duplicate]))
	}
	return strings.Join(ids, " ")
}

// Records 1 and 2 are written before each event. Then 2 to 5 are sent, and after a kill 1 to 6.
func TestRotationByAnotherProgram(t *testing.T) {
	for name, c := range map[string]struct {
		event func(*folder)
		want  string
	}{
		"move":                       {(*folder).move, "1 2 | 3 4 5 6"},
		"move and create":            {func(f *folder) { f.move(); writeFile(f.t, f.path, nil) }, "1 2 | 3 4 5 6"},
		"move during a write":        {func(f *folder) { f.duringWrite(f.move) }, "1 2 | 3 4 5 6"},
		"move while stopped":         {func(f *folder) { f.kill(); f.move(); f.start() }, "1 2 | 3 4 5 6"},
		"gzip":                       {func(f *folder) { f.copyTo(".gz"); f.remove() }, "1 2 | 3 4 5 6"},
		"gzip that misses a line":    {func(f *folder) { f.copyTo(".gz"); f.write(3, 3); f.remove() }, "1 2 | 3 4 5 6"},
		"delete":                     {(*folder).remove, "3 4 5 6"},
		"delete during a write":      {func(f *folder) { f.duringWrite(f.remove) }, "3 4 5 6"},
		"copytruncate":               {func(f *folder) { f.copyTo(".1"); f.truncate() }, "1 2 | 3 4 5 6"},
		"copy, a line, truncate":     {func(f *folder) { f.copyTo(".1.gz"); f.write(3, 3); f.truncate() }, "1 2 | 3 4 5 6"},
		"truncate during a write":    {func(f *folder) { f.copyTo(".1"); f.duringWrite(f.truncate) }, "1 2 | 3 4 5 6"},
		"copytruncate, then a stop":  {func(f *folder) { f.copyTo(".1"); f.write(3, 3); f.truncate(); f.stop(); f.start() }, "1 2 | 3 4 5 6"},
		"copytruncate in a new run":  {func(f *folder) { f.kill(); f.start(); f.copyTo(".1"); f.write(3, 3); f.truncate() }, "1 2 | 3 4 5 6"},
		"truncate with no copy":      {(*folder).truncate, "1D 2D 3 4 5 6"},
		"truncate long after a line": {func(f *folder) { f.sink.output.recent.writes[0].at = time.Unix(1, 0); f.truncate() }, "3 4 5 6"},
		"truncate just before a write": {func(f *folder) {
			f.copyTo(".1")
			f.write(3, 3)
			f.truncate()
			o := f.sink.output
			line := appendLine(nil, stored(4), fieldNames(stored(4).Template))
			o.seen.addLine(line)
			f.must(errors.Join(o.append(line), o.follow(int64(len(line)))))
		}, "1 2 | 3 4 5 6"},
	} {
		t.Run(name, func(t *testing.T) {
			f := newFolder(t, FileOptions{})
			f.write(1, 2)
			c.event(f)
			f.write(2, 5)
			f.kill()
			f.start()
			f.write(1, 6)
			f.holds(c.want)
		})
	}
}

func TestAnEarlierRotationIsNoCopy(t *testing.T) {
	f := newFolder(t, FileOptions{})
	f.write(1, 4)
	f.move()
	f.write(5, 5)
	f.copyTo(".2")
	f.write(6, 6)
	f.truncate()
	f.must(f.sink.Reopen())
	f.holds("1 2 3 4 | 5 | 6")
}

func TestRotationBySize(t *testing.T) {
	size := int64(len(appendLine(nil, stored(1), fieldNames(stored(1).Template))))
	for limit, want := range map[int64]string{2*size + 1: "1 2 | 3 4 | 5 6 | 7", 1: "1 | 2 | 3 | 4 | 5 | 6 | 7"} {
		f := newFolder(t, FileOptions{MaxBytes: limit})
		f.write(1, 5)
		f.kill()
		f.start()
		f.write(1, 7)
		f.holds(want)
	}
}

func TestRotationByAge(t *testing.T) {
	f := newFolder(t, FileOptions{MaxAge: time.Hour})
	now := time.Date(2001, 2, 3, 4, 30, 0, 0, time.UTC)
	at := func(later time.Duration) {
		f.sink.output.now = func() time.Time { return now.Add(later) }
		f.must(f.sink.Reopen())
	}
	at(0)
	f.write(1, 1)
	at(29 * time.Minute)
	f.write(2, 2)
	at(30 * time.Minute)
	at(5 * time.Hour)
	f.holds("1 2 | ")
	read(t, strings.Replace(f.path, "out.jsonl", "out-20010203T050000.000Z.jsonl", 1))

	f.write(3, 3)
	f.kill()
	f.must(os.Chtimes(f.path, now, now))
	f.start()
	at(5 * time.Hour)
	f.holds("1 2 | 3 | ")
}

func TestASecondCollectorIsRefusedAlsoDuringARotation(t *testing.T) {
	f := newFolder(t, FileOptions{})
	alias := filepath.Join(t.TempDir(), "alias")
	f.must(os.Symlink(f.path, alias))
	refused := func(path string) {
		t.Helper()
		if _, err := OpenRotatingJSONLines(path, FileOptions{}); !errors.Is(err, disk.ErrLocked) {
			t.Errorf("got %v", err)
		}
	}
	refused(f.path)
	refused(alias)
	f.move()
	refused(f.path)
	f.write(1, 1)
	refused(alias)
	f.holds(" | 1")
}

func TestAFileThatIsNotItsOwnIsLeftAlone(t *testing.T) {
	const ours = `{"n":1,"crane_session":1,"crane_template":1,"dsn":1,"duplicate":false}` + "\n"
	for _, content := range []string{
		`{"a":1}`, "{\"a\":1}\n", "{\"a\":1}\n{\"a\":2", "{\n  \"a\": 1\n}", `{"node_id":"a"}`, `{"cut": "off`, "\n",
		"\x00\x00\x01\x02 binary", strings.Repeat("\x00", 4096) + "an image", "out.jsonl\x00\x00" + ours + "\x00\x00",
	} {
		dir := t.TempDir()
		path := filepath.Join(dir, "theirs")
		writeFile(t, path, []byte(content))
		_, err := OpenRotatingJSONLines(path, FileOptions{})
		left, _ := os.ReadDir(dir)
		if err == nil || !strings.Contains(err.Error(), "give a new file") || string(read(t, path)) != content || len(left) != 1 {
			t.Errorf("%.40q: got %v, and %d files", content, err, len(left))
		}
	}

	f := newFolder(t, FileOptions{})
	f.move()
	writeFile(t, f.path, []byte(`{"a":1}`))
	if err := errors.Join(f.sink.Write(stored(1)), f.sink.Sync()); err == nil || string(read(t, f.path)) != `{"a":1}` {
		t.Errorf("a file that took its place: %v", err)
	}
}

func TestStrayTextInItsOwnFileIsKept(t *testing.T) {
	path := filepath.Join(t.TempDir(), "out")
	appendTo(t, path, stored(1), stored(2))
	first, second, _ := strings.Cut(string(read(t, path)), "\n")
	content := `{"level":"info"}` + "\n" + first[:70] + second + "a note"
	writeFile(t, path, []byte(content))
	if got := appendTo(t, path, stored(1)); got != (Counts{Written: 1, DamagedLines: 3}) || string(read(t, path)) != content+"\n"+first+"\n" {
		t.Errorf("got %+v and %s", got, read(t, path))
	}
}

func TestAFullDiskLeavesOnlyWhatWasAcknowledged(t *testing.T) {
	f := newFolder(t, FileOptions{})
	// The limit holds for every file of this process, so it must be above the test's own logs.
	f.must(f.sink.Write(record("a", 1, 1, 4<<20)))
	f.write(2, 2)
	var unlimited syscall.Rlimit
	f.must(syscall.Getrlimit(syscall.RLIMIT_FSIZE, &unlimited))
	limit := unlimited
	limit.Cur = uint64(len(read(t, f.path))) + 200 // a line and a half more
	f.must(syscall.Setrlimit(syscall.RLIMIT_FSIZE, &limit))
	err := errors.Join(f.sink.Write(stored(3)), f.sink.Write(stored(4)), f.sink.Sync())
	f.must(syscall.Setrlimit(syscall.RLIMIT_FSIZE, &unlimited))
	if !errors.Is(err, syscall.EFBIG) || f.sink.Close() == nil {
		t.Fatalf("got %v", err)
	}
	f.move()
	f.start()
	f.write(3, 4)
	f.holds("1 2 | 3 4")
}

func TestADeletedStandardOutputAcknowledgesNothing(t *testing.T) {
	file, err := os.Create(filepath.Join(t.TempDir(), "out"))
	if err != nil {
		t.Fatal(err)
	}
	defer file.Close()
	s := NewJSONLines(file)
	if err := errors.Join(os.Remove(file.Name()), s.Write(stored(1)), s.Sync()); err == nil || !strings.Contains(err.Error(), "has been deleted") {
		t.Errorf("got %v", err)
	}
}

// FuzzRecover checks that opening a file takes at most its last line, and nothing if it is refused.
func FuzzRecover(f *testing.F) {
	f.Add(append(appendLine(nil, stored(1), fieldNames(stored(1).Template)), `{"node`...))
	f.Fuzz(func(t *testing.T, content []byte) {
		path := filepath.Join(t.TempDir(), "out")
		writeFile(t, path, content)
		kept := content
		if s, err := OpenJSONLines(path); err == nil {
			s.output.close()
			kept = content[:bytes.LastIndexByte(content, '\n')+1]
		}
		if !bytes.HasPrefix(read(t, path), kept) {
			t.Fatalf("%q became %q", content, read(t, path))
		}
	})
}
