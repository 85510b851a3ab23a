package main

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"time"

	"github.com/spf13/cobra"

	"github.com/gyfallback/gyfallback/internal/sys/transport"
)

const dialTimeout = 10 * time.Second

// tlsFlags say how a command makes a tls:// link.
type tlsFlags struct {
	cmd        *cobra.Command
	files      transport.Files
	serverName string
}

func (f *tlsFlags) add(cmd *cobra.Command) {
	f.cmd = cmd
	flags := cmd.Flags()
	flags.StringVar(&f.files.CA, "ca", "", "for tls://, the PEM `FILE` that verifies the peer (default: the system's roots)")
	flags.StringVar(&f.files.Cert, "cert", "", "for tls://, our certificate's PEM `FILE`")
	flags.StringVar(&f.files.Key, "key", "", "for tls://, our key's PEM `FILE`")
	flags.StringVar(&f.serverName, "server-name", "", "for tls://, the `NAME` in the peer's certificate (default: the URL's host)")
}

// endpoint reads the URL that a flag was given.
func (f *tlsFlags) endpoint(flag, url string, o transport.Options) (endpoint, error) {
	u, err := transport.Parse(url)
	switch {
	case err != nil:
	case u.Scheme == transport.TLS:
		var config *tls.Config
		config, err = transport.ClientTLS(f.files, cmp.Or(f.serverName, u.Hosts[0]))
		o.TLS = func() *tls.Config { return config }
		for _, warning := range f.files.Warnings() {
			fmt.Fprintf(f.cmd.ErrOrStderr(), "gyfallback: warning: %s\n", warning)
		}
	case f.files != transport.Files{} || f.serverName != "":
		err = errors.New("the link would not be encrypted; the TLS flags need a tls:// URL")
	}
	if err != nil {
		return endpoint{}, usageError{fmt.Errorf("--%s: %w", flag, err)}
	}
	return endpoint{url: u, options: o}, transport.Check(u)
}

// endpoint is a peer that a command dials.
type endpoint struct {
	url     transport.URL
	options transport.Options
}

func (e endpoint) dial(ctx context.Context) (net.Conn, error) {
	ctx, cancel := context.WithTimeout(ctx, dialTimeout)
	defer cancel()
	return transport.Dial(ctx, e.url, e.options)
}

// at returns the endpoint at one address of its host. TLS still verifies the name.
func (e endpoint) at(address netip.Addr) endpoint {
	e.url.Hosts = []string{address.String()}
	return e
}

type dialer func(context.Context) (net.Conn, error)

// dialFlags are for a command that connects to one peer.
type dialFlags struct {
	tlsFlags
	name, url string
}

func (f *dialFlags) add(cmd *cobra.Command, name, usage string) {
	f.name = name
	cmd.Flags().StringVar(&f.url, name, "", usage+", as a tcp://, tls:// or sctp:// `URL`")
	f.tlsFlags.add(cmd)
	_ = cmd.MarkFlagRequired(name)
}

func (f *dialFlags) dialer(o transport.Options) (dialer, error) {
	e, err := f.endpoint(f.name, f.url, o)
	return e.dial, err
}
