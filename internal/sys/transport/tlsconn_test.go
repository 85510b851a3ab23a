package transport_test

import (
	"bytes"
	"crypto/tls"
	"errors"
	"io"
	"net"
	"path/filepath"
	"testing"
	"time"

	"github.com/gyfallback/gyfallback/internal/sys/transport"
	"github.com/gyfallback/gyfallback/internal/test/testrig/certs"
)

// corked keeps what is written, once it is told to.
type corked struct {
	net.Conn
	keeping bool
	kept    []byte
}

func (c *corked) Write(b []byte) (int, error) {
	if !c.keeping {
		return c.Conn.Write(b)
	}
	c.kept = append(c.kept, b...)
	return len(b), nil
}

func tlsPair(t *testing.T) (server, client transport.Options) {
	t.Helper()
	dir := t.TempDir()
	files := transport.Files{Cert: filepath.Join(dir, "crt"), Key: filepath.Join(dir, "key")}
	must(t, certs.Write(files.Cert, files.Key, "ocs"))
	serverConfig, err := transport.ServerTLS(files)
	must(t, err)
	clientConfig, err := transport.ClientTLS(transport.Files{CA: files.Cert}, "ocs")
	must(t, err)
	server.TLS = func() *tls.Config { return serverConfig }
	client.TLS = func() *tls.Config { return clientConfig }
	return server, client
}

func TestATLSWriteKeepsNothingBack(t *testing.T) {
	server, client := tlsPair(t)
	listener, u := listen(t, "tls://127.0.0.1:0", server)
	for _, size := range []int{1, 16<<10 - 1, 16 << 10, 16<<10 + 1, 128 << 10, 1<<20 + 7} {
		if err := echo(t, listener, u, client, bytes.Repeat([]byte{'x'}, size)); err != nil {
			t.Errorf("%d bytes: %v", size, err)
		}
	}
}

func TestATLSReadGivesEveryWholeRecordAndWaitsForNoOther(t *testing.T) {
	serverOptions, clientOptions := tlsPair(t)
	listener, _ := listen(t, "tls://127.0.0.1:0", serverOptions)
	socket, err := net.Dial("tcp", listener.Addr().String())
	must(t, err)
	defer socket.Close()
	server, err := listener.Accept()
	must(t, err)
	defer server.Close()
	must(t, server.SetDeadline(time.Now().Add(30*time.Second)))

	cork := &corked{Conn: socket}
	client := tls.Client(cork, clientOptions.TLS())
	greeted := make(chan error, 1)
	go func() {
		_, err := server.Write([]byte("hello"))
		greeted <- err
	}()
	must(t, client.Handshake())
	must(t, <-greeted)

	cork.keeping = true
	for _, record := range []string{"one ", "two ", "three"} {
		_, err := io.WriteString(client, record)
		must(t, err)
	}
	must(t, client.CloseWrite())
	const intoTheThirdRecord = 30 // from the end; the closing alert takes 24 bytes
	cut := len(cork.kept) - intoTheThirdRecord
	for _, step := range []struct {
		sent []byte
		want string
		end  error
	}{
		{sent: cork.kept[:cut], want: "one two "},
		{sent: cork.kept[cut:], want: "three", end: io.EOF},
	} {
		must(t, socket.SetWriteDeadline(time.Time{})) // CloseWrite has set one
		_, err := socket.Write(step.sent)
		must(t, err)
		b := make([]byte, 100)
		if n, err := server.Read(b); string(b[:n]) != step.want || !errors.Is(err, step.end) {
			t.Errorf("read %q and %v, want %q", b[:n], err, step.want)
		}
	}
}
