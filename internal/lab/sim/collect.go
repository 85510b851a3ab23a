package sim

import (
	"context"
	"net"

	"github.com/gyfallback/gyfallback/exporter/collector"
)

// memorySink has nothing to sync.
type memorySink func(*collector.Record)

func (s memorySink) Write(r *collector.Record) error { s(r); return nil }
func (memorySink) Sync() error                       { return nil }

// Collect runs a CRANE collector that gives each record to take, until stop is
// called. It asks for the exporter's TCP address each time that it dials.
func Collect(address func() string, take func(*collector.Record)) (stop func() error) {
	ctx, cancel := context.WithCancel(context.Background())
	done := make(chan struct{})
	var err error
	go func() {
		defer close(done)
		err = collector.Run(ctx, collector.Options{
			Dial: func(ctx context.Context) (net.Conn, error) { return new(net.Dialer).DialContext(ctx, "tcp", address()) },
			Sink: memorySink(take),
		})
	}()
	return func() error {
		cancel()
		<-done
		return err
	}
}
