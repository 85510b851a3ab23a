package main

import (
	"errors"
	"fmt"
	"os"

	"github.com/spf13/cobra"

	"github.com/gyfallback/gyfallback/internal/config"
)

func newCheckCommand() *cobra.Command {
	var path string
	cmd := &cobra.Command{
		Use:   "check --config FILE",
		Short: "Validate a configuration",
		Long: `Check reads a configuration as serve would, with the GYFALLBACK_* variables and
the key and certificate files, and gives every error at once. It binds, locks
and writes nothing, so it is safe beside a running instance.`,
		Example: "  gyfallback check --config /etc/gyfallback/gyfallback.yaml",
		Args:    cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			cfg, err := loadConfig(cmd, path)
			if err != nil {
				return err
			}
			for _, warning := range cfg.Warnings {
				fmt.Fprintln(cmd.ErrOrStderr(), "warning:", warning)
			}
			out := cmd.OutOrStdout()
			fmt.Fprintf(out, "The configuration is valid.\n  node    %s\n  data    %s\n  files   %s\n  listen  %v\n", cfg.Node.ID, cfg.DataDir, cfg.Files.Dir, cfg.Gy.Listen)
			for _, ocs := range cfg.Gy.OCS {
				fmt.Fprintf(out, "  OCS     %v\n", ocs.URL)
			}
			if len(cfg.Gy.OCS) == 0 {
				fmt.Fprintln(out, "  OCS     none: every CCR-T is stored")
			}
			return nil
		},
	}
	addConfigFlag(cmd, &path)
	_ = cmd.MarkFlagRequired("config")
	return cmd
}

func addConfigFlag(cmd *cobra.Command, path *string) {
	cmd.Flags().StringVarP(path, "config", "c", "", "the configuration `FILE`")
	_ = cmd.MarkFlagFilename("config", "yaml", "yml")
}

func loadConfig(cmd *cobra.Command, path string) (*config.Config, error) {
	// An unset shell variable must not start an instance with a new journal.
	if path == "" && cmd.Flags().Changed("config") {
		return nil, usageError{errors.New("--config needs the name of a file")}
	}
	cfg, err := config.Load(path, os.Environ())
	if err != nil {
		return nil, usageError{err}
	}
	return cfg, nil
}
