package demo

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/gyfallback/gyfallback/exporter/collector"
	"github.com/gyfallback/gyfallback/internal/app"
	"github.com/gyfallback/gyfallback/internal/config"
	"github.com/gyfallback/gyfallback/internal/diameter"
	"github.com/gyfallback/gyfallback/internal/lab/sim"
	"github.com/gyfallback/gyfallback/internal/lab/sim/audit"
	"github.com/gyfallback/gyfallback/internal/status"
	"github.com/gyfallback/gyfallback/internal/sys/sshkey"
	"github.com/gyfallback/gyfallback/internal/sys/tasks"
)

const (
	configuration = `
node: {id: demo-pgw, ipv4: 192.0.2.10}
data_dir: data
gy:
  listen: ["tcp://127.0.0.1:0"]
  timeout: %s
  reconnect_max: 200ms
  ocs: [{url: "tcp://%s"}]
files: {max_records: 1000, max_age: 10s}
sftp: {listen: "127.0.0.1:0"}
crane: {listen: ["tcp://127.0.0.1:0"]}
admin: {listen: "127.0.0.1:0"}
`
	rideOutConfiguration = `
settle: {replay: 24h, rate: 5000}
interim: {enabled: true}
`
	firstBalance int64 = 10 << 30
)

// settings are what differs between the daemons of the demo.
type settings struct {
	timeout string
	rideOut bool // catch-up and interim quota
}

// network is the daemon and everything around it.
type network struct {
	dir     string
	app     *app.App
	ocs     *sim.OCS
	pgw     *sim.PGW
	billing *sim.Billing
	stops   []func() error

	books *sim.Books
	audit audit.Audit

	sessions, open []*sim.Session
	usage          *rand.Rand
}

func startNetwork(ctx context.Context, s settings, o Options) (*network, error) {
	dir, err := os.MkdirTemp("", "gyfallback-demo")
	if err != nil {
		return nil, err
	}
	n := &network{dir: dir, usage: rand.New(rand.NewPCG(1, 1))}
	if err := n.start(ctx, s, o); err != nil {
		return nil, errors.Join(err, n.close())
	}
	return n, nil
}

func (n *network) dataDir() string { return filepath.Join(n.dir, "data") }

func (n *network) start(ctx context.Context, s settings, o Options) (err error) {
	if n.ocs, err = sim.ListenOCS("", nil); err != nil {
		return err
	}
	n.onStop(n.ocs.Close)
	if err := n.startDaemon(s, o); err != nil {
		return err
	}
	key, err := sshkey.Client(n.app.BillingKey())
	if err != nil {
		return err
	}
	if n.billing, err = sim.DialBilling(n.app.Status().Listen.SFTP, key, n.app.HostKeys()[0]); err != nil {
		return err
	}
	n.onStop(n.billing.Close)
	if err := n.dialGateway(ctx); err != nil {
		return err
	}
	return n.setOCS(ctx, true)
}

func (n *network) startDaemon(s settings, o Options) error {
	text := fmt.Sprintf(configuration, s.timeout, n.ocs.Addr())
	if s.rideOut {
		text += rideOutConfiguration
	}
	path := filepath.Join(n.dir, "gyfallback.yaml")
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		return err
	}
	cfg, err := config.Load(path, nil) // no environment: it might name a real data folder
	if err != nil {
		return err
	}
	if n.app, err = app.New(cfg, o.Version, o.Log); err != nil {
		return err
	}
	ctx, cancel := context.WithCancel(context.Background())
	ready, done := make(chan struct{}), make(chan error)
	go func() { done <- n.app.Run(ctx, func() { close(ready) }) }()
	select {
	case <-ready:
		n.stops = append(n.stops, func() error { cancel(); return <-done })
		return nil
	case err := <-done:
		cancel()
		return fmt.Errorf("gyfallback did not start: %w", err)
	}
}

func hostPort(urls []string) string { return strings.TrimPrefix(urls[0], "tcp://") }

func (n *network) dialGateway(ctx context.Context) (err error) {
	if n.pgw, err = sim.DialPGW(ctx, hostPort(n.app.Status().Listen.Gy), diameter.Identity{}); err == nil {
		n.onStop(n.pgw.Close)
	}
	return err
}

func (n *network) startCollector(take func(*collector.Record)) {
	address := hostPort(n.app.Status().Listen.CRANE)
	n.stops = append(n.stops, sim.Collect(func() string { return address }, take))
}

// keepBooks gives the OCS balances, and the audit the CRANE stream.
func (n *network) keepBooks() {
	n.books = sim.NewBooks(sim.BooksOptions{Balance: firstBalance, Grant: 50 << 20})
	n.ocs.SetBooks(n.books)
	n.startCollector(n.audit.Streamed)
}

func (n *network) onStop(stop func()) { n.stops = append(n.stops, func() error { stop(); return nil }) }

// stop ends every party, and leaves the data folder.
func (n *network) stop() (err error) {
	for _, stop := range slices.Backward(n.stops) {
		err = errors.Join(err, stop())
	}
	n.stops = nil
	return err
}

func (n *network) close() error { return errors.Join(n.stop(), os.RemoveAll(n.dir)) }

func (n *network) await(ctx context.Context, what string, holds func(status.Status) bool) error {
	for !holds(n.app.Status()) {
		if !tasks.Sleep(ctx, 5*time.Millisecond) {
			return fmt.Errorf("gave up waiting for %s: %w", what, ctx.Err())
		}
	}
	return nil
}

func (n *network) setOCS(ctx context.Context, up bool) error {
	n.ocs.SetDown(!up)
	want := status.OCSDown
	if up {
		want = status.OCSOpen
	}
	return n.await(ctx, "the OCS link", func(s status.Status) bool { return s.OCS[0].State == want })
}

// deliver waits until every record for billing is with the collector, and pulls the files.
func (n *network) deliver(ctx context.Context) error {
	if err := n.await(ctx, "the stream", func(s status.Status) bool {
		return s.Hold.Requests == 0 && s.CRANE[0].Acknowledged >= s.Journal.LastRecord
	}); err != nil {
		return err
	}
	if _, err := n.app.RotateAndWait(ctx); err != nil {
		return err
	}
	return n.audit.Pull(n.billing, filepath.Join(n.dataDir(), "gyccr"))
}
