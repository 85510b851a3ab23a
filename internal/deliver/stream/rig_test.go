package stream

import (
	"context"
	"crypto/sha256"
	"encoding/binary"
	"fmt"
	"net"
	"net/netip"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"go.uber.org/goleak"

	"github.com/gyfallback/gyfallback/exporter"
	"github.com/gyfallback/gyfallback/exporter/collector"
	"github.com/gyfallback/gyfallback/internal/lab/sim"
	"github.com/gyfallback/gyfallback/internal/store/journal"
	"github.com/gyfallback/gyfallback/internal/test/testrig"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

// rig is a stream on a real journal and a real socket.
type rig struct {
	*Stream
	t       testing.TB
	options Options
	address string
	stop    func() error
}

func session(id uint8) Session {
	return Session{ID: id, Name: fmt.Sprint("s", id), Servers: []exporter.Server{{Address: claim(id)}}}
}

func claim(session uint8) netip.AddrPort {
	return netip.AddrPortFrom(netip.MustParseAddr("127.0.0.1"), uint16(session))
}

func newRig(t testing.TB, sessions ...Session) *rig {
	t.Helper()
	dir := t.TempDir()
	j, err := journal.Open(journal.Options{Dir: filepath.Join(dir, "journal")})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(j.Close)
	return &rig{t: t, options: Options{Journal: j, NodeID: "pgw\t1", DataDir: dir, Sessions: sessions, FilesWaiting: func() int { return 6 }}}
}

func background(t testing.TB, f func(context.Context) error) (stop func() error) {
	ctx, cancel := context.WithCancel(context.Background())
	done := make(chan error)
	go func() { done <- f(ctx) }()
	stop = sync.OnceValue(func() error {
		cancel()
		return <-done
	})
	t.Cleanup(func() { _ = stop() })
	return stop
}

// start stops the stream that is running, if any, and starts another.
func (r *rig) start() {
	r.t.Helper()
	r.halt()
	s, err := New(r.options)
	if err != nil {
		r.t.Fatal(err)
	}
	l, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		r.t.Fatal(err)
	}
	r.Stream, r.address = s, l.Addr().String()
	r.stop = background(r.t, func(ctx context.Context) error { return s.Run(ctx, []net.Listener{l}, nil) })
}

func (r *rig) halt() {
	r.t.Helper()
	if r.stop != nil {
		if err := r.stop(); err != nil {
			r.t.Fatal(err)
		}
	}
}

func (r *rig) store(n int, request []byte) {
	r.t.Helper()
	batch := make([]journal.Entry, n)
	for i := range batch {
		sum := sha256.Sum256(binary.BigEndian.AppendUint64(nil, r.options.Journal.Last()+uint64(i)))
		batch[i].Record = journal.Record{Reason: journal.Rejected, Result: 5012, Key: journal.Key(sum[:]), CCR: request}
	}
	if err := r.options.Journal.Append(batch); err != nil {
		r.t.Fatal(err)
	}
}

func request() []byte {
	return sim.CCR{Subscriber: 7, Number: 4, Input: 100, Output: 2000, Time: time.Unix(1e9, 0)}.Message()
}

type sinkFunc func(*collector.Record)

func (f sinkFunc) Write(r *collector.Record) error { f(r); return nil }
func (sinkFunc) Sync() error                       { return nil }

func (r *rig) attach(id uint8, sink collector.Sink) (stop func() error) {
	address := r.address
	i := slices.IndexFunc(r.options.Sessions, func(s Session) bool { return s.ID == id })
	o := collector.Options{
		Dial: func(context.Context) (net.Conn, error) { return net.Dial("tcp", address) },
		Sink: sink, Address: claim(id), Dialect: r.options.Sessions[i].Dialect,
	}
	return background(r.t, func(ctx context.Context) error { return collector.Run(ctx, o) })
}

// drain collects a session's backlog.
func (r *rig) drain(id uint8, sink collector.Sink) {
	r.t.Helper()
	stop := r.attach(id, sink)
	testrig.Eventually(r.t, "the backlog to drain", func() bool {
		return slices.ContainsFunc(r.Status(), func(s SessionStatus) bool { return s.ID == id && s.Backlog == 0 })
	})
	if err := stop(); err != nil {
		r.t.Fatal(err)
	}
}

// wantRecords drains session 1, and takes each record's id with a D if it has one.
func (r *rig) wantRecords(want string) {
	r.t.Helper()
	var got []string
	r.drain(1, sinkFunc(func(record *collector.Record) {
		got = append(got, fmt.Sprint(record.Value(KeyRecordID).Number, map[bool]string{true: "D"}[record.Duplicate]))
	}))
	if strings.Join(got, " ") != want {
		r.t.Fatalf("got records %q, want %q", got, want)
	}
}

func (r *rig) wantNeeded(want uint64) {
	r.t.Helper()
	testrig.Eventually(r.t, fmt.Sprint("Needed to be ", want), func() bool { return r.Needed() == want })
}
