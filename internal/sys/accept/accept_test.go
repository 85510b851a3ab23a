package accept

import (
	"bytes"
	"context"
	"errors"
	"net"
	"strings"
	"syscall"
	"testing"

	"github.com/rs/zerolog"
)

// failing is a listener whose first calls fail.
type failing struct {
	net.Listener
	failures int
}

func (l *failing) Accept() (net.Conn, error) {
	if l.failures > 0 {
		l.failures--
		return nil, syscall.EMFILE
	}
	return l.Listener.Accept()
}

func listen(t *testing.T) net.Listener {
	t.Helper()
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { listener.Close() })
	return listener
}

func TestAnErrorThatPassesIsLoggedOnceAndSurvived(t *testing.T) {
	listener := &failing{Listener: listen(t), failures: 2}
	client, err := net.Dial("tcp", listener.Addr().String())
	if err != nil {
		t.Fatal(err)
	}
	defer client.Close()

	ctx, cancel := context.WithCancel(t.Context())
	var log bytes.Buffer
	taken := 0
	err = Loop(ctx, listener, "Gy", zerolog.New(&log), func(conn net.Conn) {
		taken++
		conn.Close()
		cancel()
	})
	if err != nil || taken != 1 || strings.Count(log.String(), "cannot accept") != 1 {
		t.Errorf("error %v, %d taken, log:\n%s", err, taken, &log)
	}
}

func TestAListenerClosedByOthersIsAnError(t *testing.T) {
	listener := listen(t)
	listener.Close()
	if err := Loop(t.Context(), listener, "Gy", zerolog.Nop(), nil); !errors.Is(err, net.ErrClosed) {
		t.Errorf("got %v", err)
	}
}
