package push

import (
	"errors"
	"net/url"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync/atomic"
	"syscall"
	"testing"

	"github.com/gyfallback/gyfallback/internal/deliver/spool"
	"github.com/gyfallback/gyfallback/internal/lab/billing"
	"github.com/gyfallback/gyfallback/internal/status"
	"github.com/gyfallback/gyfallback/internal/sys/disk"
)

func TestFilesArriveInOrder(t *testing.T) {
	s := newSite(t)
	for _, count := range []int{10, 9, 100} {
		s.write(fileName(count), 100_000)
	}
	s.write("manifests/"+fileName(9)+".jsonl", 50)
	p := s.start(s.settings(s.first, s.second))
	p.awaitFiles(3)
	s.wantLeft("done/" + fileName(9)) // its manifest is noise, so it may have records in doubt

	settings := s.settings(s.first)
	settings.Keep = true
	p.Set(settings)
	p.until("the new settings", func(s status.Push) bool { return len(s.Servers) == 1 })
	s.write("in_doubt/"+fileName(1), 100)
	p.awaitFiles(4)
	s.wantArrivals(s.first, fileName(9), fileName(10), fileName(100), "in_doubt/"+fileName(1))
	s.wantArrivals(s.second)
	s.wantLeft("done/"+fileName(9), "in_doubt/done/"+fileName(1))
	if got := p.Status(); got.Files != 4 || got.Bytes != 300_100 || got.Unconfirmed != 0 || got.Servers[0].Files != 4 || len(s.first.Paths()) != 4 {
		t.Errorf("%+v, and the server holds %q", got, s.first.Paths())
	}
}

func TestSecondServerStandsInUntilTheFirstReturns(t *testing.T) {
	s := newSite(t)
	s.first.SetDown(true)
	p := s.start(s.settings(s.first, s.second))
	p.awaitFailure("handshake") // found with no file to push
	s.write(fileName(1), 100)
	p.awaitFiles(1)
	s.first.SetDown(false)
	p.until("the first server", func(s status.Push) bool { return s.Servers[0].LastError == "" })
	s.write(fileName(2), 100)
	p.awaitFiles(2)
	s.wantArrivals(s.second, fileName(1))
	s.wantArrivals(s.first, fileName(2))
}

func TestRenameInDoubtWaitsForItsOwnServer(t *testing.T) {
	for name, c := range map[string]struct {
		fault       billing.Fault
		meanwhile   func(s *site)
		unconfirmed uint64
	}{
		"not renamed": {fault: billing.LoseRequest},
		"renamed":     {fault: billing.LoseReply},
		"renamed and taken": {fault: billing.LoseReply, unconfirmed: 1, meanwhile: func(s *site) {
			check(s.t, s.first.Remove(remoteName(fileName(1))))
		}},
		"not renamed, and its bytes lost": {fault: billing.LoseRequest, meanwhile: func(s *site) {
			check(s.t, s.first.Put(s.first.Paths()[0], make([]byte, 100)))
		}},
	} {
		t.Run(name, func(t *testing.T) {
			s := newSite(t)
			s.write(fileName(1), 100)
			s.write(fileName(2), 100)
			s.failAtRename(c.fault)
			p := s.start(s.settings(s.first, s.second))
			p.until("the later file", func(s status.Push) bool { return s.Files == 1 && s.Renaming == 1 && s.Servers[0].Failing })
			if _, err := p.spool.Stat(fileName(1)); !errors.Is(err, spool.ErrNoFile) {
				t.Errorf("an SFTP user can reach the file in doubt: %v", err)
			}
			if c.meanwhile != nil {
				c.meanwhile(s)
			}
			s.first.SetDown(false)
			if c.unconfirmed > 0 {
				s.awaitKept(p, fileName(1))
			}
			p.awaitFiles(2 - c.unconfirmed)
			s.wantArrivals(s.first, fileName(1))
			s.wantArrivals(s.second, fileName(2))
			s.wantLeft([]string{"unconfirmed/" + fileName(1)}[:c.unconfirmed]...)
			if got := p.Status().Unconfirmed; got != c.unconfirmed {
				t.Errorf("%d unconfirmed", got)
			}
		})
	}
}

