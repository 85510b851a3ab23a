package sim

import (
	"bytes"
	"cmp"
	"context"
	"net"

	"github.com/gyfallback/gyfallback/internal/diameter"
	"github.com/gyfallback/gyfallback/internal/diameter/client"
)

// PGW is a client that also accepts its peer's requests, and keeps them for a test to see.
type PGW struct {
	*client.Client
	requests chan diameter.Message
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
	p := &PGW{requests: make(chan diameter.Message, 64)}
	p.Client = client.New(link, client.Options{Identity: id, Serve: p.accept})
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

func (p *PGW) accept(request diameter.Message) uint32 {
	select {
	case p.requests <- bytes.Clone(request):
	default:
	}
	return diameter.ResultSuccess
}

// Requests yields the peer's own requests, such as RAR. Each is answered with success.
func (p *PGW) Requests() <-chan diameter.Message { return p.requests }
