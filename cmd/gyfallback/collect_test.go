package main

import (
	"context"
	"crypto/sha256"
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"path/filepath"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/rs/zerolog"
	"github.com/spf13/cobra"

	"github.com/gyfallback/gyfallback/exporter"
	"github.com/gyfallback/gyfallback/exporter/collector"
	"github.com/gyfallback/gyfallback/internal/deliver/stream"
	"github.com/gyfallback/gyfallback/internal/store/journal"
	"github.com/gyfallback/gyfallback/internal/sys/netaddr"
	"github.com/gyfallback/gyfallback/internal/sys/transport"
	"github.com/gyfallback/gyfallback/internal/test/testrig"
	"github.com/gyfallback/gyfallback/internal/test/testrig/certs"
)

// runUntilStopped runs f until the returned function is called or the test ends.
func runUntilStopped(t *testing.T, f func(context.Context) error) (stop func() error) {
	ctx, cancel := context.WithCancel(context.Background())
	done := make(chan error, 1)
	go func() { done <- f(ctx) }()
	stop = sync.OnceValue(func() error {
		cancel()
		return <-done
	})
	t.Cleanup(func() { _ = stop() })
	return stop
}

// pod is an exporter on a loopback address of its own.
type pod struct {
	t       *testing.T
	name    string
	address netip.AddrPort
	tls     *tls.Config
	journal *journal.Journal
	stream  *stream.Stream
	stop    func() error
}

func newPod(t *testing.T, name, ip string, port uint16, config *tls.Config) *pod {
	j, err := journal.Open(journal.Options{Dir: t.TempDir()})
	must(t, err)
	t.Cleanup(j.Close)
	p := &pod{t: t, name: name, address: netip.AddrPortFrom(netip.MustParseAddr(ip), port), tls: config, journal: j}
	p.start()
	return p
}

// start has no cursor, so it sends the whole journal.
func (p *pod) start() {
	server := exporter.Server{Address: netip.MustParseAddrPort("127.0.0.1:0")}
	s, err := stream.New(stream.Options{
		Journal: p.journal, NodeID: p.name, DataDir: p.t.TempDir(),
		Sessions: []stream.Session{{ID: 1, Name: "billing", Servers: []exporter.Server{server}}},
	})
	must(p.t, err)
	listener, err := net.Listen("tcp", p.address.String())
	must(p.t, err)
	p.stream, p.address = s, netaddr.Of(listener.Addr())
	if p.tls != nil {
		listener = tls.NewListener(listener, p.tls)
	}
	p.stop = runUntilStopped(p.t, func(ctx context.Context) error { return s.Run(ctx, []net.Listener{listener}, nil) })
}

// delivers stores a record, and waits until it is acknowledged.
func (p *pod) delivers() {
	p.t.Helper()
	sum := sha256.Sum256(fmt.Append(nil, p.journal.Last()))
	must(p.t, p.journal.Append([]journal.Entry{{Record: journal.Record{Reason: journal.NoOCS, Key: journal.Key(sum[:]), CCR: []byte("request")}}}))
	testrig.Eventually(p.t, "the records of "+p.name, func() bool { return p.stream.Status()[0].Backlog == 0 })
}

// nameServer answers every look-up with what it was last told.
type nameServer struct {
	mu        sync.Mutex
	addresses []netip.Addr
	err       error
	asked     int
}

func (n *nameServer) lookup(context.Context, string, string) ([]netip.Addr, error) {
	n.mu.Lock()
	defer n.mu.Unlock()
	n.asked++
	return n.addresses, n.err
}

// answer returns once the new answer has been acted on.
func (n *nameServer) answer(t *testing.T, err error, pods ...*pod) {
	n.mu.Lock()
	n.addresses, n.err, n.asked = nil, err, 0
	for _, p := range pods {
		n.addresses = append(n.addresses, p.address.Addr())
	}
	n.mu.Unlock()
	testrig.Eventually(t, "two look-ups", func() bool {
		n.mu.Lock()
		defer n.mu.Unlock()
		return n.asked >= 2
	})
}

