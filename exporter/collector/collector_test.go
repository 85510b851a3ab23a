package collector

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"net/netip"
	"strings"
	"sync"
	"testing"
	"time"

	"go.uber.org/goleak"

	"github.com/gyfallback/gyfallback/exporter/crane"
	"github.com/gyfallback/gyfallback/exporter/internal/wire"
	"github.com/gyfallback/gyfallback/internal/sys/logs"
	"github.com/gyfallback/gyfallback/internal/test/testrig"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

// notebook is a sink that notes what it is given.
type notebook struct {
	mu              sync.Mutex
	written, synced []string
	syncErr         error
}

func (n *notebook) Write(r *Record) error {
	n.written = append(n.written, fmt.Sprintf("%d:%s=%d", r.DSN, r.Template.Keys[0].Name, r.Value(7).Number))
	return nil
}

func (n *notebook) Sync() error {
	n.mu.Lock()
	defer n.mu.Unlock()
	n.synced = append([]string(nil), n.written...)
	return n.syncErr
}

// mock is an exporter that speaks literal bytes to a running collector.
type mock struct {
	t        *testing.T
	listener net.Listener
	conn     net.Conn
	reader   *wire.Reader
	sink     *notebook
	cancel   func()
	result   func() error
}

func newMock(t *testing.T, o Options, sink *notebook) *mock {
	t.Helper()
	l, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	ctx, cancel := context.WithCancel(context.Background())
	done := make(chan error, 1)
	m := &mock{t: t, listener: l, sink: sink, cancel: cancel, result: sync.OnceValue(func() error { return <-done })}
	o.Sink, o.Dial = sink, func(context.Context) (net.Conn, error) { return net.Dial("tcp", l.Addr().String()) }
	go func() { done <- Run(ctx, o) }()
	t.Cleanup(func() {
		cancel()
		l.Close()
		m.conn.Close()
		_ = m.result()
	})
	m.accept()
	return m
}

func (m *mock) accept() {
	m.t.Helper()
	if m.conn != nil {
		m.conn.Close()
	}
	var err error
	if m.conn, err = m.listener.Accept(); err != nil {
		m.t.Fatal(err)
	}
	_ = m.conn.SetDeadline(time.Now().Add(30 * time.Second))
	m.reader = wire.NewReader(m.conn, 4096, 4096)
}

func (m *mock) say(hex string) {
	m.t.Helper()
	if _, err := m.conn.Write(testrig.Hex(m.t, hex)); err != nil {
		m.t.Fatal(err)
	}
}

func (m *mock) hears(hex string) {
	m.t.Helper()
	for want := testrig.Hex(m.t, hex); len(want) > 0; want = want[crane.FrameLen(want):] {
		if _, got, err := m.reader.Next(); err != nil || !bytes.Equal(got, want[:crane.FrameLen(want)]) {
			m.t.Fatalf("heard %x, %v; want %x", got, err, want)
		}
	}
}

// hearsErrorAndEnd checks that the link ends with nothing more acknowledged.
func (m *mock) hearsErrorAndEnd(want string) {
	m.t.Helper()
	if id, b, err := m.reader.Next(); id != crane.IDError || !bytes.Contains(b, []byte(want)) {
		m.t.Fatalf("heard %v %q, %v; want ERROR with %q", id, b, err, want)
	}
	if id, _, err := m.reader.Next(); !errors.Is(err, io.EOF) {
		m.t.Fatalf("then heard %v, %v", id, err)
	}
}

func (m *mock) synced(want string) {
	m.t.Helper()
	m.sink.mu.Lock()
	defer m.sink.mu.Unlock()
	if got := strings.Join(m.sink.synced, " "); got != want {
		m.t.Fatalf("the sink has synced %q, want %q", got, want)
	}
}

