package push

import (
	"bytes"
	"fmt"
	"path"
	"slices"
	"strings"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"github.com/gyfallback/gyfallback/internal/lab/billing"
	"github.com/gyfallback/gyfallback/internal/status"
	"github.com/gyfallback/gyfallback/internal/sys/disk"
	"github.com/gyfallback/gyfallback/internal/test/testrig"
)

// trial has two files to push, the second in doubt and with a manifest. Billing
// takes each file at once, so that it cannot help us by still showing it.
func trial(t *testing.T) (*site, Settings) {
	s := newSite(t)
	s.write(fileName(1), 40_000)
	s.write("in_doubt/"+fileName(2), 100)
	s.write("manifests/"+fileName(2)+".jsonl", 50)
	s.first.TakeAtOnce()
	s.second.TakeAtOnce()
	settings := s.settings(s.first, s.second)
	settings.Manifests = true
	return s, settings
}

// wantExactlyOnce lets a pusher finish, and checks both servers and the ledger.
func (s *site) wantExactlyOnce(p instance) {
	s.t.Helper()
	testrig.Eventually(s.t, "every file to be delivered", func() bool {
		s.mu.Lock()
		defer s.mu.Unlock()
		return len(s.pushed) == 2 && !slices.ContainsFunc(s.left(), func(name string) bool { return !strings.Contains(name, "done/") })
	})
	p.stop()
	times := map[string]int{}
	for _, server := range []*billing.Server{s.first, s.second} {
		hasManifest := false
		for _, arrival := range server.Arrivals() {
			name := strings.TrimPrefix(arrival.Path, billing.Folder+"/")
			if !bytes.Equal(arrival.Content, s.content[name]) {
				s.t.Errorf("%s arrived with other bytes", name)
			}
			if strings.HasPrefix(name, "manifests/") {
				hasManifest = true
				continue
			}
			times[name]++
			if strings.HasPrefix(name, "in_doubt/") && !hasManifest {
				s.t.Errorf("%s arrived before its manifest", name)
			}
			if where := s.pushed[path.Base(name)]; where != server.URL() {
				s.t.Errorf("%s arrived at %s, and the ledger says %s", name, server.URL(), where)
			}
		}
	}
	if times[fileName(1)] != 1 || times["in_doubt/"+fileName(2)] != 1 {
		s.t.Errorf("arrivals: %v", times)
	}
}

// atEveryStep runs try for step 1, 2 and so on, until there is no such step.
func atEveryStep(t *testing.T, atLeast int64, try func(t *testing.T, at int64, steps *atomic.Int64)) {
	for at := int64(1); !t.Failed(); at++ {
		var steps atomic.Int64
		t.Run(fmt.Sprint(at), func(t *testing.T) { try(t, at, &steps) })
		if steps.Load() < at {
			if at < atLeast {
				t.Errorf("there were only %d steps", at-1)
			}
			return
		}
	}
}

func TestServerFaultAtEveryStep(t *testing.T) {
	t.Parallel()
	for name, fault := range map[string]billing.Fault{"refusal": billing.Refuse, "lost request": billing.LoseRequest, "lost reply": billing.LoseReply} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			atEveryStep(t, 20, func(t *testing.T, at int64, steps *atomic.Int64) {
				s, settings := trial(t)
				s.first.Intercept(func(billing.Step) billing.Fault {
					if steps.Add(1) == at {
						return fault
					}
					return billing.NoFault
				})
				s.wantExactlyOnce(s.start(settings))
			})
		})
	}
}

func TestDiskFaultAtEveryStep(t *testing.T) {
	t.Parallel()
	atEveryStep(t, 15, func(t *testing.T, at int64, steps *atomic.Int64) {
		s, settings := trial(t)
		s.wantExactlyOnce(s.startWith(Options{Settings: settings}, func(disk.Op, string) error {
			if steps.Add(1) == at {
				return syscall.EIO
			}
			return nil
		}))
	})
}

// A process that is killed changes nothing more, here or there. The next one
// prefers the other server, which a file in doubt must not reach.
func TestKillAtEveryStep(t *testing.T) {
	t.Parallel()
	atEveryStep(t, 35, func(t *testing.T, at int64, steps *atomic.Int64) {
		s, settings := trial(t)
		for _, server := range []*billing.Server{s.first, s.second} {
			server.Intercept(func(billing.Step) billing.Fault {
				switch step := steps.Add(1); {
				case step == at:
					return billing.LoseReply
				case step > at:
					return billing.LoseRequest
				}
				return billing.NoFault
			})
		}
		doomed := s.startWith(Options{Settings: settings}, func(disk.Op, string) error {
			if steps.Add(1) >= at {
				return syscall.EIO
			}
			return nil
		})
		doomed.until("the kill", func(s status.Push) bool { return steps.Load() >= at || s.Files == 2 })
		doomed.stop()
		s.first.Intercept(nil)
		s.second.Intercept(nil)
		settings.To = []Server{settings.To[1], settings.To[0]}
		s.wantExactlyOnce(s.start(settings))
	})
}

func TestBindingIsSyncedBeforeTheRename(t *testing.T) {
	s := newSite(t)
	s.write(fileName(1), 100)
	steps := make(chan string, 100)
	s.first.Intercept(func(step billing.Step) billing.Fault {
		if step.Method == "Close" || step.Method == "Rename" {
			steps <- "their " + step.Method
		}
		return billing.NoFault
	})
	p := s.startWith(Options{Settings: s.settings(s.first)}, func(op disk.Op, path string) error {
		steps <- fmt.Sprint(op, " at depth ", strings.Count(strings.TrimPrefix(path, s.dir), "/"))
		return nil
	})
	p.awaitFiles(1)
	var got []string
	for len(steps) > 0 {
		got = append(got, <-steps)
	}
	want := []string{
		"create at depth 1", "syncdir at depth 0", "create at depth 2", "syncdir at depth 1", // pushing/SERVER
		"their Close",
		"rename at depth 3", "syncdir at depth 2", "syncdir at depth 0",
		"their Rename",
		"remove at depth 3", "syncdir at depth 2",
	}
	if !slices.Equal(got, want) {
		t.Errorf("steps\n got %q\nwant %q", got, want)
	}
}

func TestServerThatHangsIsGivenUp(t *testing.T) {
	t.Parallel()
	for _, method := range []string{"Stat", "Write", "Rename"} {
		t.Run(method, func(t *testing.T) {
			t.Parallel()
			s, settings := trial(t)
			var hung atomic.Bool
			s.first.Intercept(func(step billing.Step) billing.Fault {
				if step.Method == method && !hung.Swap(true) {
					return billing.Hang
				}
				return billing.NoFault
			})
			s.wantExactlyOnce(s.startWith(Options{Settings: settings, Timeout: time.Second}, nil))
		})
	}
}

func TestShutdownWhileTheServerHangs(t *testing.T) {
	t.Parallel()
	s, settings := trial(t)
	hung := make(chan struct{})
	s.first.Intercept(func(step billing.Step) billing.Fault {
		if step.Method != "Rename" {
			return billing.NoFault
		}
		s.first.Intercept(nil)
		close(hung)
		return billing.Hang
	})
	p := s.startWith(Options{Settings: settings, Timeout: time.Hour}, nil)
	<-hung
	p.stop()
	s.wantExactlyOnce(s.start(settings))
}
