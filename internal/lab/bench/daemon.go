package main

import (
	"fmt"
	"net"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"time"

	"github.com/gyfallback/gyfallback/internal/diameter"
	"github.com/gyfallback/gyfallback/internal/lab/sim"
	"github.com/gyfallback/gyfallback/internal/status"
	"github.com/gyfallback/gyfallback/internal/test/harness"
)

// withOCS is the default configuration, with one OCS.
func withOCS(address string) string { return "gy: {ocs: [{url: 'tcp://" + address + "'}]}\n" }

// ridingOut also has interim quota, and catch-up at this rate.
func ridingOut(address string, rate int) string {
	return fmt.Sprintf("gy: {ocs: [{url: 'tcp://%s'}], reconnect_max: 200ms}\ninterim: {enabled: true}\nsettle: {replay: 24h, rate: %d}\n", address, rate)
}

// noLimit is the highest settle.rate.
const noLimit = 1_000_000

// version is a gyfallback binary.
type version struct{ name, binary string }

// versions returns ours, and then that of -beside.
func (b *bench) versions() []version {
	all := []version{{name: "gyfallback", binary: b.binary}}
	if b.earlier != "" {
		all = append(all, version{name: "the earlier binary", binary: b.earlier})
	}
	return all
}

// daemon is a gyfallback in a folder of its own.
type daemon struct{ *harness.Daemon }

// start starts one that is discarded at the end of the group, or sooner.
func (b *bench) start(binary, config string, env ...string) (*daemon, error) {
	dir, err := os.MkdirTemp(b.dir, "daemon")
	if err != nil {
		return nil, err
	}
	started, err := harness.Start(harness.Options{Binary: binary, Dir: dir, Config: config, Env: env})
	if err != nil {
		return nil, err
	}
	d := &daemon{started}
	b.later(d.discard)
	return d, nil
}

func (d *daemon) discard() {
	d.Kill()
	os.RemoveAll(d.Dir)
}

// restart kills the daemon, if it runs, and returns how long a new one takes to be ready.
func (d *daemon) restart() (time.Duration, error) {
	start := time.Now()
	d.Kill()
	started, err := harness.Start(d.Options)
	if err != nil {
		return 0, err
	}
	d.Daemon = started
	return time.Since(start), nil
}

func (d *daemon) reload(config string) error {
	if err := os.WriteFile(d.ConfigPath(), []byte(config), 0o600); err != nil {
		return err
	}
	return d.Signal(syscall.SIGHUP)
}

func (d *daemon) filesDir() string { return filepath.Join(d.DataDir(), "gyccr") }

// closedFiles returns the names of the CCR files, without the folders beside them.
func (d *daemon) closedFiles() (names []string, size int64, err error) {
	entries, err := os.ReadDir(d.filesDir())
	if err != nil {
		return nil, 0, err
	}
	for _, entry := range entries {
		if entry.IsDir() || strings.HasPrefix(entry.Name(), ".") {
			continue
		}
		info, err := entry.Info()
		if err != nil {
			return nil, 0, err
		}
		names = append(names, entry.Name())
		size += info.Size()
	}
	return names, size, nil
}

// until polls the status until a condition holds.
func (b *bench) until(d *daemon, what string, holds func(status.Status) bool) error {
	return b.await(what, func() bool {
		s, err := d.Status()
		return err == nil && holds(s)
	})
}

func (b *bench) untilOCSIsOpen(d *daemon) error {
	return b.until(d, "the OCS link", func(s status.Status) bool { return s.OCS[0].State == status.OCSOpen })
}

// connect opens a gateway's link over a socket, for the rest of the group.
func (b *bench) connect(socket net.Conn, host string) (link, error) {
	conn, err := diameter.Connect(b.ctx, socket, diameter.Options{Identity: diameter.Identity{Host: host, Realm: pgwRealm}})
	if err != nil {
		return link{}, err
	}
	b.later(conn.Close)
	return link{Conn: conn, host: host}, nil
}

// gatewayName returns that of one among so many. All are as long as PGWHost.
func gatewayName(i, count int) string {
	if count == 1 {
		return sim.PGWHost
	}
	return fmt.Sprintf("p%02d.%s", i, sim.Realm)
}

// dial opens so many links, each of a gateway with its own name.
func (b *bench) dial(address string, pid, count int) (target, error) {
	to := target{pid: pid}
	for i := range count {
		socket, err := new(net.Dialer).DialContext(b.ctx, "tcp", address)
		if err != nil {
			return to, err
		}
		l, err := b.connect(socket, gatewayName(i, count))
		if err != nil {
			return to, err
		}
		to.links = append(to.links, l)
	}
	return to, nil
}
