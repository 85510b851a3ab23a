package main

import (
	"fmt"
	"io"

	"github.com/spf13/cobra"

	"github.com/gyfallback/gyfallback/internal/sys/textfile"
	"github.com/gyfallback/gyfallback/internal/sys/typed"
	"github.com/gyfallback/gyfallback/internal/tools/ledgerreport"
)

func addUpLedgers(cmd *cobra.Command, paths []string, format string) error {
	for _, name := range append(selectingFlags(), "config") {
		if cmd.Flags().Changed(name) {
			return usageError{fmt.Errorf("--%s does not apply when adding up files such as %q; give it when you make each node's JSON", name, paths[0])}
		}
	}
	fleet := ledgerreport.NewFleet()
	for _, path := range paths {
		text, err := readTextOrInput(cmd, path)
		if err == nil {
			err = fleet.Add(path, text)
		}
		if err != nil {
			return err
		}
	}
	for _, warning := range fleet.Warnings {
		fmt.Fprintln(cmd.ErrOrStderr(), "warning:", warning)
	}
	return writeLedger(cmd, format, fleet.Totals, fleet.Nodes)
}

func readTextOrInput(cmd *cobra.Command, path string) (string, error) {
	if path != "-" {
		return textfile.Read(typed.Path(path))
	}
	raw, err := io.ReadAll(cmd.InOrStdin())
	return textfile.Decode(raw), err
}
