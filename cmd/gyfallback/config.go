package main

import (
	"errors"
	"os"

	"github.com/spf13/cobra"

	"github.com/gyfallback/gyfallback/internal/config"
)

func addConfigFlag(cmd *cobra.Command, path *string) {
	cmd.Flags().StringVarP(path, "config", "c", "", "the configuration `FILE`")
	_ = cmd.MarkFlagFilename("config", "yaml", "yml")
}

// checkConfigFlag keeps an unset shell variable from selecting the defaults, and
// with them another data folder.
func checkConfigFlag(cmd *cobra.Command, path string) error {
	if path == "" && cmd.Flags().Changed("config") {
		return usageError{errors.New("--config needs the name of a file")}
	}
	return nil
}

func loadConfig(cmd *cobra.Command, path string) (*config.Config, error) {
	if err := checkConfigFlag(cmd, path); err != nil {
		return nil, err
	}
	cfg, err := config.Load(path, os.Environ())
	if err != nil {
		return nil, usageError{err}
	}
	return cfg, nil
}

// findDataDir finds the data folder as serve would, even while other keys have errors.
func findDataDir(cmd *cobra.Command, path string) (string, error) {
	if err := checkConfigFlag(cmd, path); err != nil {
		return "", err
	}
	dir, err := config.DataDir(path, os.Environ())
	if err != nil {
		return "", usageError{err}
	}
	return dir, nil
}
