package admin

import (
	"net"
	"net/http"
	"slices"
	"sync"
)

// connections bounds the open connections by closing the one that has been
// quiet for longest. Refusing the newcomer instead would let forgotten browser
// tabs lock out the readiness probe, which gates the gateway's pod.
type connections struct {
	limit int
	mu    sync.Mutex
	open  []net.Conn // the quietest first
}

func newConnections(limit int) *connections { return &connections{limit: limit} }

// track is an http.Server's ConnState.
func (c *connections) track(conn net.Conn, state http.ConnState) {
	c.mu.Lock()
	defer c.mu.Unlock()
	at := slices.Index(c.open, conn)
	if at >= 0 {
		c.open = slices.Delete(c.open, at, at+1)
	}
	if state == http.StateNew || at >= 0 && state != http.StateClosed {
		c.open = append(c.open, conn)
	}
	if len(c.open) > c.limit {
		c.open[0].Close()
		c.open = slices.Delete(c.open, 0, 1)
	}
}