func TestFileInDoubtIsStrandedWithoutItsServer(t *testing.T) {
	s := newSite(t)
	s.write(fileName(1), 100)
	s.failAtRename(billing.LoseRequest)
	p := s.start(s.settings(s.first))
	p.awaitFailure("handshake")
	stranded := func(text string) {
		t.Helper()
		p.until(text, func(s status.Push) bool {
			return len(s.Stranded) == 1 && strings.Contains(s.Stranded[0].Err.Error(), text)
		})
	}
	p.stop()
	p = s.start(Settings{})
	stranded("no longer in push.to")

	check(t, s.first.Remove(s.first.Paths()[0]))
	s.first.NewHostKey()
	s.first.SetDown(false)
	p.Set(s.settings(s.first))
	stranded("another host key")

	p.Set(s.settings(s.second))
	stranded("no longer in push.to")
	s.write(fileName(2), 100)
	p.until("the later file", func(s status.Push) bool { return s.Files == 1 && s.Renaming == 1 })

	// Billing says that it does not have the file.
	check(t, os.Rename(p.Status().Stranded[0].Path, filepath.Join(s.dir, fileName(1))))
	p.awaitFiles(2)
	s.wantArrivals(s.first)
	s.wantArrivals(s.second, fileName(2), fileName(1))
}

// What a killed run leaves behind is a stored format.
func TestNamesOfAFileInDoubt(t *testing.T) {
	s := newSite(t)
	data := append([]byte{0, 0, 0, 100}, make([]byte, 96)...)
	s.content[fileName(1)] = data
	// (printf %s pgw-1_-_1.20161025_-_1445+0100; printf '\0\0\0\144'; head -c 96 /dev/zero) | sha256sum
	check(t, s.first.Put("/incoming/.gyfallback-c288474cdb4572111669548c3921d1b2.part", data))
	folder := filepath.Join(s.dir, "pushing", "sftp%3A%2F%2Fbilling%40"+url.QueryEscape(s.first.Address())+"%2Fincoming+0a1b2c3d")
	check(t, os.MkdirAll(folder, 0o750))
	check(t, os.WriteFile(filepath.Join(folder, fileName(1)), data, 0o640))
	s.start(s.settings(s.second, s.first)).awaitFiles(1)
	s.wantArrivals(s.first, fileName(1))
}

func TestAnotherFileOfTheSameNameIsNeverReplaced(t *testing.T) {
	s := newSite(t)
	for count := 1; count <= 4; count++ {
		s.write(fileName(count), 50_000)
	}
	lastByteDiffers := slices.Clone(s.content[fileName(1)])
	lastByteDiffers[49_999]++
	check(t, s.first.Put(remoteName(fileName(1)), lastByteDiffers))
	check(t, s.first.Put(remoteName(fileName(2)), s.content[fileName(2)]))
	s.first.Intercept(func(step billing.Step) billing.Fault {
		if step.Method == "Close" { // during the upload of the third
			s.first.Intercept(nil)
			_ = s.first.Put(remoteName(fileName(3)), []byte("theirs"))
		}
		return billing.NoFault
	})
	p := s.start(s.settings(s.first, s.second))
	p.until("two conflicts", func(s status.Push) bool { return s.Conflicts == 2 && s.Files == 2 })
	s.wantArrivals(s.first, fileName(4))
	s.wantLeft(fileName(1), fileName(3))

	check(t, s.first.Remove(remoteName(fileName(1))))
	check(t, os.Remove(filepath.Join(s.dir, fileName(3))))
	p.until("no conflict", func(s status.Push) bool { return s.Conflicts == 0 && s.Files == 3 })
	s.wantArrivals(s.first, fileName(4), fileName(1))
	s.wantArrivals(s.second)
}

