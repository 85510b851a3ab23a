// Package collector receives records over CRANE (RFC 3423). It is the RFC's
// server: it dials an exporter, and dials again for as long as it runs.
//
// A record is acknowledged only after the Sink has synced it, and the Sink sees
// each link's records in sequence. The templates are whatever the exporter
// offers, in either byte order.
package collector

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"time"

	"github.com/rs/zerolog"

	"github.com/gyfallback/gyfallback/exporter/crane"
	"github.com/gyfallback/gyfallback/exporter/internal/wire"
	"github.com/gyfallback/gyfallback/internal/sys/logs"
	"github.com/gyfallback/gyfallback/internal/sys/netaddr"
	"github.com/gyfallback/gyfallback/internal/sys/tasks"
)

// DefaultPort is the port that CONNECT claims unless Options.Address has one.
const DefaultPort = 15001

const (
	maxMessage = 16 << 20
	// readAhead is also the most that one Sync covers.
	readAhead = 1 << 20
	// answerTime bounds a dial, the wait for the first templates, and a write.
	answerTime = 10 * time.Second
	stopTime   = time.Second

	firstPause = 50 * time.Millisecond
	maxPause   = 2 * time.Second
)

// Options configure Run. Dial and Sink are required.
type Options struct {
	Dial func(context.Context) (net.Conn, error)
	Sink Sink
	// Address is the identity that CONNECT claims, which must be IPv4. The
	// defaults are the link's local address and DefaultPort.
	Address netip.AddrPort
	// Sessions are the ids to start. The default is all that GET SESS lists.
	Sessions []uint8
	Dialect  crane.Dialect
	// Disable has the names or decimal ids of the keys to do without. Every other
	// key is asked for. The exporter decides, and may send them all the same.
	Disable []string
	Log     zerolog.Logger
	// Replaced, if set, is called when package exporter has ended the link for a
	// newer one with the same claim. Run dials again once it returns.
	Replaced func(context.Context)
}

// Sink stores records. Its methods are called from one goroutine, and an error
// from either ends Run.
type Sink interface {
	// Write takes a record, which is valid only during the call.
	Write(*Record) error
	// Sync returns once all that was written is stored for good.
	Sync() error
}

// Record is one decoded DATA message.
type Record struct {
	Session uint8
	// Template is the same pointer, and unchanged, until the configuration
	// changes. A key that the exporter does not name is called "key_" and its id.
	Template *crane.Template
	// Values has one for each of the template's keys, zero for a disabled one.
	Values []crane.Value
	DSN    uint32
	// Duplicate is the D flag: the record may have been sent before.
	Duplicate bool
}

// Value returns the value of a key, or the zero Value if the record lacks it.
func (r *Record) Value(key uint32) crane.Value {
	for i := range r.Template.Keys {
		if r.Template.Keys[i].ID == key {
			return r.Values[i]
		}
	}
	return crane.Value{}
}

// fatal marks an error that a new link would not cure.
type fatal struct{ error }

// Run collects until ctx ends. Then it syncs, acknowledges, sends STOP and
// returns nil. It returns an error if the Sink fails or the options cannot work.
func Run(ctx context.Context, o Options) error {
	if o.Dial == nil || o.Sink == nil {
		return errors.New("a collector needs Dial and Sink")
	}
	if a := o.Address.Addr(); a.IsValid() && !a.Unmap().Is4() {
		return fmt.Errorf("CONNECT can claim only an IPv4 address, not %v", a)
	}
	var repeats logs.Repeats
	for pause := firstPause; ; pause = min(2*pause, maxPause) {
		began := time.Now()
		err := connect(ctx, &o, &repeats)
		if stop, ok := errors.AsType[fatal](err); ok {
			return stop.error
		}
		if ctx.Err() != nil {
			return nil //nolint:nilerr // the link ended because ctx did
		}
		if time.Since(began) > 2*maxPause {
			pause = firstPause
			repeats.Reset("link")
		}
		repeats.Event("link", o.Log.Warn()).Err(err).Msg("no link to the exporter; trying again")
		if errors.Is(err, errReplaced) {
			o.Replaced(ctx)
		}
		if !tasks.Sleep(ctx, pause) {
			return nil
		}
	}
}

// connect runs one link, and returns why it ended.
func connect(ctx context.Context, o *Options, repeats *logs.Repeats) error {
	dialCtx, cancel := context.WithTimeout(ctx, answerTime)
	defer cancel()
	conn, err := o.Dial(dialCtx)
	if err != nil {
		return err
	}
	defer wire.Close(conn)
	address := cmp.Or(o.Address.Addr(), netaddr.Of(conn.LocalAddr()).Addr()).Unmap()
	if !address.Is4() {
		return fatal{fmt.Errorf("the link's own address, %v, is not IPv4; give the IPv4 address that CONNECT should claim", conn.LocalAddr())}
	}
	l := &link{Options: o, repeats: repeats, conn: conn, reader: wire.NewReader(conn, readAhead, maxMessage)}
	return l.run(ctx, netip.AddrPortFrom(address, cmp.Or(o.Address.Port(), DefaultPort)))
}
