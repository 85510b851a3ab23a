package main

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"time"

	"github.com/spf13/cobra"

	"github.com/gyfallback/gyfallback/internal/diameter"
	"github.com/gyfallback/gyfallback/internal/lab/sim"
	"github.com/gyfallback/gyfallback/internal/sys/transport"
)

const dialTimeout = 10 * time.Second

// dialFlags say where a command connects to.
type dialFlags struct {
	name, url  string
	files      transport.Files
	serverName string
}

func (f *dialFlags) add(cmd *cobra.Command, name, usage string) {
	f.name = name
	flags := cmd.Flags()
	flags.StringVar(&f.url, name, "", usage+", as a tcp://, tls:// or sctp:// `URL`")
	flags.StringVar(&f.files.CA, "ca", "", "for tls://, the PEM `FILE` that verifies the peer (default: the system's roots)")
	flags.StringVar(&f.files.Cert, "cert", "", "for tls://, our certificate's PEM `FILE`")
	flags.StringVar(&f.files.Key, "key", "", "for tls://, our key's PEM `FILE`")
	flags.StringVar(&f.serverName, "server-name", "", "for tls://, the `NAME` in the peer's certificate (default: the URL's host)")
	_ = cmd.MarkFlagRequired(name)
}

type dialer func(context.Context) (net.Conn, error)

func (f *dialFlags) dialer(o transport.Options) (dialer, error) {
	u, err := transport.Parse(f.url)
	if err == nil && u.Scheme == transport.TLS {
		var config *tls.Config
		config, err = transport.ClientTLS(f.files, f.serverName)
		o.TLS = func() *tls.Config { return config }
	} else if err == nil && (f.files != transport.Files{} || f.serverName != "") {
		err = errors.New("the link would not be encrypted; the TLS flags need a tls:// URL")
	}
	if err != nil {
		return nil, usageError{fmt.Errorf("--%s: %w", f.name, err)}
	}
	return func(ctx context.Context) (net.Conn, error) {
		ctx, cancel := context.WithTimeout(ctx, dialTimeout)
		defer cancel()
		return transport.Dial(ctx, u, o)
	}, transport.Check(u)
}

// gatewayFlags are for a command that takes the place of a PGW.
type gatewayFlags struct {
	dialFlags
	identity diameter.Identity
	timeout  time.Duration
}

func (f *gatewayFlags) add(cmd *cobra.Command, peer string, identity diameter.Identity) {
	f.dialFlags.add(cmd, "to", peer)
	cmd.Flags().StringVar(&f.identity.Host, "origin-host", identity.Host, "the `HOST` that we connect as")
	cmd.Flags().StringVar(&f.identity.Realm, "origin-realm", identity.Realm, "the `REALM` that we connect as")
	cmd.Flags().DurationVar(&f.timeout, "timeout", 10*time.Second, "how long to wait for an answer")
}

func (f *gatewayFlags) connector() (func(context.Context) (*sim.PGW, error), error) {
	if f.timeout <= 0 {
		return nil, usageError{errors.New("--timeout must be above 0")}
	}
	dial, err := f.dialer(transport.Options{PPID: diameter.PPID, FrameLen: diameter.FrameLen})
	return func(ctx context.Context) (*sim.PGW, error) {
		conn, err := dial(ctx)
		if err != nil {
			return nil, err
		}
		return sim.NewPGW(ctx, conn, f.identity)
	}, err
}
