package push

import (
	"os"
	"path"
	"path/filepath"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/gyfallback/gyfallback/internal/deliver/manifest"
	"github.com/gyfallback/gyfallback/internal/lab/billing"
	"github.com/gyfallback/gyfallback/internal/status"
)

func TestARefusedRenameSendsTheFileToTheNextServer(t *testing.T) {
	for _, fault := range []billing.Fault{billing.Deny, billing.Refuse} {
		s := newSite(t)
		s.write(fileName(1), 100)
		s.write(fileName(2), 100)
		always(s.first, "Rename", fault)
		p := s.startWith(Options{Settings: s.settings(s.first, s.second), Pause: time.Second}, nil)
		p.awaitFiles(2)
		p.awaitFailure("push.method: direct")
		p.stop()
		s.wantArrivals(s.first)
		s.wantArrivals(s.second, fileName(1), fileName(2))
		s.wantLeft()
	}
}

func TestAWholeUploadThatVanishesIsKeptAndNotSentAgain(t *testing.T) {
	for name, habit := range map[string]func(*billing.Server){
		"taken as it is closed":        func(server *billing.Server) { server.TakeEveryName() },
		"renamed, with 'no such file'": func(server *billing.Server) { server.TakeAtOnce(); always(server, "Rename", billing.Belie) },
	} {
		t.Run(name, func(t *testing.T) {
			s := newSite(t)
			for count := 1; count <= maxUnconfirmed+1; count++ {
				s.write(fileName(count), 100)
			}
			habit(s.first)
			settings := s.settings(s.first)
			p := s.start(settings)
			for count := 1; count <= maxUnconfirmed; count++ {
				s.awaitKept(p, fileName(count))
			}
			p.awaitFailure("until a reload")
			if got := p.Status(); got.Files != 0 || got.Unconfirmed != maxUnconfirmed || len(s.first.Arrivals()) != maxUnconfirmed {
				t.Errorf("%+v after %d arrivals", got, len(s.first.Arrivals()))
			}

			// Billing has the first and the second, but not the third.
			settings.Direct = true
			p.Set(settings)
			p.awaitFiles(1)
			kept := p.Status().Kept
			check(t, os.Remove(kept[0]))
			check(t, os.Remove(kept[1]))
			check(t, os.Rename(kept[2], filepath.Join(s.dir, fileName(3))))
			p.until("nothing to be left", func(s status.Push) bool { return s.Files == 2 && s.UnconfirmedWaiting == 0 })
			s.wantLeft()
		})
	}
}

func TestARenameThatWorksAndSaysOtherwiseIsBelievedBySight(t *testing.T) {
	s := newSite(t)
	s.write(fileName(1), 100)
	always(s.first, "Rename", billing.Belie)
	s.start(s.settings(s.first, s.second)).awaitFiles(1)
	s.wantArrivals(s.first, fileName(1))
	s.wantArrivals(s.second)
	s.wantLeft()
}

func TestAnUploadOnlyFolderNeedsDirectAndSaysSo(t *testing.T) {
	t.Parallel()
	for _, fault := range []billing.Fault{billing.Deny, billing.Refuse} {
		s := newSite(t)
		s.write(fileName(1), 100_000)
		var others atomic.Int64
		s.first.Intercept(func(step billing.Step) billing.Fault {
			if slices.Contains([]string{"Put", "Write", "Close"}, step.Method) {
				return billing.NoFault
			}
			others.Add(1)
			return fault
		})
		settings := s.settings(s.first)
		p := s.start(settings)
		p.awaitFailure("push.method: direct")
		p.stop()

		others.Store(0)
		settings.Direct = true
		s.start(settings).awaitFiles(1)
		s.wantArrivals(s.first, fileName(1))
		if others.Load() > 0 {
			t.Errorf("a direct push made %d other requests", others.Load())
		}
		trial := Try(t.Context(), settings.To[0], settings, nil)
		if !slices.Equal(trial.Methods, []string{Direct}) || len(trial.Left) != 1 {
			t.Errorf("%+v", trial)
		}
	}
}

func TestAManifestThatMayNotBeReadBackHoldsUpNothing(t *testing.T) {
	s := newSite(t)
	name := "manifests/" + fileName(1) + ".jsonl"
	s.write(fileName(1), 100)
	s.write(name, 50)
	check(t, s.first.MakeFolder(remoteName(manifest.Folder)))
	check(t, s.first.Put(remoteName(name), s.content[name]))
	always(s.first, "Get", billing.Deny)
	settings := s.settings(s.first)
	settings.Manifests = true
	s.start(settings).awaitFiles(1)
	s.wantArrivals(s.first, fileName(1))
}