// The mock's template 9 is little-endian, with a 16-bit key 7 "n" and a disabled 8-bit key 8 "m".
const (
	hello   = "01 05 00 00 00000010 7f000001 3a99 0000"
	opening = hello + "01 16 02 00 0000000c 0001 0000  01 01 02 00 00000008"
	names   = `01 17 02 00 00000040 0001 0001  0009 0002 0000 0000 00000034
		00000007 0004 0001 0000 0000 6e000000 00000000
		00000008 0002 0001 0000 0000 6d000000 00000001`
	block    = "0009 0002 0000 0000 00000024  00000007 0004 0000 00000000  00000008 0002 0000 00000001"
	offer    = "01 02 02 00 0000000c 3dc1c380  01 10 02 00 00000030 05 00 0001" + block
	accepted = "01 13 02 00 0000000c 05000000"
)

func data(flags byte, dsn uint32) string {
	return fmt.Sprintf("01 20 02 00 00000014 0009 05 %02x %08x 0201 0000", flags, dsn)
}

func ack(dsn uint32) string { return fmt.Sprintf("01 21 02 00 00000010 %08x 05000000", dsn) }

func ready(t *testing.T, sink *notebook) *mock {
	t.Helper()
	m := newMock(t, Options{Sessions: []uint8{2}, Disable: []string{"m"}}, sink)
	m.open()
	return m
}

func (m *mock) open() {
	m.t.Helper()
	m.hears(opening)
	m.say(names + offer)
	m.hears(accepted)
}

func TestSyncsThenAcknowledgesThenStops(t *testing.T) {
	m := ready(t, &notebook{})
	m.say(data(1, 0xffffffff) + data(0, 0))
	m.hears(ack(0))
	m.synced("4294967295:n=258 0:n=258")
	m.cancel()
	m.hears("01 03 02 00 00000008")
	m.say(data(0, 1) + "01 04 02 00 00000008")
	if err := m.result(); err != nil {
		t.Error(err)
	}
	m.synced("4294967295:n=258 0:n=258")
}

func TestFailedSyncAcknowledgesNothing(t *testing.T) {
	m := ready(t, &notebook{syncErr: errors.New("disk full")})
	m.say(data(1, 1))
	if id, _, err := m.reader.Next(); !errors.Is(err, io.EOF) {
		t.Errorf("heard %v, %v", id, err)
	}
	if err := m.result(); !errors.Is(err, m.sink.syncErr) {
		t.Errorf("Run returned %v", err)
	}
}

func TestOutOfSequenceIsDiscardedAndReported(t *testing.T) {
	m := ready(t, &notebook{})
	m.say(data(1, 5) + data(0, 7) + data(0, 8))
	m.hears(ack(5) + ack(5))
	m.say(data(2, 6))
	m.hears(ack(6))
	m.say(data(1, 100))
	m.hears(ack(100))
	m.synced("5:n=258 6:n=258 100:n=258")
}

func TestUnusableDataEndsTheLinkAndItDialsAgain(t *testing.T) {
	m := ready(t, &notebook{})
	for hex, want := range map[string]string{
		data(0, 1): "lacks the S flag",
		"01 20 02 00 00000014 0009 06 01 00000001 02010000": "configuration 6",
		"01 20 02 00 00000010 0009 05 01 00000001":          "middle of a field",
		"01 20 03 00 00000010 0009 05 01 00000001":          "not started",
		"01 20 02 00 7fffffff":                              "the limit is",
	} {
		m.say(hex)
		m.hearsErrorAndEnd(want)
		m.accept()
		m.open()
	}
	m.synced("")
}

