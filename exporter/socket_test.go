package exporter

import (
	"context"
	"errors"
	"io"
	"net"
	"reflect"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/rs/zerolog"

	"github.com/gyfallback/gyfallback/exporter/collector"
	"github.com/gyfallback/gyfallback/exporter/crane"
	"github.com/gyfallback/gyfallback/internal/deliver/stream/rules"
	"github.com/gyfallback/gyfallback/internal/test/testrig"
)

// background runs f until the returned function is called or the test ends.
func background(t *testing.T, f func(context.Context) error) (stop func()) {
	ctx, cancel := context.WithCancel(context.Background())
	done := make(chan error)
	go func() { done <- f(ctx) }()
	stop = sync.OnceFunc(func() {
		cancel()
		if err := <-done; err != nil {
			t.Error(err)
		}
	})
	t.Cleanup(stop)
	return stop
}

func listen(t *testing.T) net.Listener {
	t.Helper()
	l, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	return l
}

func serve(t *testing.T, o Options, discovery net.PacketConn, listeners ...net.Listener) (e *Exporter, stop func()) {
	t.Helper()
	e, err := New(o)
	if err != nil {
		t.Fatal(err)
	}
	return e, background(t, func(ctx context.Context) error { return e.Run(ctx, listeners, discovery) })
}

func dialer(l net.Listener) func(context.Context) (net.Conn, error) {
	return func(ctx context.Context) (net.Conn, error) {
		return new(net.Dialer).DialContext(ctx, "tcp", l.Addr().String())
	}
}

// counter is a sink that insists on each record once, in order, and whole.
type counter struct {
	last atomic.Uint64
	text int
}

func (c *counter) Write(r *collector.Record) error {
	if r.Duplicate || r.Value(1).Number != c.last.Add(1) || len(r.Value(3).Bytes) != c.text {
		return errors.New("a record is repeated, out of order or cut")
	}
	return nil
}

func (c *counter) Sync() error { return nil }

// deliver sends a backlog and then live records over a transport.
func deliver(t *testing.T, l net.Listener, dial func(context.Context) (net.Conn, error), records uint64, size int) {
	t.Helper()
	s, sink := testSession(1, 0), &counter{text: size}
	source := s.Source.(*memorySource)
	source.blob = make([]byte, size)
	e, _ := serve(t, Options{Sessions: []Session{s}, AckTimeout: time.Minute}, nil, l)
	source.add(0, records)
	background(t, func(ctx context.Context) error { return collector.Run(ctx, collector.Options{Dial: dial, Sink: sink}) })
	for _, want := range []uint64{records, records + 1} {
		testrig.Eventually(t, "the acknowledgements", func() bool { return e.Status()[0].Saved == want })
		if got := sink.last.Load(); got != want {
			t.Fatalf("the collector has %d records, want %d", got, want)
		}
		if want == records {
			source.add(0, 1)
		}
	}
}

func TestOverTCP(t *testing.T) {
	l := listen(t)
	deliver(t, l, dialer(l), 20_000, 801)
}

func TestCleanStopsMakeNoDuplicates(t *testing.T) {
	s, sink := testSession(1, 0), &counter{}
	source := s.Source.(*memorySource)
	for range 3 {
		l := listen(t)
		_, stopExporter := serve(t, Options{Sessions: []Session{s}, Window: 500}, nil, l)
		before := sink.last.Load()
		source.add(0, 200_000)
		stopCollector := background(t, func(ctx context.Context) error {
			return collector.Run(ctx, collector.Options{Dial: dialer(l), Sink: sink})
		})
		testrig.Eventually(t, "records", func() bool { return sink.last.Load() > before })
		stopExporter()
		stopCollector()
	}
	if source.readers != 0 {
		t.Errorf("%d readers were left open", source.readers)
	}
}

func rawDial(t *testing.T, l net.Listener, hex string) net.Conn {
	t.Helper()
	conn, err := dialer(l)(t.Context())
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { conn.Close() })
	if err := conn.SetDeadline(time.Now().Add(30 * time.Second)); err != nil {
		t.Fatal(err)
	}
	if _, err := conn.Write(testrig.Hex(t, hex)); err != nil {
		t.Fatal(err)
	}
	return conn
}

func TestCollectorThatStopsReadingHoldsUpNobody(t *testing.T) {
	one, two, l := testSession(1, 10), testSession(2, collector.DefaultPort), listen(t)
	source, sink := one.Source.(*memorySource), &counter{text: 4000}
	source.blob, two.Source = make([]byte, sink.text), source
	e, _ := serve(t, Options{Sessions: []Session{one, two}, AckTimeout: time.Hour}, nil, l)
	rawDial(t, l, "01 05 00 00 00000010 7f000001 000a 0000  01 01 01 00 00000008  01 13 01 00 0000000c 01000000")
	const records = 30_000 // far more than the sockets hold
	source.add(0, records)
	testrig.Eventually(t, "the first batch", func() bool { return e.Status()[0].Sent > 0 })
	background(t, func(ctx context.Context) error {
		return collector.Run(ctx, collector.Options{Dial: dialer(l), Sink: sink})
	})
	testrig.Eventually(t, "the other session", func() bool { return e.Status()[1].Acknowledged == records })
	if sent := e.Status()[0].Sent; sent >= records {
		t.Errorf("all %d records went to a collector that reads nothing", sent)
	}
}

