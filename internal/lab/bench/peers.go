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

	"golang.org/x/sync/errgroup"

	"github.com/gyfallback/gyfallback/internal/diameter"
	"github.com/gyfallback/gyfallback/internal/lab/sim"
	"github.com/gyfallback/gyfallback/internal/test/harness"
)

//go:embed relay.erl
var erlangRelay []byte

// peer is another's relay. Its command dials the gateways and the OCS, whose addresses it gets by name.
type peer struct {
	name    string
	command func(addresses map[string]string) (*exec.Cmd, error)
	// saysReady is set if it prints a line first, and drops requests until then.
	saysReady bool
}

func (b *bench) otherRelays() []peer {
	return []peer{
		{name: "freeDiameter", command: b.freeDiameter},
		// Schedulers that spin while idle answer sooner, and take CPU from the gateway
		// and the OCS. Which counts for more depends on the load, so both are run.
		{name: "Erlang/OTP, no spinning", command: b.erlang("+sbwt", "none", "+sbwtdcpu", "none", "+sbwtdio", "none"), saysReady: true},
		{name: "Erlang/OTP", command: b.erlang(), saysReady: true},
	}
}

// peers starts the other relays, and returns a contender for each.
func (b *bench) peers(ocs string, links int, t traffic) (contenders []contender, err error) {
	for _, p := range b.otherRelays() {
		to, err := b.startPeer(p, ocs, links)
		if err != nil {
			return nil, fmt.Errorf("%s: %w", p.name, err)
		}
		contenders = append(contenders, contender{name: p.name, round: func() (measured, error) { return b.load(to, t) }})
	}
	return contenders, nil
}

func (b *bench) freeDiameter(addresses map[string]string) (*exec.Cmd, error) {
	cmd, err := harness.FreeDiameter(b.dir, addresses)
	if err != nil {
		return nil, err
	}
	cmd.Args = append(cmd.Args, "-qq")
	return cmd, nil
}

func (b *bench) erlang(flags ...string) func(addresses map[string]string) (*exec.Cmd, error) {
	return func(addresses map[string]string) (*exec.Cmd, error) {
		if err := b.compileErlang(); err != nil {
			return nil, err
		}
		cmd := exec.Command("erl", append(flags, "+Bd", "-noshell", "-run", "relay", "main")...)
		for _, address := range addresses {
			_, port, _ := net.SplitHostPort(address)
			cmd.Args = append(cmd.Args, port)
		}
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

// startPeer returns the gateways' links once requests get through, and the peer has warmed up.
func (b *bench) startPeer(p peer, ocs string, links int) (to target, err error) {
	deadline := time.Now().Add(time.Minute)
	addresses, listeners := map[string]string{sim.OCSHost: ocs}, make([]*net.TCPListener, links)
	for i := range listeners {
		if listeners[i], err = net.ListenTCP("tcp", &net.TCPAddr{IP: net.IPv4(127, 0, 0, 1)}); err != nil {
			return to, err
		}
		defer listeners[i].Close()
		_ = listeners[i].SetDeadline(deadline)
		addresses[gatewayName(i, links)] = listeners[i].Addr().String()
	}
	cmd, err := p.command(addresses)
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
	to.pid = cmd.Process.Pid
	if to.links, err = b.acceptLinks(listeners); err != nil {
		return to, err
	}
	if err := b.await("it to be ready", func() bool { return !p.saysReady || said.done.Load() }); err != nil {
		return to, err
	}
	for _, l := range to.links {
		if err := b.probe(l, deadline); err != nil {
			return to, fmt.Errorf("no request got through to the OCS: %w", err)
		}
	}
	_, err = b.load(to, b.relayed(termination(), 2_000, busy))
	return to, err
}

// acceptLinks takes a link on each listener. A peer dials them in an order of its own.
func (b *bench) acceptLinks(listeners []*net.TCPListener) ([]link, error) {
	links := make([]link, len(listeners))
	var group errgroup.Group
	for i, listener := range listeners {
		links[i].host = gatewayName(i, len(links))
		group.Go(func() error {
			socket, err := listener.Accept()
			if err == nil {
				links[i].Conn, err = diameter.Accept(b.ctx, socket, diameter.Options{Identity: diameter.Identity{Host: links[i].host, Realm: pgwRealm}})
			}
			return err
		})
	}
	err := group.Wait()
	for _, l := range links {
		if l.Conn != nil {
			b.later(l.Close)
		}
	}
	return links, err
}

// firstWrite notes that a process has printed something.
type firstWrite struct{ done atomic.Bool }

func (w *firstWrite) Write(p []byte) (int, error) {
	w.done.Store(true)
	return len(p), nil
}

// probe sends requests until one succeeds. A relay refuses them until it has reached the OCS.
func (b *bench) probe(l link, deadline time.Time) (err error) {
	ctx, cancel := context.WithDeadline(b.ctx, deadline)
	defer cancel()
	var result uint32
	load := sim.Load{Steps: termination(), Count: 1, InFlight: 1, Answered: func(_ uint64, answer diameter.Message, _ time.Duration) error {
		result = answer.Result()
		return nil
	}}
	load.Steps[0].OriginHost = l.host
	for err == nil && result != diameter.ResultSuccess {
		time.Sleep(10 * time.Millisecond)
		err = load.Run(ctx, l.Conn)
	}
	return err
}
