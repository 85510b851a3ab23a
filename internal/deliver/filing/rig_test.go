package filing

import (
	"bytes"
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"syscall"
	"testing"

	"go.uber.org/goleak"

	"github.com/gyfallback/gyfallback/ccrwriter"
	"github.com/gyfallback/gyfallback/ccrwriter/ccrfile"
	"github.com/gyfallback/gyfallback/internal/ccr"
	"github.com/gyfallback/gyfallback/internal/deliver/manifest"
	"github.com/gyfallback/gyfallback/internal/diameter"
	"github.com/gyfallback/gyfallback/internal/store/journal"
	"github.com/gyfallback/gyfallback/internal/store/ledger"
	"github.com/gyfallback/gyfallback/internal/sys/disk"
	"github.com/gyfallback/gyfallback/naming"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// memoryDir is on another volume than t.TempDir, and its syncs cost nothing. It
// is empty where there is no such volume.
func memoryDir(t *testing.T) string {
	dir, err := os.MkdirTemp("/dev/shm", "filing")
	if err != nil {
		return ""
	}
	t.Cleanup(func() { os.RemoveAll(dir) })
	return dir
}

// site is one instance's folders. Its processes come and go, and a test drives
// their passes by hand.
type site struct {
	t    *testing.T
	opt  Options
	fs   disk.FS
	told map[string]ledger.File

	journal *journal.Journal
	*Filer
}

func newSite(t *testing.T) *site {
	dir := memoryDir(t)
	if dir == "" {
		dir = t.TempDir()
	}
	s := &site{t: t, told: map[string]ledger.File{}}
	s.opt.Writer = ccrwriter.Options{
		Dir: filepath.Join(dir, "gyccr"), StateDir: dir, MirrorDir: filepath.Join(dir, "journal"), Node: "pgw", MaxRecords: 2,
	}
	s.opt.OnClosed = func(f ledger.File) { s.told[f.Name] = f }
	t.Cleanup(s.kill)
	return s
}

func (s *site) dir(names ...string) string {
	return filepath.Join(s.opt.Writer.Dir, filepath.Join(names...))
}

func (s *site) state(names ...string) string {
	return filepath.Join(s.opt.Writer.StateDir, filepath.Join(names...))
}

func (s *site) tryStart() error {
	s.kill()
	s.opt.Writer.Fault = nil
	if fault := s.fs.Fault; fault != nil {
		s.opt.Writer.Fault = func(change, path string) error { return fault(disk.Op(change), path) }
	}
	after, err := ccrwriter.Position(s.opt.Writer)
	if err != nil {
		return err
	}
	s.journal, err = journal.Open(journal.Options{Dir: s.opt.Writer.MirrorDir, After: after, SegmentSize: 200, WindowSize: 64, FS: s.fs})
	if err != nil {
		return err
	}
	s.Filer, err = Open(s.journal, s.opt)
	return err
}

// start kills the process that runs, if any, and starts the next.
func (s *site) start() *site {
	s.t.Helper()
	must(s.t, s.tryStart())
	return s
}

func (s *site) kill() {
	if s.Filer != nil {
		s.Close()
	}
	if s.journal != nil {
		s.journal.Close()
	}
	s.Filer, s.journal = nil, nil
}

// entry is a request of 20 bytes, with n as its end-to-end id.
func entry(n uint64, reason journal.Reason) journal.Entry {
	b := diameter.Build(nil, diameter.Header{Flags: diameter.FlagRequest, Command: diameter.CmdCreditControl, Application: diameter.AppCreditControl, EndToEnd: uint32(n)})
	request := b.Finish()
	sum := sha256.Sum256(request)
	return journal.Entry{Record: journal.Record{Key: journal.Key(sum[:]), Reason: reason, CCR: request}}
}

func (s *site) store(reason journal.Reason, numbers ...uint64) {
	s.t.Helper()
	for _, n := range numbers {
		must(s.t, s.journal.Append([]journal.Entry{entry(n, reason)}))
	}
}

func (s *site) tryPass(rotate bool) error {
	_, _, err := s.work(rotate)
	return err
}

// file stores requests that are not in doubt, and closes the files.
func (s *site) file(numbers ...uint64) {
	s.t.Helper()
	s.store(journal.NoOCS, numbers...)
	must(s.t, s.tryPass(true))
}

func (s *site) wantNoFindings() {
	s.t.Helper()
	if found := s.Status(); errors.Join(found.Cursor, found.Refiled, found.MaybeTwice) != nil {
		s.t.Errorf("a false alarm: %+v", found)
	}
}

// failRenames makes renames into the served folder fail while *failing is true.
func (s *site) failRenames() (failing *bool) {
	failing = new(true)
	s.fs = disk.FS{Fault: func(op disk.Op, path string) error {
		if *failing && op == disk.OpRename && filepath.Dir(path) == s.dir() {
			return syscall.EACCES
		}
		return nil
	}}
	return failing
}

// billing holds the requests of each file that it has pulled, under names such as "pgw 1".
type billing map[string][]uint64

func (s *site) closedFiles() []string {
	top, _ := filepath.Glob(s.dir("*_-_*"))
	inDoubt, _ := filepath.Glob(s.dir(manifest.DoubtFolder, "*"))
	return append(top, inDoubt...)
}

// pull takes and deletes every file, and checks that each is whole, new and as its manifest says.
func (b billing) pull(s *site) billing {
	s.t.Helper()
	for _, path := range s.closedFiles() {
		name, err := naming.Parse(filepath.Base(path))
		must(s.t, err)
		key := fmt.Sprint(name.Node, " ", name.Count)
		if b[key] != nil {
			s.t.Fatalf("%s has been pulled before", key)
		}
		if strings.HasSuffix(name.Node, "-doubt") != (filepath.Dir(path) == s.dir(manifest.DoubtFolder)) {
			s.t.Errorf("%s is in the wrong folder", path)
		}
		b[key] = readChecked(s.t, path, name)
		must(s.t, os.Remove(path))
	}
	return b
}

func (s *site) wantFiles(want billing) {
	s.t.Helper()
	if got := (billing{}).pull(s); !reflect.DeepEqual(got, want) {
		s.t.Errorf("files %v, want %v", got, want)
	}
}

func readChecked(t *testing.T, path string, name naming.Name) (numbers []uint64) {
	t.Helper()
	content, err := os.ReadFile(path)
	must(t, err)
	found, err := manifest.Find(path)
	must(t, err)
	text, err := os.ReadFile(found)
	must(t, err)
	lines, err := manifest.NewReader(bytes.NewReader(text))
	must(t, err)
	records := ccrfile.NewReader(bytes.NewReader(content))
	header, err := records.Header()
	must(t, err)
	h := lines.Header
	if header.Sequence != uint32(name.Count-1) || h.File != name.String() || h.Bytes != int64(len(content)) || h.SHA256 != fmt.Sprintf("%x", sha256.Sum256(content)) {
		t.Fatalf("%s has the header %+v and the manifest %+v", path, header, h)
	}
	var octets uint64
	for {
		record, err := records.Next()
		line, lineErr := lines.Next()
		if errors.Is(err, io.EOF) && errors.Is(lineErr, io.EOF) {
			break
		}
		must(t, errors.Join(err, lineErr))
		if line.Offset != record.Offset {
			t.Fatalf("%s: the record at %d has the line %+v", path, record.Offset, line)
		}
		var request ccr.Request
		request.Parse(record.Message)
		octets += request.Total
		numbers = append(numbers, uint64(diameter.Message(record.Message).EndToEnd()))
	}
	if octets != h.Totals.TotalOctets {
		t.Errorf("%s has %d octets, and the manifest %+v", path, octets, h)
	}
	return numbers
}
