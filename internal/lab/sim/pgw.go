package sim

import (
	"bytes"
	"cmp"
	"context"
	"net"
	"sync"

	"github.com/gyfallback/gyfallback/internal/diameter"
)

// PGW is the client end of a link. It is safe for concurrent use.
type PGW struct {
	identity diameter.Identity
	conn     *diameter.Conn
	done     chan struct{}
	requests chan diameter.Message

	mu      sync.Mutex
	err     error
	pending map[uint32]chan diameter.Message
	strays  int
}

// NewPGW opens a link over conn. An empty identity is PGWHost of Realm.
func NewPGW(ctx context.Context, conn net.Conn, id diameter.Identity) (*PGW, error) {
	id = diameter.Identity{Host: cmp.Or(id.Host, PGWHost), Realm: cmp.Or(id.Realm, Realm)}
	link, err := diameter.Connect(ctx, conn, diameter.Options{Identity: id})
	if err != nil {
		return nil, err
	}
	return OverLink(link, id), nil
}

// OverLink makes a PGW of an open link, such as one that the peer has dialled.
func OverLink(link *diameter.Conn, id diameter.Identity) *PGW {
	p := &PGW{identity: id, conn: link, done: make(chan struct{}), requests: make(chan diameter.Message, 64), pending: map[uint32]chan diameter.Message{}}
	go p.read()
	return p
}

// DialPGW opens a link to a TCP address.
func DialPGW(ctx context.Context, address string, id diameter.Identity) (*PGW, error) {
	conn, err := new(net.Dialer).DialContext(ctx, "tcp", address)
	if err != nil {
		return nil, err
	}
	return NewPGW(ctx, conn, id)
}

func (p *PGW) read() {
	defer close(p.done)
	m, err := p.conn.Read()
	for ; err == nil; m, err = p.conn.Read() {
		if m.IsRequest() {
			select {
			case p.requests <- bytes.Clone(m):
			default:
			}
			p.conn.Send(p.identity.AppendAnswer(nil, m, diameter.ResultSuccess))
			continue
		}
		p.mu.Lock()
		if answer, ok := p.pending[m.HopByHop()]; ok {
			delete(p.pending, m.HopByHop())
			answer <- bytes.Clone(m)
		} else {
			p.strays++
		}
		p.mu.Unlock()
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	p.err = err
	for _, answer := range p.pending {
		close(answer)
	}
	clear(p.pending)
}

// Start gives m a hop-by-hop id and sends it. The channel yields the answer, or
// is closed if the link ends first.
func (p *PGW) Start(m diameter.Message) <-chan diameter.Message {
	answer := make(chan diameter.Message, 1)
	m.SetHopByHop(p.conn.NextID())
	p.mu.Lock()
	if p.err != nil {
		close(answer)
	} else {
		p.pending[m.HopByHop()] = answer
	}
	p.mu.Unlock()
	p.conn.Send(m)
	return answer
}

// Ask is Start, and waits for the answer.
func (p *PGW) Ask(ctx context.Context, m diameter.Message) (diameter.Message, error) {
	select {
	case answer, ok := <-p.Start(m):
		if !ok {
			return nil, p.Err()
		}
		return answer, nil
	case <-ctx.Done():
		return nil, ctx.Err()
	}
}

// Peer returns the other end's identity.
func (p *PGW) Peer() diameter.Peer { return p.conn.Peer() }

// Requests yields the peer's own requests, such as RAR. Each is answered with success.
func (p *PGW) Requests() <-chan diameter.Message { return p.requests }

// Strays counts the answers that no request waited for.
func (p *PGW) Strays() int {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.strays
}

// Err returns why the link ended, or nil while it is open.
func (p *PGW) Err() error {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.err
}

// Disconnect ends the link with a DPR.
func (p *PGW) Disconnect(ctx context.Context) {
	p.conn.Disconnect(ctx)
	<-p.done
}

// Close drops the link.
func (p *PGW) Close() {
	p.conn.Close()
	<-p.done
}
