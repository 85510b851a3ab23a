// Package client asks a Diameter peer and awaits its answers. Each request ends
// once: with the answer that has its hop-by-hop id, or with the end of the link.
package client

import (
	"bytes"
	"context"
	"net"
	"sync"

	"github.com/gyfallback/gyfallback/internal/diameter"
)

// Options configure a Client.
type Options struct {
	Identity diameter.Identity
	// Serve returns the result for a request of the peer's own, such as a RAR,
	// whose bytes are valid only during the call. The default is 3002, since the
	// gateway that has the session is not behind this link.
	Serve func(request diameter.Message) (result uint32)
}

// Client is the asking end of a link. It is safe for concurrent use.
type Client struct {
	opt  Options
	link *diameter.Conn
	done chan struct{}

	mu      sync.Mutex
	err     error
	pending map[uint32]func(diameter.Message) // by hop-by-hop id
}

// Connect exchanges capabilities over conn. It closes conn on error.
func Connect(ctx context.Context, conn net.Conn, o Options) (*Client, error) {
	link, err := diameter.Connect(ctx, conn, diameter.Options{Identity: o.Identity})
	if err != nil {
		return nil, err
	}
	return New(link, o), nil
}

// New takes over an open link.
func New(link *diameter.Conn, o Options) *Client {
	if o.Serve == nil {
		o.Serve = func(diameter.Message) uint32 { return diameter.ResultUnableToDeliver }
	}
	c := &Client{opt: o, link: link, done: make(chan struct{}), pending: map[uint32]func(diameter.Message){}}
	go c.read()
	return c
}

func (c *Client) read() {
	defer close(c.done)
	for {
		m, err := c.link.Read()
		switch {
		case err != nil:
			c.endAll(err)
			return
		case m.IsRequest():
			c.link.Send(c.opt.Identity.AppendAnswer(nil, m, c.opt.Serve(m)))
		default:
			c.deliver(m)
		}
	}
}

func (c *Client) deliver(answer diameter.Message) {
	c.mu.Lock()
	ended, awaited := c.pending[answer.HopByHop()]
	delete(c.pending, answer.HopByHop())
	c.mu.Unlock()
	if awaited {
		ended(bytes.Clone(answer))
	}
}

func (c *Client) endAll(err error) {
	c.mu.Lock()
	pending := c.pending
	c.err, c.pending = err, nil
	c.mu.Unlock()
	for _, ended := range pending {
		ended(nil)
	}
}

// Send gives m a hop-by-hop id and sends it. ended is then called once, with the
// answer, or with nil if the link ends first. It runs on the goroutine that reads
// the link. After an error nothing was sent, and ended is never called.
func (c *Client) Send(m diameter.Message, ended func(answer diameter.Message)) error {
	m.SetHopByHop(c.link.NextID())
	c.mu.Lock()
	err := c.err
	if err == nil {
		c.pending[m.HopByHop()] = ended
	}
	c.mu.Unlock()
	if err == nil {
		c.link.Send(m)
	}
	return err
}

// Start is Send with a channel, which yields the answer or is closed if the link ends first.
func (c *Client) Start(m diameter.Message) <-chan diameter.Message {
	outcome := make(chan diameter.Message, 1)
	err := c.Send(m, func(answer diameter.Message) {
		if answer == nil {
			close(outcome)
		} else {
			outcome <- answer
		}
	})
	if err != nil {
		close(outcome)
	}
	return outcome
}

// Ask is Start, and waits for the answer.
func (c *Client) Ask(ctx context.Context, m diameter.Message) (diameter.Message, error) {
	select {
	case answer, ok := <-c.Start(m):
		if !ok {
			return nil, c.Err()
		}
		return answer, nil
	case <-ctx.Done():
		return nil, ctx.Err()
	}
}

// Peer returns the other end's identity.
func (c *Client) Peer() diameter.Peer { return c.link.Peer() }

// Watchdogs returns the number of DWRs that the peer has sent.
func (c *Client) Watchdogs() uint64 { return c.link.Watchdogs() }

// Leaving reports whether either end has asked to disconnect, so that no new request should be sent.
func (c *Client) Leaving() bool { return c.link.Leaving() }

// Err returns why the link ended, or nil while it is open.
func (c *Client) Err() error {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.err
}

// Disconnect ends the link with a DPR.
func (c *Client) Disconnect(ctx context.Context) {
	c.link.Disconnect(ctx)
	<-c.done
}

// Close drops the link.
func (c *Client) Close() {
	c.link.Close()
	<-c.done
}