func TestFindsItsSessionsAndProposesKeys(t *testing.T) {
	m := newMock(t, Options{Disable: []string{"7"}}, &notebook{})
	m.hears(hello + "01 14 00 00 0000000c 0001 0000")
	m.say("01 15 00 00 0000001c 0001 0001 0000 0000  02 00 0001 0000 0000 78000000")
	m.hears("01 16 02 00 0000000c 0002 0000  01 01 02 00 00000008")
	m.say("01 23 02 00 00000010 00000000 0000 0000" + offer) // this exporter gives no names
	m.hears("01 11 02 00 00000028 05 00 0001  0009 0002  00000007 0004 0000 00000001  00000008 0002 0000 00000000")

	// It is overruled, and must accept. A record of the old configuration is still read.
	m.say("01 12 02 00 00000030 06 01 0001" + block)
	m.hears("01 16 02 00 0000000c 0003 0000  01 13 02 00 0000000c 06000000")
	m.say(data(1, 1) + names + "01 20 02 00 00000014 0009 06 00 00000002 0201 0000")
	m.hears("01 21 02 00 00000010 00000002 06000000")
	m.synced("1:key_7=258 2:n=513")
}

func TestDisablesAKeyOfUnknownType(t *testing.T) {
	m := newMock(t, Options{Sessions: []uint8{2}}, &notebook{})
	m.hears(opening)
	m.say("01 10 02 00 00000024 05 00 0001  0009 0001 0000 0000 00000018  00000007 7777 0000 00000000")
	m.hears("01 11 02 00 0000001c 05 00 0001  0009 0001  00000007 7777 0000 00000001")
}

func TestMisspeltKeyEndsRun(t *testing.T) {
	m := newMock(t, Options{Sessions: []uint8{2}, Disable: []string{"nn"}}, &notebook{})
	m.say(names + offer)
	if err := m.result(); err == nil || !strings.Contains(err.Error(), `cannot disable "nn": the exporter's keys are ["n" "m"]`) {
		t.Errorf("Run returned %v", err)
	}
}

func TestClaimAndDialect(t *testing.T) {
	m := newMock(t, Options{Sessions: []uint8{2}, Dialect: crane.XACCT, Address: netip.MustParseAddrPort("192.0.2.1:9")}, &notebook{})
	m.hears("01 05 00 00 00000010 c0000201 0009 0000  01 16 00 02 0000000c 0001 0000  01 01 00 02 00000008")
}

// replay is a link that has said all it will.
type replay struct {
	net.Conn
	from io.Reader
}

func (r replay) Read(b []byte) (int, error)     { return r.from.Read(b) }
func (replay) Write(b []byte) (int, error)      { return len(b), nil }
func (replay) SetWriteDeadline(time.Time) error { return nil }
func (replay) RemoteAddr() net.Addr             { return &net.TCPAddr{} }

func replayLink(from io.Reader, sink Sink) *link {
	conn := replay{from: from}
	l := &link{Options: &Options{Sink: sink}, repeats: new(logs.Repeats), conn: conn, reader: wire.NewReader(conn, 4096, maxMessage), handshake: time.NewTimer(time.Hour)}
	l.start(2)
	return l
}

func TestReceivingAllocatesNothing(t *testing.T) {
	l := replayLink(bytes.NewReader(testrig.Hex(t, names+offer)), NewJSONLines(io.Discard))
	if err := l.serve(); !errors.Is(err, io.EOF) {
		t.Fatal(err)
	}
	b := testrig.Hex(t, data(1, 1))
	allocs := testing.AllocsPerRun(1000, func() {
		if err := errors.Join(l.data(b), l.Sink.Sync()); err != nil {
			t.Fatal(err)
		}
	})
	if allocs != 0 {
		t.Errorf("%v allocations for each record", allocs)
	}
}

// FuzzLink checks that whatever an exporter sends, the output is JSON Lines.
func FuzzLink(f *testing.F) {
	f.Add(testrig.Hex(f, names+offer+data(1, 1)+data(0, 2)))
	f.Fuzz(func(t *testing.T, stream []byte) {
		var out bytes.Buffer
		sink := NewJSONLines(&out)
		if err := replayLink(bytes.NewReader(stream), sink).serve(); err == nil || sink.Sync() != nil {
			t.Fatal("the link outlived its bytes")
		}
		checkJSONLines(t, out.Bytes())
	})
}