func TestCollectFollowsPodsAsTheyComeAndGo(t *testing.T) {
	dir := t.TempDir()
	files := transport.Files{Cert: filepath.Join(dir, "cert"), Key: filepath.Join(dir, "key")}
	must(t, certs.Write(files.Cert, files.Key, "pods.example"))
	config, err := transport.ServerTLS(files)
	must(t, err)
	a := newPod(t, "a", "127.0.0.2", 0, config)
	b := newPod(t, "b", "127.0.0.3", a.address.Port(), config)
	c := newPod(t, "c", "127.0.0.4", a.address.Port(), config)

	flags := tlsFlags{cmd: new(cobra.Command), files: transport.Files{CA: files.Cert}}
	from, err := flags.endpoint("from", fmt.Sprint("tls://pods.example:", a.address.Port()), transport.Options{})
	must(t, err)
	var out, log testrig.Log
	var dns nameServer
	sink := collector.NewJSONLines(&out)
	f := fleet{options: collector.Options{Sink: sink, Log: zerolog.New(&log)}, lookup: dns.lookup, every: 5 * time.Millisecond}
	stop := runUntilStopped(t, func(ctx context.Context) error { return f.run(ctx, []endpoint{from}) })

	dns.answer(t, &net.DNSError{IsNotFound: true})
	dns.answer(t, nil, a, b)
	a.delivers()
	b.delivers()

	dns.answer(t, nil, b, c)
	c.delivers()
	a.delivers() // its link is still open
	must(t, a.stop())
	testrig.Eventually(t, "a to be left", func() bool { return strings.Contains(log.String(), "no longer lists") })

	dns.answer(t, &net.DNSError{IsTimeout: true})
	must(t, b.stop())
	b.start()
	b.delivers()

	a.start()
	dns.answer(t, nil, a, b, c)
	a.delivers()
	must(t, stop())

	for node, records := range map[string]int{"a": 3, "b": 2, "c": 1} {
		if got := strings.Count(out.String(), `{"node_id":"`+node+`"`); got != records {
			t.Errorf("%d records of %s, want %d", got, node, records)
		}
	}
	if got := sink.Counts(); got != (collector.Counts{Written: 6, Duplicates: 3}) {
		t.Errorf("got %+v", got)
	}
}

func TestTwoAddressesOfOneExporterKeepOneLink(t *testing.T) {
	p := newPod(t, "a", "127.0.0.2", 0, nil)
	address := p.address.String() // a restart writes the field
	var dials atomic.Int32
	dial := func(ctx context.Context) (net.Conn, error) {
		dials.Add(1)
		return new(net.Dialer).DialContext(ctx, "tcp", address)
	}
	var out, log testrig.Log
	f := fleet{options: collector.Options{Sink: collector.NewJSONLines(&out), Log: zerolog.New(&log)}}
	f.listed, f.running = map[string][]string{}, map[string]bool{}
	stop := runUntilStopped(t, func(ctx context.Context) error {
		f.list(ctx, endpoint{}, map[string]dialer{"first": dial, "second": dial})
		f.workers.Wait()
		return nil
	})
	standsBy := func(times int) {
		testrig.Eventually(t, "an address to stand by", func() bool { return strings.Count(log.String(), "stands by") >= times })
	}

	standsBy(1)
	for range 20 {
		p.delivers()
	}
	if got := dials.Load(); got != 2 {
		t.Errorf("%d dials, want one for each address", got)
	}

	must(t, p.stop())
	p.start()
	standsBy(2) // so both were dialled again
	p.delivers()
	must(t, stop())
	if got := strings.Count(out.String(), "\n"); got != 21 {
		t.Errorf("%d records, want 21", got)
	}
}

func TestAnExporterWithTwoFamiliesIsOneExporter(t *testing.T) {
	from := endpoint{url: transport.URL{Scheme: transport.TCP, Hosts: []string{"name"}, Port: 1}}
	for list, want := range map[string]int{
		"127.0.0.1 ::1": 1, "::ffff:127.0.0.1 127.0.0.1": 1, "127.0.0.1 127.0.0.2 ::1 ::2": 2, "::1 ::2": 2, "": 0,
	} {
		var addresses []netip.Addr
		for text := range strings.FieldsSeq(list) {
			addresses = append(addresses, netip.MustParseAddr(text))
		}
		if got := exportersAt(from, addresses); len(got) != want {
			t.Errorf("%q makes %d exporters", list, len(got))
		}
	}
}

type failingWriter struct{ err error }

func (w failingWriter) Write([]byte) (int, error) { return 0, w.err }

func TestAFailedOutputEndsEveryLink(t *testing.T) {
	a, b := newPod(t, "a", "127.0.0.2", 0, nil), newPod(t, "b", "127.0.0.3", 0, nil)
	must(t, a.journal.Append([]journal.Entry{{Record: journal.Record{Reason: journal.NoOCS, CCR: []byte("request")}}}))
	var stderr testrig.Log
	args := []string{"collect", "--from", fmt.Sprintf("tcp://%v, tcp://%v", a.address, b.address), "--disable", "record_id"}
	if status := run(t.Context(), args, failingWriter{errors.New("no space left")}, &stderr); status != 1 || a.stream.Status()[0].Backlog != 1 {
		t.Errorf("it exited with %d, and left %+v", status, a.stream.Status())
	}
	output{t: t, stderr: stderr.String()}.warns("gyfallback: no space left").warns("turns duplicate removal off")
}

func TestCollectRefusesFlagsThatCannotWork(t *testing.T) {
	for args, want := range map[string]string{
		"--rotate-size 1MiB":       "need --out",
		"--out x --rotate-age 1ms": "at least 1s",
		"--out=":                   "needs the name of a file",
		"--from udp://127.0.0.1:1": "use tcp, tls or sctp",
	} {
		exits(t, 2, strings.Fields("collect --from tcp://127.0.0.1:1 "+args)...).warns(want)
	}
}
