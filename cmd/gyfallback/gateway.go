package main

import (
	"errors"
	"time"

	"github.com/spf13/cobra"

	"github.com/gyfallback/gyfallback/internal/diameter"
	"github.com/gyfallback/gyfallback/internal/sys/transport"
)

// pgwFlags are for a command that takes the place of a PGW.
type pgwFlags struct {
	to       dialFlags
	identity diameter.Identity
	timeout  time.Duration
}

func (f *pgwFlags) add(cmd *cobra.Command, peer string, identity diameter.Identity) {
	f.to.add(cmd, "to", peer)
	cmd.Flags().StringVar(&f.identity.Host, "origin-host", identity.Host, "the `HOST` that we connect as")
	cmd.Flags().StringVar(&f.identity.Realm, "origin-realm", identity.Realm, "the `REALM` that we connect as")
	cmd.Flags().DurationVar(&f.timeout, "timeout", 10*time.Second, "how long to wait for an answer")
}

func (f *pgwFlags) dialer() (dialer, error) {
	if f.timeout <= 0 {
		return nil, usageError{errors.New("--timeout must be above 0")}
	}
	return f.to.dialer(transport.Options{PPID: diameter.PPID, FrameLen: diameter.FrameLen})
}