func TestRefusalsReachThePeer(t *testing.T) {
	l := listen(t)
	serve(t, Options{Sessions: []Session{testSession(1, 10)}}, nil, l)
	for hex, want := range map[string]string{
		"01 05 00 00 00000010 7f000001 000b 0000  01 01 01 00 00000008": "no session admits a server that claims 127.0.0.1:11",
		"01 05 00 00 fffffff0":                      "the limit is 131072",
		"01 05 00 00 00000000":                      "fewer than its header",
		"47 45 54 20 2f 20 48 54 54 50 2f 31 2e 31": "version 71",
	} {
		b, err := io.ReadAll(rawDial(t, l, hex))
		_, msg, _ := crane.RFC3423.Parse(b)
		if got, _ := msg.(crane.Error); err != nil || !strings.Contains(got.Description, want) {
			t.Errorf("%s: got %q, %v; want %q", hex, b, err, want)
		}
	}
}

// idleListener stands for a listener of another transport or port.
type idleListener struct {
	net.Listener
	addr fakeAddr
}

func (l idleListener) Addr() net.Addr { return l.addr }

type fakeAddr struct {
	*net.TCPAddr
	network string
}

func (a fakeAddr) Network() string { return a.network }

func TestAPortThatWasCheckedIsNotWarnedOfAgain(t *testing.T) {
	var log strings.Builder
	s := testSession(1, 10)
	s.Dialect = crane.XACCT
	high := func() net.Listener { return idleListener{listen(t), fakeAddr{&net.TCPAddr{Port: 40000}, "tcp"}} }
	_, stop := serve(t, Options{Sessions: []Session{s}, Log: zerolog.New(zerolog.SyncWriter(&log))}, nil,
		rules.CheckedListener{Listener: high()}, high())
	stop()
	if strings.Count(log.String(), "above 32767") != 1 || !strings.Contains(log.String(), "listen[1]") {
		t.Errorf("the log is:\n%s", &log)
	}
}

func TestVersionNegotiation(t *testing.T) {
	udp, err := net.ListenPacket("udp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	var log strings.Builder
	s := testSession(1, 10)
	s.Dialect = crane.XACCT
	e, stop := serve(t, Options{Sessions: []Session{s, testSession(2, 20)}, Log: zerolog.New(zerolog.SyncWriter(&log))}, udp,
		idleListener{listen(t), fakeAddr{&net.TCPAddr{Port: 17001}, "sctp"}},
		idleListener{listen(t), fakeAddr{&net.TCPAddr{IP: net.IPv4(127, 0, 0, 2), Port: 17002}, "tcp"}},
		idleListener{listen(t), fakeAddr{&net.TCPAddr{IP: net.IPv4(127, 0, 0, 1), Port: 40000}, "tcp"}})
	conn, err := net.Dial("udp", udp.LocalAddr().String())
	if err != nil {
		t.Fatal(err)
	}
	defer conn.Close()
	ask := func(wait time.Duration) ([]byte, error) {
		for _, request := range []string{"c0000209 3dc1c380 00000000", "c0000209 3dc1c380 4352414e"} { // neither has its own address
			if _, err := conn.Write(testrig.Hex(t, request)); err != nil {
				t.Fatal(err)
			}
		}
		b := make([]byte, 100)
		_ = conn.SetReadDeadline(time.Now().Add(wait))
		n, err := conn.Read(b)
		return b[:n], err
	}
	for _, c := range []struct {
		session uint8
		want    string
	}{
		{1, "00000001 00000001 9c40 0000  00000000"}, // xacct
		{2, "00000001 00000001 9c40 0000  00000002  00000001 00000001 426a 0000  00000002 00000001 4269 0000"},
	} {
		if got, err := ask(30 * time.Second); err != nil || !reflect.DeepEqual(got, testrig.Hex(t, c.want)) {
			t.Errorf("session %d: got %x, %v; want %s", c.session, got, err, c.want)
		}
		if err := e.SetServers(map[uint8][]Server{c.session: nil}); err != nil {
			t.Fatal(err)
		}
	}
	if got, err := ask(200 * time.Millisecond); err == nil {
		t.Errorf("a stranger, or a bad request, was answered with %x", got)
	}
	if stop(); !strings.Contains(log.String(), "above 32767") {
		t.Errorf("no warning about the port:\n%s", &log)
	}
}

func TestRunEndsWhenAListenerIsClosed(t *testing.T) {
	e, err := New(Options{Sessions: []Session{testSession(1, 10)}})
	if err != nil {
		t.Fatal(err)
	}
	l := listen(t)
	l.Close()
	if err := e.Run(t.Context(), []net.Listener{l}, nil); !errors.Is(err, net.ErrClosed) {
		t.Errorf("got %v", err)
	}
}
