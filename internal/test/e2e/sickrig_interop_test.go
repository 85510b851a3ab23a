//go:build interop && linux

package e2e

import (
	"context"
	"fmt"
	"os"
	"path/filepath"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/gyfallback/gyfallback/internal/diameter"
	"github.com/gyfallback/gyfallback/internal/lab/sim"
	"github.com/gyfallback/gyfallback/internal/status"
	"github.com/gyfallback/gyfallback/internal/sys/tasks"
)

const otherRealm = "other.example"

// sickRig is the binary in front of an agent with an OCS for each of two realms, and a
// gateway that sends at a rate of its own.
type sickRig struct {
	*daemon
	socket      *sim.OCS
	agent       *sim.Agent
	ocs, second *sim.Server
	// with must be around each use of those three.
	with func(use func(now time.Time))
	pgw  gateway

	sessions  []*sim.Session
	reckoning *reckoning
	asking    sync.WaitGroup
	// These are of all answers: how many were our own, and the longest wait.
	ownAnswers, slowest atomic.Int64
	// longestStall is the longest that this process has been kept from running.
	longestStall atomic.Int64
	// longestSync is the longest that the daemon's disk has taken over a sync of ours.
	longestSync atomic.Int64
}

// newSickRig takes settings that begin within the section gy.
func newSickRig(t *testing.T, o sim.ServerOptions, settings string) *sickRig {
	t.Helper()
	socket, config := listenOCS(t)
	r := &sickRig{
		socket:    socket,
		reckoning: newReckoning(),
		ocs:       sim.NewServer(sim.NewBooks(sim.BooksOptions{}), o),
		second:    sim.NewServer(sim.NewBooks(sim.BooksOptions{Realm: otherRealm}), o),
	}
	r.agent = sim.NewAgent(sim.OCSHost, 0, r.ocs, r.second)
	r.with = socket.Run(r.agent)
	r.daemon = serve(t, config+settings+dataBesideConfig)
	r.awaitOCS(status.OCSOpen)
	r.pgw = r.connect()

	var watching sync.WaitGroup
	t.Cleanup(watching.Wait)
	watching.Go(func() { r.watchForStalls(t.Context()) })
	probe := filepath.Join(t.TempDir(), "probe")
	watching.Go(func() { r.watchTheDisk(t.Context(), probe) })
	return r
}

func keepLongest(longest *atomic.Int64, d time.Duration) {
	for old := longest.Load(); int64(d) > old && !longest.CompareAndSwap(old, int64(d)); {
		old = longest.Load()
	}
}

func (r *sickRig) watchForStalls(ctx context.Context) {
	const nap = 5 * time.Millisecond
	for last := time.Now(); tasks.Sleep(ctx, nap); last = time.Now() {
		keepLongest(&r.longestStall, time.Since(last)-nap)
	}
}

// watchTheDisk sees what other tests do to it. An answer of the daemon's own waits for a sync.
func (r *sickRig) watchTheDisk(ctx context.Context, path string) {
	for ; ctx.Err() == nil; time.Sleep(100 * time.Millisecond) {
		start := time.Now()
		if file, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_APPEND|os.O_SYNC, 0o600); err == nil {
			_, _ = file.WriteString(".")
			file.Close()
		}
		keepLongest(&r.longestSync, time.Since(start))
	}
}

// timed logs a figure that depends on the clock. It must hold, unless a busy machine has
// stalled the simulators. The core's schedules hold the same figures on any machine.
func (r *sickRig) timed(holds bool, format string, args ...any) {
	r.t.Helper()
	figure, stall := fmt.Sprintf(format, args...), time.Duration(r.longestStall.Load())
	switch {
	case holds:
		r.t.Log(figure)
	case stall > 50*time.Millisecond:
		r.t.Logf("%s, which is not judged, after a stall of %v", figure, stall)
	default:
		r.t.Error("missed: " + figure)
	}
}

// open returns sessions that an OCS has opened already. Each asks by realm alone.
func (r *sickRig) open(at *sim.Server, count, updates int) []*sim.Session {
	o := sim.SessionOptions{Kind: sim.Magma, Updates: updates}
	if at == r.second {
		o.DestinationRealm = otherRealm
	}
	for range count {
		o.Subscriber = uint64(len(r.sessions) + 1)
		s := sim.NewSession(o)
		s.Take(at.Books().Handle(s.Next(time.Now())), time.Now())
		r.sessions = append(r.sessions, s)
	}
	return r.sessions[len(r.sessions)-count:]
}

// offer sends the next request of each session, so many in a second, or with 0 all at once.
// It does not wait for the answers: asking does.
func (r *sickRig) offer(sessions []*sim.Session, rate float64) {
	start := time.Now()
	for i, s := range sessions {
		if rate > 0 {
			time.Sleep(time.Until(start.Add(time.Duration(float64(i) / rate * float64(time.Second)))))
		}
		sent := time.Now()
		r.asking.Add(1)
		must(r.t, r.pgw.Send(s.Next(sent), func(answer diameter.Message) {
			defer r.asking.Done()
			if answer == nil || !s.Take(answer, sent) {
				r.t.Errorf("%s got %X", s.Record().SessionID, answer)
			} else if string(answer.Text(diameter.AVPOriginHost)) == ownHost {
				r.ownAnswers.Add(1)
			}
			keepLongest(&r.slowest, time.Since(sent))
		}))
	}
}

// round is offer, and waits for the answers. No session may have been cut.
func (r *sickRig) round(sessions []*sim.Session, rate float64) {
	r.t.Helper()
	r.offer(sessions, rate)
	r.asking.Wait()
	for _, s := range sessions {
		if record := s.Record(); record.Cut != "" || record.FinalUnits {
			r.t.Fatalf("a session was cut: %+v", record)
		}
	}
}

func (r *sickRig) setDown(down bool) {
	r.t.Helper()
	r.socket.SetDown(down)
	r.until("the link to change", func(s status.Status) bool { return (s.OCS[0].State == status.OCSDown) == down })
}

func (r *sickRig) served(at *sim.Server) (count int) {
	r.with(func(time.Time) { count = at.Counts().Served })
	return count
}

// end ends the sessions, lets the hold empty, and holds the debits against the files and the ledger.
func (r *sickRig) end() split {
	r.t.Helper()
	r.asking.Wait()
	var open []*sim.Session
	for _, s := range r.sessions {
		if s.End(); !s.Done() {
			open = append(open, s)
		}
	}
	r.round(open, 0)
	r.reckoning.takeSessions(r.sessions)
	return r.reckon(r.reckoning, r.ocs.Books(), r.second.Books())
}
