package exporter_test

import (
	"context"
	"fmt"
	"io"
	"log"
	"net"
	"net/netip"

	"github.com/gyfallback/gyfallback/exporter"
	"github.com/gyfallback/gyfallback/exporter/collector"
	"github.com/gyfallback/gyfallback/exporter/crane"
)

// octets is a source that never grows. A record's id is its place in the list.
type octets []uint64

func (o octets) ID() uint64                          { return 1 }
func (o octets) Last() uint64                        { return uint64(len(o)) }
func (o octets) Watch() (<-chan struct{}, func())    { return nil, func() {} }
func (o octets) Reader(after uint64) exporter.Reader { return &octetsReader{o, after} }

type octetsReader struct {
	octets
	id uint64
}

func (r *octetsReader) Close() {}

func (r *octetsReader) Next() (exporter.Record, error) {
	if r.id == r.Last() {
		return exporter.Record{}, io.EOF
	}
	r.id++
	return exporter.Record{ID: r.id, Template: 1, Values: []crane.Value{{Number: r.octets[r.id-1]}}}, nil
}

// printer is a collector's sink that ends the example at the third record.
type printer struct{ done func() }

func (p printer) Sync() error { return nil }

func (p printer) Write(r *collector.Record) error {
	fmt.Println(r.DSN, r.Template.Keys[0].Name, r.Values[0].Number)
	if r.DSN == 3 {
		p.done()
	}
	return nil
}

func Example() {
	e, err := exporter.New(exporter.Options{Sessions: []exporter.Session{{
		ID: 1, Name: "billing",
		Servers:   []exporter.Server{{Address: netip.MustParseAddrPort("127.0.0.1:15001")}},
		Templates: []crane.Template{{ID: 1, Keys: []crane.Key{{ID: 1, Type: crane.Uint64, Name: "octets"}}}},
		Source:    octets{1500, 64, 9000},
	}}})
	if err != nil {
		log.Fatal(err)
	}
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		log.Fatal(err)
	}

	ctx, done := context.WithCancel(context.Background())
	collected := make(chan error)
	go func() {
		collected <- collector.Run(ctx, collector.Options{
			Dial: func(context.Context) (net.Conn, error) { return net.Dial("tcp", listener.Addr().String()) },
			Sink: printer{done},
		})
	}()
	if err := e.Run(ctx, []net.Listener{listener}, nil); err != nil {
		log.Fatal(err)
	}
	if err := <-collected; err != nil {
		log.Fatal(err)
	}
	// Output:
	// 1 octets 1500
	// 2 octets 64
	// 3 octets 9000
}
