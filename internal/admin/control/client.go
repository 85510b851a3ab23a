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
func Ask(ctx context.Context, dir string, command Command) (reply Reply, err error) {
	err = exchange(ctx, dir, Request{Command: command}, func(r Reply) error {
		reply = r
		return nil
	})
	return reply, err
}

func exchange(ctx context.Context, dir string, request Request, each func(Reply) error) error {
	path := filepath.Join(dir, SocketName)
	var conn net.Conn
	err := withAddress(dir, func(address string) (err error) {
		conn, err = new(net.Dialer).DialContext(ctx, "unix", address)
		return err
	})
	switch {
	case errors.Is(err, fs.ErrNotExist), errors.Is(err, syscall.ECONNREFUSED):
		return fmt.Errorf("%w at %s", ErrNoDaemon, path)
	case errors.Is(err, fs.ErrPermission):
		return fmt.Errorf("%s: permission denied; run this as the user that runs gyfallback serve", path)
	case err != nil:
		return fmt.Errorf("connect to %s: %w", path, err)
	}
	defer conn.Close()
	disarm := context.AfterFunc(ctx, func() { conn.Close() })
	defer disarm()

	replies := json.NewDecoder(conn)
	for err = json.NewEncoder(conn).Encode(request); err == nil; {
		var reply Reply
		if err = replies.Decode(&reply); err != nil {
			break
		}
		if err := each(reply); err != nil || !reply.More {
			return err
		}
	}
	if ctx.Err() != nil {
		return fmt.Errorf("the instance has not answered, and may still %s: %w", request.Command, ctx.Err())
	}
	return fmt.Errorf("the instance gave no answer to %s; see its log: %w", request.Command, err)
}
