package main

import (
	"errors"
	"fmt"
	"strings"

	"github.com/spf13/cobra"
)

func needPaths(_ *cobra.Command, args []string) error {
	if len(args) == 0 {
		return errors.New("name at least one CCR file or folder")
	}
	return nil
}

// nameStrayArguments replaces Cobra's "unknown command" for an argument that a
// command has no use for.
func nameStrayArguments(root *cobra.Command) {
	for _, cmd := range root.Commands() {
		if check := cmd.Args; check != nil && !cmd.HasSubCommands() {
			cmd.Args = func(cmd *cobra.Command, args []string) error {
				err := check(cmd, args)
				if err != nil && strings.HasPrefix(err.Error(), "unknown command") {
					return strayArgument(cmd, args[0])
				}
				return err
			}
		}
		nameStrayArguments(cmd)
	}
}

func strayArgument(cmd *cobra.Command, arg string) error {
	for _, name := range []string{"from", "to", "admin", "config"} {
		if cmd.Flags().Lookup(name) != nil && !cmd.Flags().Changed(name) {
			return fmt.Errorf("%s takes no argument; did you mean --%s %s?", cmd.Name(), name, arg)
		}
	}
	return fmt.Errorf("%s takes no argument, but was given %q", cmd.Name(), arg)
}
