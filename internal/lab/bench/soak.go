package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/gyfallback/gyfallback/internal/diameter"
	"github.com/gyfallback/gyfallback/internal/lab/sim"
	"github.com/gyfallback/gyfallback/internal/lab/sim/audit"
	"github.com/gyfallback/gyfallback/internal/status"
	"github.com/gyfallback/gyfallback/internal/sys/tasks"
)

const (
	shortestSoak = 15 * time.Second
	// The OCS's troubles repeat after longestCycle, or three times in a short soak.
	longestCycle    = 20 * time.Second
	samplesPerCycle = 20
	// subscribers come back with new sessions, as in a network of a fixed size.
	subscribers = 20_000
	// So many sessions are open, and each asks again after the pause.
	soakSessions = 2_000
	soakPause    = 500 * time.Millisecond

	soakConfiguration = `
gy: {ocs: [{url: 'tcp://%s'}], timeout: %v, reconnect_max: 200ms}
settle: {replay: %v, rate: %d}
interim: {enabled: true, octets: %dMiB}
files: {max_age: %v}
`
)

// soak is one long run of everything together.
type soak struct {
	*bench
	cycle  time.Duration
	daemon *daemon
	ocs    *sim.OCS
	books  *sim.Books
	server *sim.Server
	// withServer must be around each use of server.
	withServer func(use func(now time.Time))
	reloads    int
	billing    *sim.Billing
	audit      audit.Audit
	samples    []sample
}

func (b *bench) soak(length time.Duration) error {
	cycles := 3 * max(1, length/(3*longestCycle))
	s := &soak{bench: b, cycle: length / cycles, books: sim.NewBooks(sim.BooksOptions{})}
	if err := s.setUp(); err != nil {
		return err
	}
	stopCollector := sim.Collect(s.daemon.CRANEAddress, s.audit.Streamed)
	defer stopCollector() //nolint:errcheck // its result is checked below
	if err := s.play(length); err != nil {
		return err
	}
	unlevel := s.checkLevels()
	if err := errors.Join(s.deliver(), stopCollector(), s.daemon.Stop()); err != nil {
		return errors.Join(unlevel, err)
	}
	return errors.Join(unlevel, s.checkBooks())
}

func (s *soak) setUp() (err error) {
	if s.ocs, err = sim.ListenOCS("", s.misbehave); err != nil {
		return err
	}
	s.later(s.ocs.Close)
	s.ocs.SetBooks(s.books)
	s.server = sim.NewServer(s.books, sim.ServerOptions{WarmUp: s.cycle / 20, WarmUpResult: diameter.ResultTooBusy})
	s.withServer = s.ocs.Run(s.server)
	// By default the heap takes minutes to fill with garbage, which would look like a leak and hide one.
	if s.daemon, err = s.start(s.binary, s.configuration(), "GOGC=10"); err != nil {
		return err
	}
	if s.billing, err = s.daemon.Billing(); err != nil {
		return err
	}
	s.later(s.billing.Close)
	return s.untilOCSIsOpen(s.daemon)
}

func (s *soak) timeout() time.Duration { return s.cycle / 20 }

// configuration differs after each reload. The oldest records of each long outage run
// out of time, and go to billing.
func (s *soak) configuration() string {
	timeout := s.timeout() + time.Duration(s.reloads%2)*s.timeout()/10
	return fmt.Sprintf(soakConfiguration, s.ocs.Addr(), timeout, s.cycle/4, 10_000+1_000*(s.reloads%3), 1+s.reloads%2, s.cycle/4)
}

func (s *soak) reload() error {
	s.reloads++
	if err := os.WriteFile(s.daemon.ConfigPath(), []byte(s.configuration()), 0o600); err != nil {
		return err
	}
	if out, err := s.daemon.Command("reload").CombinedOutput(); err != nil {
		return fmt.Errorf("reload: %w\n%s", err, out)
	}
	return nil
}

// misbehave refuses some CCR-Ts, and answers some late.
func (s *soak) misbehave(request diameter.Message) sim.Reply {
	const missingAVP = 5005
	number, _ := sim.Number(request.Text(diameter.AVPSessionID))
	switch {
	case sim.RequestType(request) != diameter.RequestTermination:
		return sim.Reply{}
	case number%50 == 0:
		return sim.Reply{Result: missingAVP}
	case number%499 == 0:
		return sim.Reply{Delay: 2 * s.timeout(), AfterDebit: true}
	}
	return sim.Reply{}
}

