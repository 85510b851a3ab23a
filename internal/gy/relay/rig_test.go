package relay

import (
	"bytes"
	"context"
	"errors"
	"io"
	"net"
	"net/netip"
	"path/filepath"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/rs/zerolog"
	"go.uber.org/goleak"

	"github.com/gyfallback/gyfallback/internal/diameter"
	"github.com/gyfallback/gyfallback/internal/gy"
	"github.com/gyfallback/gyfallback/internal/gy/charge"
	"github.com/gyfallback/gyfallback/internal/lab/sim"
	"github.com/gyfallback/gyfallback/internal/status"
	"github.com/gyfallback/gyfallback/internal/store"
	"github.com/gyfallback/gyfallback/internal/store/journal"
	"github.com/gyfallback/gyfallback/internal/sys/disk"
	"github.com/gyfallback/gyfallback/internal/test/testrig"
)

func TestMain(m *testing.M) {
	testrig.AtOnce(6)
	goleak.VerifyTestMain(m)
}

const (
	ourHost = "gyfallback.test.example"
	// A test has the long timeout, which it never reaches, unless it is about timeouts.
	long, short = time.Minute, 200 * time.Millisecond
)

// ocs is a simulated OCS that remembers what it was sent.
type ocs struct {
	*sim.OCS
	host string
	got  chan diameter.Message
}

func newOCS(t *testing.T, host string) *ocs {
	t.Helper()
	server, err := sim.ListenOCS(host, nil)
	must(t, err)
	t.Cleanup(server.Close)
	o := &ocs{server, host, make(chan diameter.Message, 4096)}
	o.replies(sim.Reply{})
	return o
}

func (o *ocs) follows(script sim.Script) {
	o.SetScript(func(m diameter.Message) sim.Reply {
		o.got <- bytes.Clone(m)
		return script(m)
	})
}

func (o *ocs) replies(reply sim.Reply) { o.follows(func(diameter.Message) sim.Reply { return reply }) }

// accept makes the OCS answer a request that it has been silent about.
func (o *ocs) accept(m diameter.Message) {
	o.Send(diameter.Identity{Host: o.host, Realm: sim.Realm}.AppendAnswer(nil, m, diameter.ResultSuccess))
}

func dialer(address string) func(context.Context) (net.Conn, error) {
	return func(ctx context.Context) (net.Conn, error) { return new(net.Dialer).DialContext(ctx, "tcp", address) }
}

// rig is a relay with a real journal, its OCSs and one gateway, on loopback.
type rig struct {
	t *testing.T
	*Relay
	journal *journal.Journal
	address string
	pgw     *sim.PGW
	a, b    *ocs
	output  testrig.Log
	// onSync, if set, decides the fate of the journal's syncs.
	onSync atomic.Pointer[func() error]
	stop   func()
}

func newRig(t *testing.T, servers int, change func(*Options)) *rig {
	t.Helper()
	r := &rig{t: t, a: newOCS(t, "a.test.example"), b: newOCS(t, "b.test.example")}
	faulty := disk.FS{Fault: func(op disk.Op, _ string) error {
		if hook := r.onSync.Load(); hook != nil && op == disk.OpSync {
			return (*hook)()
		}
		return nil
	}}
	dir := t.TempDir()
	var err error
	r.journal, err = journal.Open(journal.Options{Dir: filepath.Join(dir, "journal"), FS: faulty})
	must(t, err)
	t.Cleanup(r.journal.Close)
	stored, err := store.Open(store.Options{Billing: r.journal, DataDir: dir, FS: faulty})
	must(t, err)
	t.Cleanup(stored.Close)

	o := Options{
		Core: gy.Options{
			Identity: diameter.Identity{Host: ourHost, Realm: sim.Realm},
			Timeout:  long,
			Results: charge.Rules{
				Accepted:  diameter.ResultSet{{From: 2000, To: 2999}, {From: 4010, To: 4012}},
				Uncharged: diameter.ResultSet{{From: 3000, To: 3999}},
			},
			StoreTerminations: true,
			Settle:            gy.Settle{Rate: 500, MaxHeld: 10000},
			MaxSessions:       1000,
			MaxInFlight:       4096,
			MaxInFlightBytes:  32 << 20,
			Stored:            stored,
		},
		Allow:          []Rule{{Prefix: netip.MustParsePrefix("127.0.0.0/8")}},
		Link:           diameter.Options{Watchdog: long},
		ReconnectMax:   20 * time.Millisecond,
		MaxConnections: 16,
		Store:          stored,
		Tight:          func() bool { return false },
		OnNotice:       func(gy.Notice) {},
		Log:            zerolog.New(&r.output).Level(zerolog.InfoLevel),
	}
	for _, server := range []*ocs{r.a, r.b}[:servers] {
		o.Core.OCS = append(o.Core.OCS, gy.OCS{URL: "tcp://" + server.Addr()})
		o.Dialers = append(o.Dialers, Dialer{Dial: dialer(server.Addr())})
	}
	if change != nil {
		change(&o)
	}
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	must(t, err)
	r.address = listener.Addr().String()
	r.Relay, err = New(o)
	must(t, err)
	ctx, cancel := context.WithCancel(context.Background())
	var running sync.WaitGroup
	running.Go(func() { r.Run(ctx, []net.Listener{listener}) })
	r.stop = func() { cancel(); running.Wait() }
	t.Cleanup(func() {
		r.a.Close()
		r.b.Close()
		r.stop()
	})
	for i := range servers {
		r.awaitState(i, status.OCSOpen)
	}
	r.pgw = r.connect(sim.PGWHost)
	return r
}

