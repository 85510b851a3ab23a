package e2e

import (
	"io"
	"net"
	"slices"
	"sync"
	"testing"

	"github.com/gyfallback/gyfallback/internal/diameter"
	"github.com/gyfallback/gyfallback/internal/test/testrig"
)

// tap stands in a link, and keeps what each end has sent.
type tap struct {
	t                  *testing.T
	address            string
	dialler, listening testrig.Log
}

func newTap(t *testing.T, to string) *tap {
	t.Helper()
	return newMovingTap(t, func() string { return to })
}

// newMovingTap asks for the far end's address at each connection, which waits meanwhile.
func newMovingTap(t *testing.T, to func() string) *tap {
	t.Helper()
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	must(t, err)
	p := &tap{t: t, address: listener.Addr().String()}
	var copiers sync.WaitGroup
	pass := func(to, from net.Conn, keep io.Writer) {
		_, _ = io.Copy(io.MultiWriter(keep, to), from)
		to.Close()
	}
	copiers.Go(func() {
		for in, err := listener.Accept(); err == nil; in, err = listener.Accept() {
			out, err := net.Dial("tcp", to())
			if err != nil {
				in.Close()
				continue
			}
			copiers.Go(func() { pass(out, in, &p.dialler) })
			copiers.Go(func() { pass(in, out, &p.listening) })
			copiers.Go(func() { <-t.Context().Done(); in.Close(); out.Close() })
		}
	})
	t.Cleanup(func() { listener.Close(); copiers.Wait() })
	return p
}

func messagesOf(sent *testrig.Log) (all [][]byte) {
	rest := []byte(sent.String())
	for len(rest) >= diameter.HeaderLen && len(rest) >= diameter.FrameLen(rest) {
		size := diameter.FrameLen(rest)
		all = append(all, rest[:size])
		rest = rest[size:]
	}
	return all
}

// awaitSuccess waits until one end has answered a command with 2001.
func (p *tap) awaitSuccess(end *testrig.Log, command uint32) {
	p.t.Helper()
	testrig.Eventually(p.t, "an answer through the tap", func() bool {
		return slices.ContainsFunc(messagesOf(end), func(b []byte) bool {
			m := diameter.Message(b)
			return m.Command() == command && m.Result() == diameter.ResultSuccess
		})
	})
}
