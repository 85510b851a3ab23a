package main

import (
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/gyfallback/gyfallback/internal/app"
	"github.com/gyfallback/gyfallback/internal/config"
	"github.com/gyfallback/gyfallback/internal/deliver/push"
)

func newTryPushCommand() *cobra.Command {
	var path, format string
	cmd := &cobra.Command{
		Use:   "try-push",
		Short: "Find out what each push server allows",
		Long: `Try-push logs in to each server in push.to, makes the requests that push needs,
and says which push.method fits. It uploads one line of text under a name that no
CCR file has, and removes that if it may. It is safe beside a running instance.

It exits with 1 if the configured method does not work on some server.`,
		Example: "  gyfallback try-push --config /etc/gyfallback/gyfallback.yaml",
		Args:    cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			if err := checkTextOrJSON(format); err != nil {
				return err
			}
			cfg, err := loadConfig(cmd, path)
			if err != nil {
				return err
			}
			if len(cfg.Push.To) == 0 {
				return usageError{errors.New("push.to names no server")}
			}
			return tryPush(cmd, cfg, format)
		},
	}
	addConfigFlag(cmd, &path)
	cmd.Flags().StringVar(&format, "format", "text", "`FORMAT` of the output: text, or json (an object a server)")
	return cmd
}

func tryPush(cmd *cobra.Command, cfg *config.Config, format string) error {
	var unfit []string
	for trial := range app.TryPush(cmd.Context(), cfg) {
		if format == "text" {
			writeTrial(cmd.OutOrStdout(), trial)
		} else if err := printJSON(cmd.OutOrStdout(), trial); err != nil {
			return err
		}
		if !slices.Contains(trial.Methods, cfg.Push.Method) {
			unfit = append(unfit, trial.URL)
		}
	}
	if len(unfit) > 0 {
		return fmt.Errorf("push.method is %s, which does not work on %s", cfg.Push.Method, strings.Join(unfit, " and "))
	}
	return nil
}

func writeTrial(out io.Writer, trial push.Trial) {
	fmt.Fprintln(out, trial.URL)
	for _, step := range trial.Steps {
		if step.Error == "" {
			fmt.Fprintf(out, "  yes  %s\n", step.Step)
		} else {
			fmt.Fprintf(out, "  no   %s: %s\n", step.Step, step.Error)
		}
	}
	for _, name := range trial.Left {
		fmt.Fprintf(out, "  %s may still be there. It holds no record.\n", name)
	}
	if len(trial.Methods) == 0 {
		fmt.Fprintln(out, "  No push.method works here.")
	} else {
		fmt.Fprintf(out, "  Use push.method: %s\n", trial.Methods[0])
	}
}
