package control

import (
	"context"
	"errors"
	"io"
	"net"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/rs/zerolog"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

const countTo Method[int, int] = "count"

// serve answers Rotate with the file F, and Reload only when it stops.
func serve(t *testing.T, dir string, reloading func()) (stop func()) {
	t.Helper()
	server, err := Listen(dir)
	must(t, err)
	handlers := map[Command]Handler{
		Rotate: func(context.Context, *Call) Reply { return Reply{Files: []string{"F"}} },
		Reload: func(ctx context.Context, _ *Call) Reply {
			reloading()
			<-ctx.Done()
			return Reply{}
		},
	}
	countTo.HandleStream(handlers, func(ctx context.Context, n int, to Stream[int]) (int, error) {
		if n < 0 {
			return 0, Refuse("%d is negative", n)
		}
		for i := range n {
			if err := to.Send(ctx, i); err != nil {
				return 0, err
			}
		}
		return n, nil
	})
	ctx, cancel := context.WithCancel(t.Context())
	served := make(chan error)
	go func() { served <- server.Serve(ctx, handlers, zerolog.Nop()) }()
	return func() {
		cancel()
		must(t, <-served)
		server.Close()
	}
}

func TestOnlyItsUserCanOpenItWhateverThePathsLength(t *testing.T) {
	for _, name := range []string{"d", strings.Repeat("long", 50)} {
		dir := filepath.Join(t.TempDir(), name)
		must(t, os.Mkdir(dir, 0o700))
		stop := serve(t, dir, nil)
		info, err := os.Stat(filepath.Join(dir, SocketName))
		must(t, err)
		if info.Mode() != os.ModeSocket|0o600 {
			t.Errorf("its mode is %v", info.Mode())
		}
		if reply, err := Ask(t.Context(), dir, Rotate); err != nil || !slices.Equal(reply.Files, []string{"F"}) {
			t.Errorf("got %+v, %v", reply, err)
		}
		stop()
		if left, _ := os.ReadDir(dir); len(left) > 0 {
			t.Errorf("it has left %v", left)
		}
		if _, err := Ask(t.Context(), dir, Rotate); !errors.Is(err, ErrNoDaemon) {
			t.Errorf("after the stop: %v", err)
		}
	}
}

func TestAStaleSocketIsReplacedAndAnotherFileIsNot(t *testing.T) {
	dir := t.TempDir()
	killed, err := Listen(dir)
	must(t, err)
	killed.listener.Close()
	if _, err := Ask(t.Context(), dir, Rotate); !errors.Is(err, ErrNoDaemon) {
		t.Errorf("on a stale socket: %v", err)
	}
	stop := serve(t, dir, nil)
	_, err = Ask(t.Context(), dir, Rotate)
	must(t, err)
	stop()

	must(t, os.WriteFile(killed.path, []byte("mine"), 0o600))
	_, err = Listen(dir)
	if content, _ := os.ReadFile(killed.path); err == nil || string(content) != "mine" {
		t.Errorf("got %v, and the file has %q", err, content)
	}
}

func TestTheBytesOfRequestsAndReplies(t *testing.T) {
	dir := t.TempDir()
	defer serve(t, dir, nil)()
	dial := func() (conn net.Conn) {
		must(t, withAddress(dir, func(address string) (err error) {
			conn, err = net.Dial("unix", address)
			return err
		}))
		t.Cleanup(func() { conn.Close() })
		return conn
	}
	dial() // a silent client holds up neither the others nor the stop
	for request, want := range map[string]string{
		`{"command":"rotate"}`:                       `{"files":["F"]}`,
		`{"command":"dance"}`:                        `{"error":"this instance does not know the command \"dance\""}`,
		`{"command":"count","args":1}`:               `{"result":0,"more":true}` + "\n" + `{"result":1}`,
		`{"command":"count","args":"x"}`:             `{"error":"cannot read the arguments of count`,
		"rotate\n":                                   `{"error":"cannot read the request: `,
		`{"command":"` + strings.Repeat("x", 10_000): `{"error":"cannot read the request: `,
	} {
		conn := dial()
		_, err := io.WriteString(conn, request)
		must(t, err)
		if got, _ := io.ReadAll(conn); !strings.HasPrefix(string(got), want) {
			t.Errorf("%.30s got %s", request, got)
		}
	}
}

func TestAClientThatGivesUpSaysThatTheCommandMayStillRun(t *testing.T) {
	dir := t.TempDir()
	ctx, giveUp := context.WithCancel(t.Context())
	defer giveUp()
	defer serve(t, dir, giveUp)()
	if _, err := Ask(ctx, dir, Reload); err == nil || !strings.Contains(err.Error(), "may still reload") {
		t.Errorf("got %v", err)
	}
}

func TestAStreamAndARefusal(t *testing.T) {
	dir := t.TempDir()
	defer serve(t, dir, nil)()
	var got []int
	must(t, countTo.Follow(t.Context(), dir, 2, func(n int) error { got = append(got, n); return nil }))
	if !slices.Equal(got, []int{0, 1, 2}) {
		t.Errorf("got %v", got)
	}
	if _, err := countTo.Call(t.Context(), dir, -1); !errors.As(err, new(Refusal)) || err.Error() != "-1 is negative" {
		t.Errorf("got %v", err)
	}
}

func TestAClientThatStopsReadingDoesNotHoldUpTheStop(t *testing.T) {
	dir := t.TempDir()
	stop := serve(t, dir, nil)
	err := countTo.Follow(t.Context(), dir, 1<<30, func(n int) error {
		if n == 0 {
			stop()
		}
		return nil
	})
	if err == nil {
		t.Error("a stream that was cut short ended without an error")
	}
}