func TestNothingIsSentWithoutTheRightServer(t *testing.T) {
	for want, spoil := range map[string]func(*site, *Settings){
		"does not vouch":         func(s *site, _ *Settings) { s.first.NewHostKey() },
		"key is unknown":         func(s *site, settings *Settings) { settings.HostKeys = s.settings(s.second).HostKeys },
		"unable to authenticate": func(_ *site, settings *Settings) { settings.Password = "wrong" },
		"ends with a space":      func(_ *site, settings *Settings) { settings.Password += " " },
		"look at /typo":          func(_ *site, settings *Settings) { settings.To[0].Dir = "/typo" },
	} {
		s := newSite(t)
		s.write(fileName(1), 100)
		settings := s.settings(s.first)
		spoil(s, &settings)
		p := s.start(settings)
		p.awaitFailure(want)
		p.stop()
		if got := s.first.Paths(); len(got) > 0 {
			t.Errorf("%s: the server holds %q", want, got)
		}
		s.wantLeft(fileName(1))
	}
}

func TestAFileIsPulledOrPushedButNotBoth(t *testing.T) {
	s := newSite(t)
	for count := 1; count <= 2; count++ {
		s.write(fileName(count), 100)
	}
	puller := spool.User{Name: "billing", MayDelete: true}
	var shared *spool.Spool
	var reachable atomic.Bool
	s.first.Intercept(func(step billing.Step) billing.Fault {
		if step.Method == "Write" {
			_, err := shared.Stat(fileName(2))
			reachable.Store(err == nil)
		}
		return billing.NoFault
	})
	p := s.startWith(Options{Settings: s.settings(s.first)}, nil, func(folder *spool.Spool) {
		shared = folder
		for name, user := range map[string]spool.User{fileName(1): puller, fileName(2): {Name: "auditor"}} {
			download, err := folder.Open(name, user)
			check(t, err)
			download.ReachedEnd()
			download.Close()
		}
	})
	const otherNode = "pgw-2_-_7.20161025_-_1445+0100"
	s.write(otherNode, 100)
	p.awaitFiles(1)
	_, err := shared.Remove(fileName(1), puller)
	check(t, err)
	p.awaitFiles(2)
	s.wantArrivals(s.first, otherNode, fileName(2))
	if reachable.Load() {
		t.Error("an SFTP user could reach a file during its push")
	}
}

func TestWithheldFileHoldsBackItsNodeAlone(t *testing.T) {
	s := newSite(t)
	const otherNode = "pgw-2_-_7.20161025_-_1445+0100"
	for _, name := range []string{fileName(1), fileName(2), otherNode} {
		s.write(name, 100)
	}
	var imported atomic.Bool
	p := s.startWith(Options{Settings: s.settings(s.first)}, nil, func(folder *spool.Spool) {
		folder.Withhold(func(f spool.File) bool { return f.Name == fileName(1) && !imported.Load() })
	})
	p.awaitFiles(1)
	imported.Store(true)
	p.awaitFiles(3)
	s.wantArrivals(s.first, otherNode, fileName(1), fileName(2))
}

func TestSecondInstanceWaitsAndThenTakesOver(t *testing.T) {
	s := newSite(t)
	s.write(fileName(1), 100)
	s.failAtRename(billing.LoseReply)
	one := s.start(s.settings(s.first))
	one.awaitFailure("handshake")
	other := s.start(s.settings(s.second, s.first))
	other.until("the lock", func(s status.Push) bool { return errors.Is(s.Err, disk.ErrLocked) })
	one.stop()
	s.first.SetDown(false)
	other.awaitFiles(1)
	s.wantArrivals(s.first, fileName(1))
	s.wantArrivals(s.second)
}

func TestNothingIsPushedFromAFolderThatCannotRemember(t *testing.T) {
	s := newSite(t)
	s.write(fileName(1), 100)
	p := s.startWith(Options{Settings: s.settings(s.first)}, func(disk.Op, string) error { return syscall.EROFS })
	p.until("the fault", func(s status.Push) bool { return errors.Is(s.Err, syscall.EROFS) })
	s.wantArrivals(s.first)
}
