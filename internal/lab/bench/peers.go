package main

import (
	"context"
	_ "embed"
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"sync/atomic"
	"time"

	"github.com/gyfallback/gyfallback/internal/diameter"
	"github.com/gyfallback/gyfallback/internal/lab/sim"
	"github.com/gyfallback/gyfallback/internal/test/harness"
)

//go:embed relay.erl
var erlangRelay []byte

// peer is another's relay. Its command dials the gateway and the OCS at these addresses.
type peer struct {
	name    string
	command func(pgw, ocs string) (*exec.Cmd, error)
	// saysReady is set if it prints a line first, and drops requests until then.
	saysReady bool
}

// peers starts the other relays, and returns a contender for each.
func (b *bench) peers(ocs string, t traffic) (contenders []contender, err error) {
	for _, p := range []peer{
		{name: "freeDiameter", command: b.freeDiameter},
		{name: "Erlang/OTP", command: b.erlang(), saysReady: true},
		// Schedulers that spin while idle answer sooner, and take CPU from the gateway
		// and the OCS. Which counts for more depends on the load, so both are run.
		{name: "Erlang/OTP, no spinning", command: b.erlang("+sbwt", "none", "+sbwtdcpu", "none", "+sbwtdio", "none"), saysReady: true},
	} {
		to, err := b.startPeer(p, ocs)
		if err != nil {
			return nil, fmt.Errorf("%s: %w", p.name, err)
		}
		contenders = append(contenders, contender{name: p.name, round: func() (measured, error) { return b.load(to, t) }})
	}
	return contenders, nil
}

func (b *bench) freeDiameter(pgw, ocs string) (*exec.Cmd, error) {
	cmd, err := harness.FreeDiameter(b.dir, map[string]string{sim.PGWHost: pgw, sim.OCSHost: ocs})
	if err != nil {
		return nil, err
	}
	cmd.Args = append(cmd.Args, "-qq")
	return cmd, nil
}

func (b *bench) erlang(flags ...string) func(pgw, ocs string) (*exec.Cmd, error) {
	return func(pgw, ocs string) (*exec.Cmd, error) {
		if err := b.compileErlang(); err != nil {
			return nil, err
		}
		_, pgwPort, _ := net.SplitHostPort(pgw)
		_, ocsPort, _ := net.SplitHostPort(ocs)
		cmd := exec.Command("erl", append(flags, "+Bd", "-noshell", "-run", "relay", "main", ocsPort, pgwPort)...)
		cmd.Dir = b.dir
		cmd.Stderr = os.Stderr
		_, err := cmd.StdinPipe()
		return cmd, err
	}
}

func (b *bench) compileErlang() error {
	if _, err := os.Stat(filepath.Join(b.dir, "relay.beam")); err == nil {
		return nil
	}
	source := filepath.Join(b.dir, "relay.erl")
	if err := os.WriteFile(source, erlangRelay, 0o600); err != nil {
		return err
	}
	if out, err := exec.CommandContext(b.ctx, "erlc", "-o", b.dir, source).CombinedOutput(); err != nil {
		return fmt.Errorf("erlc: %w\n%s", err, out)
	}
	return nil
}

// startPeer returns the gateway's link once requests get through, and the peer has warmed up.
func (b *bench) startPeer(p peer, ocs string) (to target, err error) {
	deadline := time.Now().Add(time.Minute)
	listener, err := net.ListenTCP("tcp", &net.TCPAddr{IP: net.IPv4(127, 0, 0, 1)})
	if err != nil {
		return to, err
	}
	defer listener.Close()
	cmd, err := p.command(listener.Addr().String(), ocs)
	if err != nil {
		return to, err
	}
	var said firstWrite
	if p.saysReady {
		cmd.Stdout = &said
	}
	if err := b.launch(cmd); err != nil {
		return to, err
	}
	_ = listener.SetDeadline(deadline)
	socket, err := listener.Accept()
	if err != nil {
		return to, err
	}
	conn, err := diameter.Accept(b.ctx, socket, diameter.Options{Identity: diameter.Identity{Host: sim.PGWHost, Realm: pgwRealm}})
	if err != nil {
		return to, err
	}
	b.later(conn.Close)
	if err := b.await("it to be ready", func() bool { return !p.saysReady || said.done.Load() }); err != nil {
		return to, err
	}
	if err := b.probe(conn, deadline); err != nil {
		return to, fmt.Errorf("no request got through to the OCS: %w", err)
	}
	to = target{pid: cmd.Process.Pid, links: []link{{Conn: conn, host: sim.PGWHost}}}
	_, err = b.load(to, b.relayed(termination(), 2_000, busy))
	return to, err
}

// firstWrite notes that a process has printed something.
type firstWrite struct{ done atomic.Bool }

func (w *firstWrite) Write(p []byte) (int, error) {
	w.done.Store(true)
	return len(p), nil
}

// probe sends requests until one succeeds. A relay refuses them until it has reached the OCS.
func (b *bench) probe(conn *diameter.Conn, deadline time.Time) (err error) {
	ctx, cancel := context.WithDeadline(b.ctx, deadline)
	defer cancel()
	var result uint32
	load := sim.Load{Steps: termination(), Count: 1, InFlight: 1, Answered: func(_ uint64, answer diameter.Message, _ time.Duration) error {
		result = answer.Result()
		return nil
	}}
	for err == nil && result != diameter.ResultSuccess {
		time.Sleep(10 * time.Millisecond)
		err = load.Run(ctx, conn)
	}
	return err
}
