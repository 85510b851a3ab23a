package exporter

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"sync"
	"time"

	"github.com/gyfallback/gyfallback/exporter/internal/wire"
	"github.com/gyfallback/gyfallback/internal/sys/netaddr"
)

const (
	// linger is how long a closed link may take to deliver its last words.
	linger = 500 * time.Millisecond
	// maxLingering bounds such links on a listener. Past it there is no ERROR.
	maxLingering = 64
	retryPause   = 100 * time.Millisecond
)

func (e *Exporter) accept(ctx context.Context, index int, listener net.Listener, owner *sync.WaitGroup) error {
	slots := make(chan struct{}, e.core.opt.MaxConnections+maxLingering)
	for {
		conn, err := listener.Accept()
		if err != nil {
			if ctx.Err() != nil {
				return nil //nolint:nilerr // Run closed the listener
			}
			if errors.Is(err, net.ErrClosed) {
				return fmt.Errorf("accept CRANE connections on %v: %w", listener.Addr(), err)
			}
			e.core.repeats.Event("accept", e.core.opt.Log.Error()).Err(err).Msg("cannot accept a CRANE connection")
			time.Sleep(retryPause)
			continue
		}
		select {
		case slots <- struct{}{}:
		default:
			wire.Close(conn)
			continue
		}
		var l *link
		source := netaddr.Of(conn.RemoteAddr()).Addr()
		e.with(func(c *core) { l = c.open(index, source) })
		owner.Go(func() {
			e.serve(l, conn)
			<-slots
		})
	}
}

// serve owns a connection until the core closes its link.
func (e *Exporter) serve(l *link, conn net.Conn) {
	var both sync.WaitGroup
	both.Go(func() { e.read(l, conn) })
	both.Go(func() { e.write(l, conn) })
	<-l.done
	hangUp := time.AfterFunc(linger, func() { wire.Close(conn) })
	both.Wait()
	hangUp.Stop()
	wire.Close(conn)
}

func (e *Exporter) read(l *link, conn net.Conn) {
	r := wire.NewReader(conn, 4<<10, maxMessage)
	for {
		_, message, err := r.Next()
		if err == nil {
			e.with(func(c *core) { c.receive(l, message) })
			continue
		}
		if !errors.As(err, &wire.FrameError{}) {
			e.with(func(c *core) { c.lost(l, err) })
			return
		}
		e.with(func(c *core) { c.refuse(l, err.Error()) })
		// Closing with bytes unread sends a reset, which may overtake the ERROR.
		_, _ = io.Copy(io.Discard, conn)
		return
	}
}

func (e *Exporter) write(l *link, conn net.Conn) {
	w := writer{exporter: e, link: l, conn: conn, pumps: map[*session]*pump{}}
	defer w.close()
	for {
		busy, closed, err := w.turn()
		switch {
		case err != nil:
			e.with(func(c *core) { c.lost(l, err) })
			return
		case closed:
			if half, ok := conn.(interface{ CloseWrite() error }); ok {
				_ = half.CloseWrite() // serve closes the rest either way
			}
			return
		case !busy:
			select {
			case <-l.work:
			case <-l.done:
			}
		}
	}
}
