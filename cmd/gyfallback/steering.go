package main

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"

	"github.com/spf13/cobra"

	"github.com/gyfallback/gyfallback/internal/admin/control"
)

// steeringFlags are those of a command that asks a running instance, and prints its answer.
type steeringFlags struct {
	daemonFlags
	format string
}

func (f *steeringFlags) add(cmd *cobra.Command) {
	f.daemonFlags.add(cmd)
	addTextOrJSON(cmd, &f.format)
}

func addTextOrJSON(cmd *cobra.Command, format *string) {
	cmd.Flags().StringVar(format, "format", "text", "`FORMAT` of the output: text or json (an object a line)")
	_ = cmd.RegisterFlagCompletionFunc("format", cobra.FixedCompletions([]string{"text", "json"}, cobra.ShellCompDirectiveNoFileComp))
}

func checkTextOrJSON(format string) error {
	if format != "text" && format != "json" {
		return usageError{fmt.Errorf("--format: unknown format %q; use text or json", format)}
	}
	return nil
}

func call[Args, Result any](cmd *cobra.Command, f *steeringFlags, method control.Method[Args, Result], args Args) (result Result, err error) {
	if err := checkTextOrJSON(f.format); err != nil {
		return result, err
	}
	err = f.reach(cmd, func(ctx context.Context, dataDir string) (err error) {
		result, err = method.Call(ctx, dataDir, args)
		return err
	})
	return result, err
}

func callAndPrint[Args, Result any](cmd *cobra.Command, f *steeringFlags, method control.Method[Args, Result], args Args, text func(io.Writer, Result)) error {
	result, err := call(cmd, f, method, args)
	switch {
	case err != nil:
		return err
	case f.format == "json":
		return printJSON(cmd.OutOrStdout(), result)
	}
	text(cmd.OutOrStdout(), result)
	return nil
}

func printJSON[T any](out io.Writer, values ...T) error {
	for _, value := range values {
		if err := json.NewEncoder(out).Encode(value); err != nil {
			return err
		}
	}
	return nil
}

// instanceError gives an error from the control socket its exit status and its remedy.
func instanceError(err error) error {
	if errors.As(err, new(control.Refusal)) {
		return usageError{err}
	}
	return withDataDirHint(err)
}
