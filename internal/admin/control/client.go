package control

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"net"
	"path/filepath"
	"syscall"
)

// ErrNoDaemon means that nothing listens on a data folder's socket.
var ErrNoDaemon = errors.New("no running instance was found")

// Ask has the daemon of a data folder carry out a command. A command that the
// daemon tried, and that failed, is a Reply with an Error.
func Ask(ctx context.Context, dir string, command Command) (Reply, error) {
	path := filepath.Join(dir, SocketName)
	var conn net.Conn
	err := withAddress(dir, func(address string) (err error) {
		conn, err = new(net.Dialer).DialContext(ctx, "unix", address)
		return err
	})
	switch {
	case errors.Is(err, fs.ErrNotExist), errors.Is(err, syscall.ECONNREFUSED):
		return Reply{}, fmt.Errorf("%w at %s", ErrNoDaemon, path)
	case errors.Is(err, fs.ErrPermission):
		return Reply{}, fmt.Errorf("%s: permission denied; run this as the user that runs gyfallback serve", path)
	case err != nil:
		return Reply{}, fmt.Errorf("connect to %s: %w", path, err)
	}
	defer conn.Close()
	disarm := context.AfterFunc(ctx, func() { conn.Close() })
	defer disarm()

	var reply Reply
	if err = json.NewEncoder(conn).Encode(Request{Command: command}); err == nil {
		err = json.NewDecoder(conn).Decode(&reply)
	}
	switch {
	case err == nil:
		return reply, nil
	case ctx.Err() != nil:
		return Reply{}, fmt.Errorf("the instance has not answered, and may still %s: %w", command, ctx.Err())
	}
	return Reply{}, fmt.Errorf("the instance gave no answer to %s; see its log: %w", command, err)
}
