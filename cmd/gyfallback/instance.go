package main

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"time"

	"github.com/spf13/cobra"

	"github.com/gyfallback/gyfallback/internal/admin/control"
	"github.com/gyfallback/gyfallback/internal/tools/ledgerreport"
)

// daemonFlags are those of a command that talks to a running instance.
type daemonFlags struct {
	config  string
	timeout time.Duration
}

func (f *daemonFlags) add(cmd *cobra.Command) {
	addConfigFlag(cmd, &f.config)
	cmd.Flags().DurationVar(&f.timeout, "timeout", time.Minute, "how long to wait for the result, as a `TIME`")
}

func (f *daemonFlags) ask(cmd *cobra.Command, command control.Command) (reply control.Reply, err error) {
	err = f.reach(cmd, func(ctx context.Context, dataDir string) (err error) {
		reply, err = control.Ask(ctx, dataDir, command)
		return err
	})
	return reply, err
}

func (f *daemonFlags) reach(cmd *cobra.Command, talk func(ctx context.Context, dataDir string) error) error {
	if f.timeout <= 0 {
		return usageError{errors.New("--timeout must be above 0")}
	}
	dataDir, err := findDataDir(cmd, f.config)
	if err != nil {
		return err
	}
	ctx, cancel := context.WithTimeout(cmd.Context(), f.timeout)
	defer cancel()
	return instanceError(talk(ctx, dataDir))
}

// withDataDirHint adds the remedy to an error in reaching an instance or its data.
func withDataDirHint(err error) error {
	const hint = "give the --config or GYFALLBACK_DATA_DIR that serve has"
	switch {
	case errors.Is(err, control.ErrNoDaemon):
		return fmt.Errorf("%w; if it is running, %s, or look in its log for \"control socket\"", err, hint)
	case errors.Is(err, ledgerreport.ErrNoData):
		return fmt.Errorf("%w; %s", err, hint)
	case errors.Is(err, fs.ErrPermission):
		return fmt.Errorf("%w; run this as the user that runs gyfallback serve", err)
	}
	return err
}