func TestOneRefusedNameHoldsUpNoOther(t *testing.T) {
	s := newSite(t)
	for count := 1; count <= 3; count++ {
		s.write(fileName(count), 100)
	}
	s.first.Intercept(func(step billing.Step) billing.Fault {
		if step.Path == remoteName(fileName(1)) {
			return billing.Deny
		}
		return billing.NoFault
	})
	settings := s.settings(s.first)
	settings.Direct = true
	p := s.start(settings)
	p.until("the later files", func(s status.Push) bool { return s.Files == 2 && s.Conflicts == 1 && !s.Servers[0].Failing })
	s.first.Intercept(nil)
	p.awaitFiles(3)
	s.wantArrivals(s.first, fileName(2), fileName(3), fileName(1))
}

func TestAFolderWithALongName(t *testing.T) {
	s := newSite(t)
	s.write(fileName(1), 100)
	settings := s.settings(s.first)
	to := &settings.To[0]
	to.Dir, to.URL = path.Join(to.Dir, strings.Repeat("ж", 100)), to.URL+"/"+strings.Repeat("%D0%B6", 100)
	check(t, s.first.MakeFolder(to.Dir))
	s.failAtRename(billing.LoseRequest)
	p := s.start(settings)
	p.awaitFailure("handshake")
	p.stop()
	s.first.SetDown(false)
	s.start(settings).awaitFiles(1)
	if got := s.first.Paths(); !slices.Equal(got, []string{path.Join(to.Dir, fileName(1))}) {
		t.Errorf("the server holds %q", got)
	}
}

func TestTheOnlyMarkOfDoubtIsKept(t *testing.T) {
	for _, manifests := range []bool{false, true} {
		s := newSite(t)
		names := []string{fileName(1), fileName(2), "in_doubt/" + fileName(3)}
		check(t, os.Mkdir(filepath.Join(s.dir, manifest.Folder), 0o750))
		for i, name := range names {
			s.write(name, 100)
			header := manifest.Header{File: path.Base(name), SHA256: strings.Repeat("0", 64), Totals: manifest.Totals{Records: 2}, InDoubt: manifest.Totals{Records: uint64(i)}}
			check(t, os.WriteFile(manifest.Path(s.dir, header.File), header.Line(), 0o640))
		}
		settings := s.settings(s.first)
		settings.Manifests = manifests
		s.start(settings).awaitFiles(3)
		if manifests {
			s.wantLeft()
		} else {
			s.wantLeft("done/" + fileName(2))
		}
	}
}

func TestAFileThatChangesDuringItsPush(t *testing.T) {
	for name, c := range map[string]struct {
		at, text string
		kept     bool
	}{
		"before it is bound": {at: "Put", text: "other"},
		"in its time alone":  {at: "Rename"},
		"too late":           {at: "Rename", text: "other", kept: true},
	} {
		t.Run(name, func(t *testing.T) {
			s := newSite(t)
			s.write(fileName(1), 100)
			writer, err := os.OpenFile(filepath.Join(s.dir, fileName(1)), os.O_WRONLY, 0)
			check(t, err)
			defer writer.Close()
			check(t, os.Chtimes(writer.Name(), time.Time{}, time.Now().Add(-time.Hour)))
			copy(s.content[fileName(1)][90:], c.text)
			s.first.Intercept(func(step billing.Step) billing.Fault {
				if step.Method == c.at {
					s.first.Intercept(nil)
					_, _ = writer.WriteAt(s.content[fileName(1)][90:], 90)
				}
				return billing.NoFault
			})
			p := s.start(s.settings(s.first))
			if c.kept {
				s.awaitKept(p, fileName(1))
				return
			}
			p.awaitFiles(1)
			s.wantArrivals(s.first, fileName(1))
		})
	}
}

func TestATrialNamesTheMethodAndLeavesNothing(t *testing.T) {
	t.Parallel()
	for name, c := range map[string]struct {
		habit func(*billing.Server)
		want  []string
	}{
		"allows all":       {func(*billing.Server) {}, []string{Rename, Direct}},
		"takes every name": {(*billing.Server).TakeEveryName, []string{Direct}},
		"denies renames":   {func(server *billing.Server) { always(server, "Rename", billing.Deny) }, []string{Direct}},
		"denies folders":   {func(server *billing.Server) { always(server, "Mkdir", billing.Deny) }, nil},
		"is down":          {func(server *billing.Server) { server.SetDown(true) }, nil},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			s := newSite(t)
			c.habit(s.first)
			settings := s.settings(s.first)
			trial := Try(t.Context(), settings.To[0], settings, []string{manifest.Folder})
			if !slices.Equal(trial.Methods, c.want) || len(trial.Left)+len(s.first.Paths()) > 0 {
				t.Errorf("%+v, and the server holds %q", trial, s.first.Paths())
			}
		})
	}
}
