package disk

import (
	"bytes"
	"encoding/binary"
	"errors"
	"hash/crc32"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"github.com/gyfallback/gyfallback/internal/test/testrig"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

type checkpointPaths [2]string

func newCheckpointPaths(t *testing.T) checkpointPaths {
	return checkpointPaths{filepath.Join(t.TempDir(), "a", "cursor"), filepath.Join(t.TempDir(), "mirror")}
}

func (p checkpointPaths) open(t *testing.T, f FS) (*Checkpoint, Loaded) {
	t.Helper()
	checkpoint, loaded, err := OpenCheckpoint(f, p[0], p[1])
	must(t, err)
	return checkpoint, loaded
}

func (p checkpointPaths) save(t *testing.T, values ...string) {
	t.Helper()
	checkpoint, _ := p.open(t, FS{})
	for _, value := range values {
		must(t, checkpoint.Save([]byte(value)))
	}
}

func TestCheckpointFormat(t *testing.T) {
	p := newCheckpointPaths(t)
	p.save(t, "hi")
	for _, path := range p {
		got, err := os.ReadFile(path)
		if want := testrig.Hex(t, "47594643 0001 0002 0000000000000001 6869 AC027127"); err != nil || !bytes.Equal(got, want) {
			t.Errorf("%s holds %X (%v), want %X", path, got, err, want)
		}
	}
}

func TestEitherCopyOfACheckpointIsEnough(t *testing.T) {
	for name, spoil := range map[string]func(path string, stale []byte) error{
		"missing": func(path string, _ []byte) error { return os.Remove(path) },
		"empty":   func(path string, _ []byte) error { return os.Truncate(path, 0) },
		"stale":   func(path string, stale []byte) error { return os.WriteFile(path, stale, 0o600) },
		"flipped": func(path string, stale []byte) error {
			stale[15] = 9 // a generation that would win
			return os.WriteFile(path, stale, 0o600)
		},
	} {
		for i := range 2 {
			p := newCheckpointPaths(t)
			p.save(t, "a longer first value")
			stale, err := os.ReadFile(p[i])
			must(t, err)
			p.save(t, "second", "third")
			must(t, spoil(p[i], stale))

			if _, got := p.open(t, FS{}); string(got.Value) != "third" || got.Trouble == nil {
				t.Errorf("copy %d %s: loaded %q, trouble %v", i, name, got.Value, got.Trouble)
			}
			p.save(t, "mended")
			if _, got := p.open(t, FS{}); string(got.Value) != "mended" || got.Trouble != nil {
				t.Errorf("copy %d %s, then saved: loaded %q, trouble %v", i, name, got.Value, got.Trouble)
			}
		}
	}
}

func TestACheckpointSurvivesRepeatedCrashesAtEveryStep(t *testing.T) {
	crashAt := func(step int) FS {
		return FS{Fault: func(Op, string) error {
			if step--; step < 0 {
				return syscall.EIO
			}
			return nil
		}}
	}
	const steps = 6 // write, sync and folder sync, for each copy
	for n := range steps * steps {
		p := newCheckpointPaths(t)
		p.save(t, "old value")
		saved := false
		for _, step := range []int{n / steps, n % steps} {
			checkpoint, _ := p.open(t, crashAt(step))
			// Once the first copy is synced, that is enough.
			if err := checkpoint.Save([]byte("new value")); (err == nil) != (step >= steps/2) {
				t.Fatalf("a crash at step %d gave %v", step, err)
			}
			saved = saved || step >= steps/2
		}
		if _, got := p.open(t, FS{}); (saved || string(got.Value) != "old value") && string(got.Value) != "new value" {
			t.Errorf("crashes at steps %d and %d left %q", n/steps, n%steps, got.Value)
		}
	}
}

func TestACheckpointGoesOnWithOneCopy(t *testing.T) {
	for i := range 2 {
		for _, kind := range []string{"unreadable", "unwritable"} {
			p := newCheckpointPaths(t)
			p.save(t, "first")
			sick := kind == "unwritable"
			f := FS{Fault: func(_ Op, path string) error {
				if sick && strings.HasPrefix(path, p[i]) {
					return syscall.EIO
				}
				return nil
			}}
			if kind == "unreadable" {
				must(t, errors.Join(os.Remove(p[i]), os.Mkdir(p[i], 0o700)))
			}
			bad := func() []string {
				return append(BadCopies(filepath.Dir(p[0]), ""), BadCopies(filepath.Dir(p[1]), "mirror")...)
			}

			checkpoint, got := p.open(t, f)
			if string(got.Value) != "first" || (got.Trouble != nil) != (kind == "unreadable") {
				t.Errorf("copy %d %s: loaded %+v", i, kind, got)
			}
			must(t, errors.Join(checkpoint.Save([]byte("second")), checkpoint.Save([]byte("third"))))
			if _, got := p.open(t, f); string(got.Value) != "third" || len(bad()) == 0 || !strings.Contains(bad()[0], p[i]) {
				t.Errorf("copy %d %s: loaded %q, and reported %q", i, kind, got.Value, bad())
			}

			sick = false
			must(t, errors.Join(os.Remove(p[i]), checkpoint.Save([]byte("mended"))))
			if _, got := p.open(t, f); string(got.Value) != "mended" || got.Trouble != nil || bad() != nil {
				t.Errorf("copy %d no longer %s: loaded %+v, and reported %q", i, kind, got, bad())
			}
		}
	}
}

func TestTwoUnreadableCopiesAreNotTakenForALoss(t *testing.T) {
	if _, _, err := OpenCheckpoint(FS{}, t.TempDir(), t.TempDir()); !errors.Is(err, syscall.EISDIR) {
		t.Errorf("got %v", err)
	}
}

func TestANewerCheckpointIsRefusedByName(t *testing.T) {
	p := newCheckpointPaths(t)
	b := testrig.Hex(t, "47594643 0002 0000 0000000000000001")
	must(t, os.WriteFile(p[1], binary.BigEndian.AppendUint32(b, crc32.ChecksumIEEE(b)), 0o600))
	_, _, err := OpenCheckpoint(FS{}, p[0], p[1])
	if newer, ok := errors.AsType[*VersionError](err); !ok || newer.Found != 2 || newer.Path != p[1] {
		t.Errorf("got %v", err)
	}
}

func TestAWriteOfAnyLengthLandsWholeAtItsOffset(t *testing.T) {
	const offset = 7
	for _, length := range []int{1, maxWrite, maxWrite + 1, 3*maxWrite - 1} {
		want := make([]byte, offset+length)
		for i := offset; i < len(want); i++ {
			want[i] = byte(1 + i%251)
		}
		path := filepath.Join(t.TempDir(), "a")
		file, err := FS{}.Create(path)
		must(t, err)
		must(t, file.WriteAt(want[offset:], offset))
		file.Close()
		if got, err := os.ReadFile(path); err != nil || !bytes.Equal(got, want) {
			t.Errorf("%d bytes were read back as %d others (%v)", len(want), len(got), err)
		}
	}
}

func TestRenameNeverReplaces(t *testing.T) {
	a, b := filepath.Join(t.TempDir(), "a"), filepath.Join(t.TempDir(), "b")
	must(t, errors.Join(FS{}.WriteFile(a, []byte("a")), FS{}.WriteFile(b, []byte("b"))))
	err := FS{}.Rename(a, b)
	if got, _ := os.ReadFile(b); !errors.Is(err, fs.ErrExist) || string(got) != "b" {
		t.Errorf("the target holds %q: %v", got, err)
	}
}

func TestLockExcludesASecondHolder(t *testing.T) {
	dir := t.TempDir()
	first, err := Lock(dir)
	must(t, err)
	if _, err := Lock(dir); !errors.Is(err, ErrLocked) {
		t.Errorf("a second lock gave %v", err)
	}
	first.Close()
	second, err := Lock(dir)
	must(t, err)
	second.Close()
}

// NFS refuses an exclusive lock on a descriptor that is only open for reading.
func TestALockedFileIsOpenForWriting(t *testing.T) {
	path := filepath.Join(t.TempDir(), "lock")
	for _, lock := range []func(string) (*os.File, error){CreateLock, Lock} {
		file, err := lock(path)
		must(t, err)
		if _, err := file.WriteString("x"); err != nil {
			t.Error(err)
		}
		if _, err := Lock(path); !errors.Is(err, ErrLocked) {
			t.Errorf("a second lock gave %v", err)
		}
		file.Close()
	}
}

func TestAnIdentityComparesWhatBothKnow(t *testing.T) {
	original := Identity{Inode: 5, Born: 100}
	for other, want := range map[Identity]bool{original: true, {Inode: 5, Handle: 9}: true, {Inode: 5, Born: 101}: false, {Inode: 6, Born: 100}: false} {
		if original.Matches(other) != want {
			t.Errorf("%+v matches: %v", other, !want)
		}
	}
	if (Identity{Inode: 5, Handle: 8}).Matches(Identity{Inode: 5, Handle: 9}) {
		t.Error("an inode that is used again matches")
	}
}

func FuzzCheckpoint(f *testing.F) {
	f.Add(testrig.Hex(f, "47594643 0001 0002 0000000000000001 6869 AC027127"))
	f.Fuzz(func(t *testing.T, b []byte) {
		if version, _, value := parseCheckpoint(b); version != 0 && !bytes.HasPrefix(b[checkpointHeaderLen:], value) {
			t.Fatalf("read %X from %X", value, b)
		}
	})
}
