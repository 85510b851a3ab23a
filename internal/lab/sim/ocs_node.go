package sim

import (
	"context"
	"sync"
	"time"

	"github.com/gyfallback/gyfallback/internal/diameter"
)

// clocked runs a Node by the real clock.
type clocked struct {
	wake chan struct{}

	mu        sync.Mutex
	node      Node
	unflushed map[*diameter.Conn]struct{}
}

// Run has a node answer where the script does not say otherwise, until Close. Call it
// once. From then on, use the node only inside the function that is given to with.
func (o *OCS) Run(node Node) (with func(use func(now time.Time))) {
	c := &clocked{node: node, wake: make(chan struct{}, 1), unflushed: map[*diameter.Conn]struct{}{}}
	o.port.Go(c.run)
	o.mu.Lock()
	defer o.mu.Unlock()
	o.node = c
	return c.with
}

func (c *clocked) with(use func(now time.Time)) {
	c.mu.Lock()
	defer c.mu.Unlock()
	use(time.Now())
	select {
	case c.wake <- struct{}{}:
	default:
	}
}

func (c *clocked) take(request diameter.Message, from *diameter.Conn) {
	c.with(func(now time.Time) {
		c.node.Take(now, request, func(answer diameter.Message) {
			from.Queue(func(dst []byte) []byte { return append(dst, answer...) })
			c.unflushed[from] = struct{}{}
		})
	})
}

func (c *clocked) run(ctx context.Context) {
	timer := time.NewTimer(0)
	defer timer.Stop()
	for {
		select {
		case <-ctx.Done():
			return
		case <-c.wake:
		case <-timer.C:
		}
		if next := c.advance(); !next.IsZero() {
			timer.Reset(time.Until(next))
		}
	}
}

func (c *clocked) advance() (next time.Time) {
	c.mu.Lock()
	defer c.mu.Unlock()
	next = c.node.Advance(time.Now())
	for conn := range c.unflushed {
		conn.Flush()
	}
	clear(c.unflushed)
	return next
}
