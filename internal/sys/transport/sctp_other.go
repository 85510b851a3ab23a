//go:build !linux

package transport

import (
	"context"
	"net"
)

func checkSCTP() error                                         { return ErrNoSCTP }
func listenSCTP(URL, Options) (net.Listener, error)            { return nil, ErrNoSCTP }
func dialSCTP(context.Context, URL, Options) (net.Conn, error) { return nil, ErrNoSCTP }
