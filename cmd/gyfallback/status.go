package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net"
	"os"
	"strconv"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/gyfallback/gyfallback/internal/admin"
	"github.com/gyfallback/gyfallback/internal/sys/typed"
)

const statusTimeout = 5 * time.Second

func newStatusCommand() *cobra.Command {
	var address, configPath string
	var asJSON, ready bool
	cmd := &cobra.Command{
		Use:   "status",
		Short: "Show the state of a running instance",
		Long: `Status asks a running instance how much usage it has caught, whether billing
has it, which links are up, and which alarms are raised.

It exits with 0 if the instance answers, alarms or not. With --ready it prints
nothing, and exits with 0 only if the instance is serving: a health check
that needs no shell, and that an OCS or CRANE outage does not fail.`,
		Example: `  gyfallback status
  gyfallback status --config /etc/gyfallback/gyfallback.yaml
  gyfallback status --admin 192.0.2.10:9868 --json | jq .files.waiting
  gyfallback status --ready`,
		Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			if cmd.Flags().Changed("config") {
				var err error
				if address, err = adminAddress(cmd, configPath); err != nil {
					return err
				}
			}
			client, err := admin.NewClient(address)
			if err != nil {
				return usageError{fmt.Errorf("--admin: %w", err)}
			}
			ctx, cancel := context.WithTimeout(cmd.Context(), statusTimeout)
			defer cancel()
			if ready {
				return client.Ready(ctx)
			}
			status, raw, err := client.Status(ctx)
			if err != nil {
				return err
			}
			if asJSON {
				_, err = cmd.OutOrStdout().Write(raw)
				return err
			}
			return admin.WriteText(cmd.OutOrStdout(), status)
		},
	}
	cmd.Flags().StringVar(&address, "admin", cmp.Or(typed.Unquote(strings.TrimSpace(os.Getenv("GYFALLBACK_ADMIN_LISTEN"))), "127.0.0.1:9868"),
		"the instance's admin.listen, as `HOST:PORT`; GYFALLBACK_ADMIN_LISTEN sets the default")
	cmd.Flags().BoolVar(&asJSON, "json", false, "print the JSON of /status")
	cmd.Flags().BoolVar(&ready, "ready", false, "print nothing; exit with 0 only if the instance is ready")
	addConfigFlag(cmd, &configPath)
	cmd.MarkFlagsMutuallyExclusive("json", "ready")
	cmd.MarkFlagsMutuallyExclusive("admin", "config")
	return cmd
}

// adminAddress returns the admin.listen that serve would take from a configuration.
func adminAddress(cmd *cobra.Command, path string) (string, error) {
	c, err := loadConfig(cmd, path)
	if err != nil {
		return "", fmt.Errorf("cannot find admin.listen, so give --admin instead: %w", err)
	}
	at := c.Admin.Listen
	if !at.On || at.Port == 0 {
		return "", usageError{errors.New("admin.listen is off, or has port 0; if the log names a port, give it with --admin")}
	}
	return net.JoinHostPort(at.Host, strconv.Itoa(int(at.Port))), nil
}
