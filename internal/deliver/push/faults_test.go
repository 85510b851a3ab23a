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
)

// habit is how a server takes files, and how they are pushed to it.
type habit string

const (
	takesFinalNames habit = "rename"
	takesEveryName  habit = "rename to a server that takes temporary files"
	takesDirect     habit = "direct"
)

func withEachHabit(t *testing.T, test func(*testing.T, habit)) {
	t.Parallel()
	for _, h := range []habit{takesFinalNames, takesEveryName, takesDirect} {
		t.Run(string(h), func(t *testing.T) {
			t.Parallel()
			test(t, h)
		})
	}
}

// ordeal has two files to push, the second in doubt and with a manifest. Billing
// takes each file at once, so that it cannot help us by still showing it.
func ordeal(t *testing.T, h habit) (*site, Settings) {
	s := newSite(t)
	s.habit = h
	s.write(fileName(1), 40_000)
	s.write("in_doubt/"+fileName(2), 100)
	s.write("manifests/"+fileName(2)+".jsonl", 50)
	for _, server := range []*billing.Server{s.first, s.second} {
		if server.TakeAtOnce(); h == takesEveryName {
			server.TakeEveryName()
		}
	}
	settings := s.settings(s.first, s.second)
	settings.Manifests, settings.Direct = h != takesEveryName, h == takesDirect
	return s, settings
}

func (s *site) isKept(name string) bool {
	return slices.Contains(s.left(), path.Join(path.Dir(name), "unconfirmed", path.Base(name)))
}

func (s *site) isPushed(name string) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.pushed[path.Base(name)] != ""
}

// wantNoLossOrRepeat lets a pusher finish, and checks both servers and the ledger.
// Each file has arrived once, or else at most once and is kept. Where billing
// leaves temporary files alone, each has arrived.
func (s *site) wantNoLossOrRepeat(p instance) {
	s.t.Helper()
	names := []string{fileName(1), "in_doubt/" + fileName(2)}
	// First, since left can miss a file that still moves between two folders.
	for _, name := range names {
		p.until(name+" to be pushed or kept", func(status.Push) bool { return s.isPushed(name) || s.isKept(name) })
	}
	p.until("every file to be dealt with", func(status.Push) bool {
		return !slices.ContainsFunc(s.left(), func(name string) bool { return !strings.Contains(name, "unconfirmed/") })
	})
	p.stop()
	s.first.Close() // which waits for the files that are still open there
	s.second.Close()
	for _, name := range names {
		want, base := s.content[name], path.Base(name)
		var whole, parts []string
		for _, server := range []*billing.Server{s.first, s.second} {
			hasManifest := s.habit == takesEveryName || name == base
			for _, arrival := range server.Arrivals() {
				switch {
				case bytes.Equal(arrival.Content, s.content["manifests/"+base+".jsonl"]):
					hasManifest = true
				case bytes.Equal(arrival.Content, want):
					whole = append(whole, server.URL())
					if !hasManifest {
						s.t.Errorf("%s arrived before its manifest", name)
					}
				case path.Base(arrival.Path) == base && len(arrival.Content) > headerLen:
					parts = append(parts, server.URL())
				}
			}
		}
		kept := s.isKept(name)
		switch where := s.pushed[base]; {
		case len(whole)+len(parts) > 1, s.habit == takesFinalNames && len(whole) != 1:
			s.t.Errorf("%s arrived whole at %q, and in part at %q; the folder holds %q", name, whole, parts, s.left())
		case where != "" && !slices.Equal(whole, []string{where}):
			s.t.Errorf("%s arrived at %q, and the ledger says %s", name, whole, where)
		case where == "" && (!kept || !s.unknown[base]):
			s.t.Errorf("%s is not pushed; kept: %v, unknown: %v", name, kept, s.unknown[base])
		}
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

func TestServerFaultAtEveryStep(t *testing.T) { withEachHabit(t, serverFaultAtEveryStep) }

func serverFaultAtEveryStep(t *testing.T, h habit) {
	for name, fault := range map[string]billing.Fault{"refusal": billing.Refuse, "denial": billing.Deny, "lost request": billing.LoseRequest, "lost reply": billing.LoseReply} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			atEveryStep(t, 10, func(t *testing.T, at int64, steps *atomic.Int64) {
				s, settings := ordeal(t, h)
				s.first.Intercept(func(billing.Step) billing.Fault {
					if steps.Add(1) == at {
						return fault
					}
					return billing.NoFault
				})
				s.wantNoLossOrRepeat(s.start(settings))
			})
		})
	}
}

func TestDiskFaultAtEveryStep(t *testing.T) { withEachHabit(t, diskFaultAtEveryStep) }

func diskFaultAtEveryStep(t *testing.T, h habit) {
	atEveryStep(t, 15, func(t *testing.T, at int64, steps *atomic.Int64) {
		s, settings := ordeal(t, h)
		s.wantNoLossOrRepeat(s.startWith(Options{Settings: settings}, func(disk.Op, string) error {
			if steps.Add(1) == at {
				return syscall.EIO
			}
			return nil
		}))
	})
}

// A process that is killed changes nothing more, here or there. The next one
// prefers the other server, which a file in doubt must not reach.
func TestKillAtEveryStep(t *testing.T) { withEachHabit(t, killAtEveryStep) }

func killAtEveryStep(t *testing.T, h habit) {
	atEveryStep(t, 25, func(t *testing.T, at int64, steps *atomic.Int64) {
		s, settings := ordeal(t, h)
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
		doomed.until("the kill", func(s status.Push) bool { return steps.Load() >= at || s.Files+s.Unconfirmed == 2 })
		doomed.stop()
		s.first.Intercept(nil)
		s.second.Intercept(nil)
		settings.To = []Server{settings.To[1], settings.To[0]}
		s.wantNoLossOrRepeat(s.start(settings))
	})
}

func TestBindingIsSyncedBeforeTheLastByte(t *testing.T) {
	s := newSite(t)
	s.write(fileName(1), 100)
	steps := make(chan string, 100)
	s.first.Intercept(func(step billing.Step) billing.Fault {
		if step.Method == "Write" || step.Method == "Close" || step.Method == "Rename" {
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
		"their Write", // all but the last byte
		"rename at depth 3", "syncdir at depth 2", "syncdir at depth 0",
		"their Write", "their Close", "their Rename",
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
			s, settings := ordeal(t, takesFinalNames)
			var hung atomic.Bool
			s.first.Intercept(func(step billing.Step) billing.Fault {
				if step.Method == method && !hung.Swap(true) {
					return billing.Hang
				}
				return billing.NoFault
			})
			s.wantNoLossOrRepeat(s.startWith(Options{Settings: settings, Timeout: time.Second}, nil))
		})
	}
}

func TestShutdownWhileTheServerHangs(t *testing.T) {
	t.Parallel()
	s, settings := ordeal(t, takesFinalNames)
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
	s.wantNoLossOrRepeat(s.start(settings))
}
