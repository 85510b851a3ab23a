package demo

import (
	"bytes"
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
	"github.com/gyfallback/gyfallback/internal/admin"
	"github.com/gyfallback/gyfallback/internal/app"
	"github.com/gyfallback/gyfallback/internal/ccr"
	"github.com/gyfallback/gyfallback/internal/config"
	"github.com/gyfallback/gyfallback/internal/deliver/stream"
	"github.com/gyfallback/gyfallback/internal/diameter"
	"github.com/gyfallback/gyfallback/internal/lab/sim"
	"github.com/gyfallback/gyfallback/internal/sys/sshkey"
)

const configuration = `
node: {id: demo-pgw, ipv4: 192.0.2.10}
data_dir: data
gy:
  listen: ["tcp://127.0.0.1:0"]
  reconnect_max: 200ms
  ocs: [{url: "tcp://%s"}]
files: {max_records: 1000, max_age: 10s}
sftp: {listen: "127.0.0.1:0"}
crane: {listen: ["tcp://127.0.0.1:0"]}
admin: {listen: "127.0.0.1:0"}
`

// network is the daemon and everything around it.
type network struct {
	app     *app.App
	ocs     *sim.OCS
	pgw     *sim.PGW
	billing *sim.Billing
	books   *books

	subscribers uint64
	usage       *rand.Rand
	stops       []func() error
}

func startNetwork(ctx context.Context, dir string, o Options) (*network, error) {
	n := &network{books: newBooks(), usage: rand.New(rand.NewPCG(1, 1))}
	if err := n.start(ctx, dir, o); err != nil {
		return nil, errors.Join(err, n.stop())
	}
	return n, nil
}

func (n *network) start(ctx context.Context, dir string, o Options) (err error) {
	n.ocs, err = sim.ListenOCS("", func(m diameter.Message) sim.Reply {
		if sim.RequestType(m) == diameter.RequestTermination {
			n.enter(charged, m)
		}
		return sim.Reply{}
	})
	if err != nil {
		return err
	}
	n.onStop(n.ocs.Close)
	if err := n.startDaemon(dir, o); err != nil {
		return err
	}

	at := n.app.Status().Listen
	n.stops = append(n.stops, sim.Collect(func() string { return strings.TrimPrefix(at.CRANE[0], "tcp://") }, func(r *collector.Record) {
		n.books.add(overCRANE, string(r.Value(stream.KeySessionID).Bytes), r.Value(stream.KeyTotalOctets).Number)
	}))
	key, err := sshkey.Client(n.app.BillingKey())
	if err != nil {
		return err
	}
	if n.billing, err = sim.DialBilling(at.SFTP, key, n.app.HostKeys()[0]); err != nil {
		return err
	}
	n.onStop(n.billing.Close)
	if n.pgw, err = sim.DialPGW(ctx, strings.TrimPrefix(at.Gy[0], "tcp://"), diameter.Identity{}); err != nil {
		return err
	}
	n.onStop(n.pgw.Close)
	return n.setOCS(ctx, true)
}

func (n *network) startDaemon(dir string, o Options) error {
	path := filepath.Join(dir, "gyfallback.yaml")
	if err := os.WriteFile(path, fmt.Appendf(nil, configuration, n.ocs.Addr()), 0o600); err != nil {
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
	<-ready
	n.stops = append(n.stops, func() error { cancel(); return <-done })
	return nil
}

func (n *network) onStop(stop func()) { n.stops = append(n.stops, func() error { stop(); return nil }) }

func (n *network) stop() (err error) {
	for _, stop := range slices.Backward(n.stops) {
		err = errors.Join(err, stop())
	}
	return err
}

// enter books a CCR-T by what its own bytes say.
func (n *network) enter(p party, m diameter.Message) {
	var r ccr.Request
	r.Parse(m)
	n.books.add(p, string(r.SessionID), r.Total)
}

func (n *network) await(ctx context.Context, what string, holds func(admin.Status) bool) error {
	for limit := time.Now().Add(20 * time.Second); !holds(n.app.Status()); time.Sleep(5 * time.Millisecond) {
		if ctx.Err() != nil || time.Now().After(limit) {
			return errors.Join(fmt.Errorf("gave up waiting for %s", what), ctx.Err())
		}
	}
	return nil
}

func (n *network) setOCS(ctx context.Context, up bool) error {
	n.ocs.SetDown(!up)
	return n.await(ctx, "the OCS link", func(s admin.Status) bool { return (s.OCS[0].State == admin.OCSOpen) == up })
}

// deliver waits until every stored record is with the collector and with billing.
func (n *network) deliver(ctx context.Context) error {
	n.app.Rotate()
	if err := n.await(ctx, "the files and the stream", func(s admin.Status) bool {
		return s.Files.PendingRecords == 0 && uint64(s.Files.Waiting) == s.Files.Published && s.CRANE[0].BacklogRecords == 0
	}); err != nil {
		return err
	}
	return n.pull()
}

func (n *network) pull() error {
	return n.billing.Collect(func(_ string, content []byte) error {
		return sim.EachRequest(bytes.NewReader(content), func(m diameter.Message) { n.enter(inFiles, m) })
	})
}
