package main

import (
	"fmt"
	"net"
	"time"

	"github.com/gyfallback/gyfallback/internal/diameter"
	"github.com/gyfallback/gyfallback/internal/lab/sim"
	"github.com/gyfallback/gyfallback/internal/test/harness"
)

// relay measures gyfallback and freeDiameter in turn, between one PGW and one OCS.
func (b *bench) relay() error {
	ocs, stopOCS, err := startOCS()
	if err != nil {
		return err
	}
	defer stopOCS()
	d, err := b.daemon(withOCS(ocs))
	if err != nil {
		return err
	}
	defer discard(d)
	ours, err := harness.DialGy(b.ctx, d.GyAddress())
	if err != nil {
		return err
	}
	defer ours.Close()
	theirs, theirPid, stop, err := b.freeDiameter(ocs)
	if err != nil {
		return err
	}
	defer stop()

	var rate, cpu, median, p99 series
	var sent uint64
	for range b.rounds {
		var m [4]measured
		for i, run := range []struct {
			conn                 *diameter.Conn
			pid, count, inFlight int
		}{
			{ours, d.Pid(), b.sized(1_000_000), busy}, {theirs, theirPid, b.sized(50_000), busy},
			{ours, d.Pid(), b.sized(10_000), 1}, {theirs, theirPid, b.sized(10_000), 1},
		} {
			if m[i], err = b.load(run.conn, run.pid, sim.OCSHost, run.count, run.inFlight); err != nil {
				return err
			}
			if run.conn == ours {
				sent += uint64(run.count)
			}
		}
		rate.add(m[0].rate, m[1].rate)
		cpu.add(m[0].cpu, m[1].cpu)
		median.add(micros(m[2].median), micros(m[3].median))
		p99.add(micros(m[2].p99), micros(m[3].p99))
		progress("relay: %.0f/s beside %.0f/s; alone %v beside %v", m[0].rate, m[1].rate, m[2].median, m[3].median)
	}
	if s, err := d.Status(); err != nil || s.Gy.Relayed != sent || s.Journal.LastRecord != 0 {
		return fmt.Errorf("of %d requests, %d were relayed and %d stored (%w)", sent, s.Gy.Relayed, s.Journal.LastRecord, err)
	}
	b.rows = append(b.rows,
		rate.ratio("relay, 256 in flight: rate", "%.0f/s", 10, 0),
		cpu.ratio("relay, 256 in flight: CPU per request", "%.2f µs", 0, 0.1),
		median.ratio("relay, 1 in flight: median", "%.0f µs", 0, 0.6),
		p99.ratio("relay, 1 in flight: p99", "%.0f µs", 0, 1))
	return nil
}

// freeDiameter starts it as a relay that dials the OCS and us, and returns our
// link once a request gets through.
func (b *bench) freeDiameter(ocs string) (conn *diameter.Conn, pid int, stop func(), err error) {
	listener, err := net.ListenTCP("tcp", &net.TCPAddr{IP: net.IPv4(127, 0, 0, 1)})
	if err != nil {
		return nil, 0, nil, err
	}
	defer listener.Close()
	cmd, err := harness.FreeDiameter(b.dir, map[string]string{sim.PGWHost: listener.Addr().String(), sim.OCSHost: ocs})
	if err == nil {
		cmd.Args = append(cmd.Args, "-qq")
		err = cmd.Start()
	}
	if err != nil {
		return nil, 0, nil, err
	}
	_ = listener.SetDeadline(time.Now().Add(time.Minute))
	socket, err := listener.Accept()
	if err == nil {
		conn, err = diameter.Accept(b.ctx, socket, diameter.Options{Identity: diameter.Identity{Host: sim.PGWHost, Realm: pgwRealm}})
	}
	if err == nil {
		err = b.await("freeDiameter to reach the OCS", func() bool {
			_, err := b.load(conn, 0, sim.OCSHost, 1, 1)
			return err == nil
		})
	}
	if err != nil {
		kill(cmd)
		return nil, 0, nil, err
	}
	return conn, cmd.Process.Pid, func() { conn.Close(); kill(cmd) }, nil
}