func (s *soak) play(length time.Duration) error {
	pgw, err := sim.DialPGW(s.ctx, s.daemon.GyAddress(), diameter.Identity{})
	if err != nil {
		return err
	}
	defer pgw.Close()
	defer context.AfterFunc(s.ctx, pgw.Close)()
	ctx, cancel := context.WithTimeout(s.ctx, length)
	defer cancel()
	group, ctx := errgroup.WithContext(ctx)
	repeat := func(every time.Duration, do func() error) {
		group.Go(func() (err error) {
			for err == nil && tasks.Sleep(ctx, every) {
				err = do()
			}
			return err
		})
	}
	repeat(s.cycle/samplesPerCycle, s.takeSample)
	repeat(s.cycle/4, s.pull)
	repeat(s.cycle/7, s.reload) // at another moment of each cycle
	repeat(0, func() error { s.flap(ctx); return nil })
	crowd := sim.Crowd{AtOnce: s.sized(soakSessions), Pause: soakPause, Session: soakSession, Answered: s.audit.Answered}
	group.Go(func() error { return crowd.Run(ctx, pgw) })
	return errors.Join(group.Wait(), s.ctx.Err())
}

func soakSession(number uint64) sim.SessionOptions {
	return sim.SessionOptions{
		Kind:       sim.GatewayKinds()[number%2],
		Subscriber: number % subscribers,
		SessionID:  sim.CCR{Subscriber: number}.Session(),
		Updates:    int(number % 5),
		Use:        func(granted uint64) uint64 { return granted - number%1000 },
	}
}

// flap takes the OCS through one cycle: a long outage and a warm-up, a hang,
// an overload, a shard that fails, and a short outage.
func (s *soak) flap(ctx context.Context) {
	for _, trouble := range []struct {
		set          func(bool)
		after, lasts time.Duration // in twentieths
	}{
		{set: s.setRestarting, after: 1, lasts: 5},
		{set: s.ocs.SetFrozen, after: 4, lasts: 2},
		{set: s.setOverloaded, after: 1, lasts: 2},
		{set: s.setShardDown, after: 1, lasts: 2},
		{set: s.ocs.SetDown, after: 1, lasts: 1},
	} {
		if tasks.Sleep(ctx, trouble.after*s.cycle/20) {
			trouble.set(true)
			tasks.Sleep(ctx, trouble.lasts*s.cycle/20)
			trouble.set(false)
		}
	}
}

func (s *soak) setRestarting(down bool) {
	s.withServer(s.server.Restart)
	s.ocs.SetDown(down)
}

// setOverloaded leaves the OCS a third of the capacity that the traffic needs.
func (s *soak) setOverloaded(overloaded bool) {
	var capacity float64
	if overloaded {
		capacity = float64(s.sized(soakSessions)) / soakPause.Seconds() / 3
	}
	s.withServer(func(now time.Time) { s.server.SetCapacity(now, capacity) })
}

func (s *soak) setShardDown(down bool) {
	var failures []sim.Failure
	if down {
		failures = append(failures, sim.Failure{Shard: sim.OneSubscriberIn(10), Result: diameter.ResultTooBusy})
	}
	s.withServer(func(time.Time) { s.server.SetFailures(failures...) })
}

func (s *soak) pull() error { return s.audit.Pull(s.billing, s.daemon.filesDir()) }

// deliver waits until nothing is held, and billing and the collector have every record.
func (s *soak) deliver() error {
	if err := s.until(s.daemon, "the hold, the files and the stream", func(current status.Status) bool {
		return current.Hold.Requests == 0 && current.Files.PendingRecords == 0 && current.CRANE[0].Acknowledged >= current.Journal.LastRecord
	}); err != nil {
		return err
	}
	if _, err := output(s.daemon.Command("rotate")); err != nil {
		return err
	}
	return s.pull()
}

func (s *soak) checkBooks() error {
	s.audit.Charged(s.books.Debits())
	r, err := s.audit.Reconcile()
	progress("  of %d requests with usage, the OCS charged %d (%d late or at catch-up), and billing got %d (%d in doubt)",
		r.Reported.Records, r.Charged.Records, r.Settled.Records, r.InFiles.Records, r.InDoubt.Records)
	progress("  the configuration was reloaded %d times", s.reloads)
	if r.Settled.Records == 0 || r.InFiles.Records == 0 {
		err = errors.Join(err, errors.New("the run was too small to have both catch-up and billing"))
	}
	if err := errors.Join(err, r.CheckLedger(s.ctx, s.daemon.DataDir())); err != nil {
		return err
	}
	progress("  the OCS's books, the files, CRANE and the ledger agree to the octet")
	return nil
}
