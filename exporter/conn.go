package exporter

import (
	"context"
	"errors"
	"io"
	"net"
	"sync"
	"time"

	"github.com/gyfallback/gyfallback/exporter/internal/wire"
	"github.com/gyfallback/gyfallback/internal/sys/accept"
	"github.com/gyfallback/gyfallback/internal/sys/netaddr"
)

const (
	// linger is how long a closed link may take to send what is left in its outbox.
	linger = 500 * time.Millisecond
	// maxLingering bounds such links on a listener. Past it there is no ERROR.
	maxLingering = 64
)

func (e *Exporter) accept(ctx context.Context, index int, listener net.Listener, owner *sync.WaitGroup) error {
	slots := make(chan struct{}, e.core.opt.MaxConnections+maxLingering)
	return accept.Loop(ctx, listener, "CRANE", e.core.opt.Log, func(conn net.Conn) {
		select {
		case slots <- struct{}{}:
		default:
			wire.Close(conn)
			return
		}
		var l *link
		source := netaddr.Of(conn.RemoteAddr()).Addr()
		e.with(func(c *core) { l = c.open(index, source) })
		owner.Go(func() {
			e.serve(l, conn)
			<-slots
		})
	})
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
