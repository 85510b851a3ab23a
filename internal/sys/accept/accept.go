// Package accept is the accept loop of every port.
package accept

import (
	"context"
	"errors"
	"fmt"
	"net"
	"time"

	"github.com/rs/zerolog"

	"github.com/gyfallback/gyfallback/internal/sys/logs"
	"github.com/gyfallback/gyfallback/internal/sys/tasks"
)

// pause is the wait after an error that may pass, such as a lack of descriptors.
const pause = 100 * time.Millisecond

// Loop gives each new connection to take, which must not wait for the peer. It
// closes the listener when ctx ends, and then returns nil. It returns an error
// only if something else closes the listener. protocol names the port in messages.
func Loop(ctx context.Context, listener net.Listener, protocol string, log zerolog.Logger, take func(net.Conn)) error {
	disarm := context.AfterFunc(ctx, func() { listener.Close() })
	defer disarm()
	var repeats logs.Repeats
	for {
		conn, err := listener.Accept()
		switch {
		case err == nil:
			take(conn)
		case ctx.Err() != nil:
			return nil
		case errors.Is(err, net.ErrClosed):
			return fmt.Errorf("accept %s connections on %v: %w", protocol, listener.Addr(), err)
		default:
			repeats.Event("accept", log.Error()).Err(err).Msgf("cannot accept a connection for %s", protocol)
			tasks.Sleep(ctx, pause)
		}
	}
}