func hurried(o *Options) { o.Core.Timeout = short }

func (r *rig) connect(host string) *sim.PGW {
	r.t.Helper()
	before := time.Now()
	pgw, err := sim.DialPGW(r.t.Context(), r.address, diameter.Identity{Host: host})
	must(r.t, err)
	r.t.Cleanup(pgw.Close)
	r.until("the gateway's link", func(s status.Status) bool {
		return len(s.PGWs) > 0 && !s.PGWs[len(s.PGWs)-1].Since.Before(before)
	})
	return pgw
}

func (r *rig) Status() status.Status {
	s := status.Status{Now: time.Now()}
	r.Report(&s)
	return s
}

func (r *rig) until(what string, holds func(status.Status) bool) {
	r.t.Helper()
	testrig.Eventually(r.t, what, func() bool { return holds(r.Status()) })
}

func (r *rig) awaitState(server int, state status.OCSState) {
	r.t.Helper()
	r.until("an OCS to be "+string(state), func(s status.Status) bool { return s.OCS[server].State == state })
}

// awaitWaiter waits until a goroutine of the relay waits for the core.
func (r *rig) awaitWaiter(what string) {
	r.t.Helper()
	testrig.Eventually(r.t, what, func() bool {
		r.mu.Lock()
		defer r.mu.Unlock()
		return r.waiters > 0
	})
}

// holdSyncs blocks the journal's syncs until release is called.
func (r *rig) holdSyncs() (release func()) {
	out := make(chan struct{})
	r.onSync.Store(new(func() error { //nolint:unparam // other hooks fail
		<-out
		return nil
	}))
	release = sync.OnceFunc(func() { close(out) })
	r.t.Cleanup(release)
	return release
}

// ask sends a request, and checks the answer's result and origin.
func (r *rig) ask(m diameter.Message, result uint32, from string) {
	r.t.Helper()
	r.want(r.pgw.Start(m), result, from)
}

func (r *rig) want(pending <-chan diameter.Message, result uint32, from string) {
	r.t.Helper()
	answer := receive(r.t, pending)
	host, isError := string(answer.Text(diameter.AVPOriginHost)), answer.Flags()&diameter.FlagError != 0
	if answer.Result() != result || host != from || isError != (result/1000 == 3) {
		r.t.Errorf("got %d from %s with E flag %v, want %d from %s", answer.Result(), host, isError, result, from)
	}
}

func (r *rig) stored() (records []journal.Record) {
	r.t.Helper()
	reader := r.journal.Reader(0)
	defer reader.Close()
	for {
		record, err := reader.Next()
		if errors.Is(err, io.EOF) {
			return records
		}
		must(r.t, err)
		record.CCR = bytes.Clone(record.CCR)
		records = append(records, record)
	}
}

func (r *rig) wantStored(count int) {
	r.t.Helper()
	if got := len(r.stored()); got != count {
		r.t.Errorf("%d records are stored, want %d", got, count)
	}
}

func receive[T diameter.Message | struct{}](t *testing.T, ch <-chan T) T {
	t.Helper()
	select {
	case v, ok := <-ch:
		if !ok {
			t.Fatal("the link ended without an answer")
		}
		return v
	case <-time.After(30 * time.Second):
		t.Fatal("nothing came")
		panic("unreachable")
	}
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func ccrOf(kind uint32, subscriber uint64) diameter.Message {
	return sim.CCR{Type: kind, Number: kind - 1, Subscriber: subscriber, Input: 100, Output: 200}.Message()
}

func initial(subscriber uint64) diameter.Message { return ccrOf(diameter.RequestInitial, subscriber) }
func update(subscriber uint64) diameter.Message  { return ccrOf(diameter.RequestUpdate, subscriber) }
func terminate(subscriber uint64) diameter.Message {
	return ccrOf(diameter.RequestTermination, subscriber)
}

// rawLink opens a link whose reading and writing is left to the test.
func (r *rig) rawLink(host string) net.Conn {
	r.t.Helper()
	before := len(r.Status().PGWs)
	conn := r.dialIn(host)
	read(r.t, conn)
	r.until("the link", func(s status.Status) bool { return len(s.PGWs) > before })
	return conn
}

func write(t *testing.T, conn net.Conn, b []byte) {
	t.Helper()
	_, err := conn.Write(b)
	must(t, err)
}

func read(t *testing.T, conn net.Conn) diameter.Message {
	t.Helper()
	must(t, conn.SetReadDeadline(time.Now().Add(30*time.Second)))
	m := make([]byte, 4)
	_, err := io.ReadFull(conn, m)
	must(t, err)
	m = append(m, make([]byte, diameter.FrameLen(m)-4)...)
	_, err = io.ReadFull(conn, m[4:])
	must(t, err)
	return m
}
