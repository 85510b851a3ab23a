package push

import (
	"bytes"
	"cmp"
	"context"
	"encoding/binary"
	"fmt"
	"io/fs"
	"math/rand/v2"
	"os"
	"path"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"go.uber.org/goleak"

	"github.com/gyfallback/gyfallback/internal/deliver/spool"
	"github.com/gyfallback/gyfallback/internal/lab/billing"
	"github.com/gyfallback/gyfallback/internal/status"
	"github.com/gyfallback/gyfallback/internal/store/ledger"
	"github.com/gyfallback/gyfallback/internal/sys/disk"
	"github.com/gyfallback/gyfallback/internal/sys/sshkey"
	"github.com/gyfallback/gyfallback/internal/test/testrig"
)

func TestMain(m *testing.M) {
	testrig.AtOnce(6)
	goleak.VerifyTestMain(m)
}

func check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func fileName(count int) string { return fmt.Sprintf("pgw-1_-_%d.20161025_-_1445+0100", count) }

// site is a folder of closed files, billing's two servers, and the ledger.
type site struct {
	t             *testing.T
	dir           string
	first, second *billing.Server
	habit         habit
	// content holds what was written, by path within the folder.
	content map[string][]byte

	mu      sync.Mutex
	pushed  map[string]string // the ledger: the server of each file
	unknown map[string]bool
}

func newSite(t *testing.T) *site {
	s := &site{t: t, dir: t.TempDir(), content: map[string][]byte{}, pushed: map[string]string{}, unknown: map[string]bool{}}
	for _, server := range []**billing.Server{&s.first, &s.second} {
		var err error
		*server, err = billing.Listen(nil)
		check(t, err)
		t.Cleanup((*server).Close)
	}
	return s
}

func (s *site) FileEvent(name string, what ledger.Event, where string, _ time.Time) {
	s.mu.Lock()
	defer s.mu.Unlock()
	switch what {
	case ledger.Pushed:
		s.pushed[name] = where
	case ledger.Unconfirmed:
		s.unknown[name] = true
	}
}

// write puts a complete file of noise at a path.
func (s *site) write(name string, size int) {
	data := make([]byte, size)
	_, _ = rand.NewChaCha8([32]byte{byte(len(s.content))}).Read(data)
	binary.BigEndian.PutUint32(data, uint32(size))
	s.content[name] = data
	check(s.t, os.MkdirAll(filepath.Dir(filepath.Join(s.dir, name)), 0o750))
	check(s.t, os.WriteFile(filepath.Join(s.dir, ".new"), data, 0o640))
	check(s.t, os.Rename(filepath.Join(s.dir, ".new"), filepath.Join(s.dir, name)))
}

// left returns the CCR files that are anywhere in the folder.
func (s *site) left() (names []string) {
	_ = fs.WalkDir(os.DirFS(s.dir), ".", func(name string, _ fs.DirEntry, _ error) error {
		if strings.HasSuffix(name, "+0100") {
			names = append(names, name)
		}
		return nil
	})
	return names
}

func (s *site) settings(servers ...*billing.Server) Settings {
	settings := Settings{Password: billing.Password}
	var lines string
	for _, server := range servers {
		settings.To = append(settings.To, Server{URL: server.URL(), User: billing.User, Address: server.Address(), Dir: billing.Folder})
		lines += server.KnownHost()
	}
	var err error
	settings.HostKeys, err = sshkey.ParseKnownHosts("known_hosts", lines)
	check(s.t, err)
	return settings
}

// instance is one run of a pusher and its spool.
type instance struct {
	*Pusher
	t    *testing.T
	stop func()
}

func (s *site) start(settings Settings) instance {
	return s.startWith(Options{Settings: settings}, nil)
}

func (s *site) startWith(opts Options, fault func(disk.Op, string) error, prepare ...func(*spool.Spool)) instance {
	var err error
	opts.Spool, err = spool.New(spool.Options{Dir: s.dir, Ledger: s, FS: disk.FS{Fault: fault}})
	check(s.t, err)
	for _, f := range prepare {
		f(opts.Spool)
	}
	opts.Pause = cmp.Or(opts.Pause, time.Millisecond)
	p := New(opts)
	ctx, cancel := context.WithCancel(context.Background())
	var running sync.WaitGroup
	running.Go(func() { opts.Spool.Run(ctx) })
	running.Go(func() {
		_, _ = opts.Spool.List(ctx, "") // the whole first scan, so that the order of steps is fixed
		p.Run(ctx)
	})
	stop := func() { cancel(); running.Wait() }
	s.t.Cleanup(stop)
	return instance{Pusher: p, t: s.t, stop: stop}
}

func (i instance) until(what string, holds func(status.Push) bool) {
	i.t.Helper()
	testrig.Eventually(i.t, what, func() bool { return holds(i.Status()) })
}

func (i instance) awaitFiles(n uint64) {
	i.t.Helper()
	i.until(fmt.Sprint(n, " files pushed"), func(s status.Push) bool { return s.Files == n && s.Renaming == 0 })
}

// awaitKept waits for a file to be set aside, and checks that the ledger calls it unknown.
func (s *site) awaitKept(p instance, name string) {
	s.t.Helper()
	p.until(name+" to be set aside", func(now status.Push) bool {
		return slices.Contains(now.Kept, filepath.Join(s.dir, "unconfirmed", name))
	})
	s.mu.Lock()
	defer s.mu.Unlock()
	if !s.unknown[name] || s.pushed[name] != "" {
		s.t.Errorf("the ledger has %s as pushed to %q, and unknown: %v", name, s.pushed[name], s.unknown[name])
	}
}

// always gives every request of one kind a fault.
func always(server *billing.Server, method string, fault billing.Fault) {
	server.Intercept(func(step billing.Step) billing.Fault {
		if step.Method == method {
			return fault
		}
		return billing.NoFault
	})
}

func (i instance) awaitFailure(text string) {
	i.t.Helper()
	i.until("the first server to fail with "+text, func(s status.Push) bool {
		return len(s.Servers) > 0 && s.Servers[0].Failing && strings.Contains(s.Servers[0].LastError, text)
	})
}

// wantArrivals checks which files a server got, in which order, and every byte.
func (s *site) wantArrivals(server *billing.Server, want ...string) {
	s.t.Helper()
	var got []string
	for _, arrival := range server.Arrivals() {
		name := strings.TrimPrefix(arrival.Path, billing.Folder+"/")
		got = append(got, name)
		if !bytes.Equal(arrival.Content, s.content[name]) {
			s.t.Errorf("%s arrived with other bytes", name)
		}
	}
	if !slices.Equal(got, want) {
		s.t.Errorf("arrived: %q\n   want: %q", got, want)
	}
}

func (s *site) wantLeft(want ...string) {
	s.t.Helper()
	if got := s.left(); !slices.Equal(got, want) {
		s.t.Errorf("the folder holds %q, want %q", got, want)
	}
}

func remoteName(name string) string { return path.Join(billing.Folder, name) }

// failAtRename gives the first server's first rename a fault, and takes it down.
func (s *site) failAtRename(fault billing.Fault) {
	s.first.Intercept(func(step billing.Step) billing.Fault {
		if step.Method != "Rename" {
			return billing.NoFault
		}
		s.first.SetDown(true)
		s.first.Intercept(nil)
		return fault
	})
}
