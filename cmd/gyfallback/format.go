package main

import (
	"fmt"
	"io"
	"slices"

	"github.com/spf13/cobra"
)

func outputFormats() []string { return []string{"text", "json", "csv"} }

func addOutputFormat(cmd *cobra.Command, format *string) {
	cmd.Flags().StringVar(format, "format", "text", "`FORMAT` of the output: text, json (an object a line) or csv")
	_ = cmd.RegisterFlagCompletionFunc("format", cobra.FixedCompletions(outputFormats(), cobra.ShellCompDirectiveNoFileComp))
}

func checkOutputFormat(format string) error {
	if !slices.Contains(outputFormats(), format) {
		return usageError{fmt.Errorf("--format: unknown format %q; use text, json or csv", format)}
	}
	return nil
}

// formattable is a result that can be written in each of the formats.
type formattable interface {
	WriteText(io.Writer) error
	WriteJSON(io.Writer) error
	WriteCSV(io.Writer) error
}

func writeFormatted(out io.Writer, format string, result formattable) error {
	switch format {
	case "json":
		return result.WriteJSON(out)
	case "csv":
		return result.WriteCSV(out)
	}
	return result.WriteText(out)
}
