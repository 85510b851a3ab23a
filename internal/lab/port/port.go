// Package port is the listening side of a simulated server, which can go down
// and come back. Its address stays bound, so that nothing else can take it meanwhile.
package port

import (
	"context"
	"net"
	"sync"
	"sync/atomic"

	"github.com/rs/zerolog"

	"github.com/gyfallback/gyfallback/internal/sys/accept"
)

// Port is safe for concurrent use.
type Port struct {
	listener net.Listener
	life     context.Context
	stop     context.CancelFunc
	running  sync.WaitGroup
	down     atomic.Bool
}

// New takes a listener, which the Port closes.
func New(listener net.Listener) *Port {
	life, stop := context.WithCancel(context.Background())
	return &Port{listener: listener, life: life, stop: stop}
}

// Serve calls serve for each new connection, on a goroutine of its own. It returns at once.
func (p *Port) Serve(serve func(context.Context, net.Conn)) {
	take := func(conn net.Conn) {
		if p.Down() {
			conn.Close()
			return
		}
		p.Go(func(ctx context.Context) { serve(ctx, conn) })
	}
	p.Go(func(ctx context.Context) {
		_ = accept.Loop(ctx, p.listener, "a simulator", zerolog.Nop(), take) // it fails only if the listener is closed
	})
}

// Go runs work, whose context Close ends.
func (p *Port) Go(work func(context.Context)) { p.running.Go(func() { work(p.life) }) }

// Addr returns the host and port.
func (p *Port) Addr() string { return p.listener.Addr().String() }

// SetDown has each new connection closed at once, or ends that.
func (p *Port) SetDown(down bool) { p.down.Store(down) }

// Down reports what SetDown has set.
func (p *Port) Down() bool { return p.down.Load() }

// Close frees the address, and waits for every goroutine.
func (p *Port) Close() {
	p.stop()
	p.listener.Close()
	p.running.Wait()
}
