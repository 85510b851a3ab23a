// Package send acts as a gateway, to test an installation. Every message, the
// capabilities exchange included, is built and decoded by go-diameter, so a
// run is also a second opinion on gyfallback's own codec.
package send

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"math/rand/v2"
	"net"
	"time"

	"github.com/fiorix/go-diameter/v4/diam/avp"

	"github.com/gyfallback/gyfallback/internal/tools/avptree"
)

// Options configure Run.
type Options struct {
	OriginHost, OriginRealm string
	DestinationHost         string // default: none
	DestinationRealm        string // default: the peer's
	Timeout                 time.Duration

	// Count sessions are sent, of the subscribers from Subscriber on.
	Count, Subscriber uint64
	// WholeSession sends a CCR-I and a CCR-U before each CCR-T.
	WholeSession bool
	// Each CCR-U and CCR-T reports these octets.
	Input, Output uint64
}

// Run sends the sessions over conn, prints a line for each answer, and closes
// conn. It fails unless every result is of class 2xxx.
func Run(ctx context.Context, conn net.Conn, out io.Writer, o Options) error {
	defer conn.Close()
	l := newLink(conn, o)
	realm, err := l.exchangeCapabilities(ctx)
	if err != nil {
		return fmt.Errorf("capabilities exchange: %w", err)
	}
	defer l.disconnect()
	o.DestinationRealm = cmp.Or(o.DestinationRealm, realm)

	kinds := []requestType{termination}
	if o.WholeSession {
		kinds = []requestType{initial, update, termination}
	}
	failed := 0
	for i := range o.Count {
		sessionID := fmt.Sprintf("%s;%d;%d", o.OriginHost, time.Now().Unix(), rand.Uint32())
		for number, kind := range kinds {
			r := request{sessionID: sessionID, subscriber: o.Subscriber + i, kind: kind, number: uint32(number)}
			result, err := charge(ctx, l, r, o, out)
			if err != nil {
				return err
			}
			if !isSuccess(result) {
				failed++
			}
		}
	}
	if failed > 0 {
		return fmt.Errorf("%d of the requests did not succeed", failed)
	}
	return nil
}

// charge sends one request and prints its answer.
func charge(ctx context.Context, l *link, r request, o Options, out io.Writer) (result uint32, err error) {
	sent := time.Now()
	answer, err := l.ask(ctx, r.message(o))
	if err != nil {
		return 0, fmt.Errorf("no answer for session %s: %w", r.sessionID, err)
	}
	if id := textOf(answer.AVP, avp.SessionID); id != "" && id != r.sessionID { // an agent's error may have none
		return 0, fmt.Errorf("the answer for session %s has the Session-Id %q", r.sessionID, id)
	}
	result = resultOf(answer)
	line := fmt.Sprintf("%v  IMSI %s  %s  from %q in %v", r.kind, r.imsi(), avptree.Result(result),
		textOf(answer.AVP, avp.OriginHost), time.Since(sent).Round(10*time.Microsecond))
	if answer.DecodeErr != nil {
		line += fmt.Sprintf("  (part of it is unreadable: %q)", answer.DecodeErr)
	}
	_, err = fmt.Fprintln(out, line)
	return result, err
}

func isSuccess(result uint32) bool { return result/1000 == 2 }
