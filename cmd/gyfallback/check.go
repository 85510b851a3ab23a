package main

import (
	"errors"
	"fmt"
	"io"
	"strings"
	"time"

	"github.com/dustin/go-humanize"
	"github.com/spf13/cobra"

	"github.com/gyfallback/gyfallback/internal/config"
)

func newCheckCommand() *cobra.Command {
	var path string
	cmd := &cobra.Command{
		Use:   "check [FILE]",
		Short: "Validate a configuration",
		Long: `Check reads a configuration as serve would, with the GYFALLBACK_* variables and
the key and certificate files, and gives every error at once. With no file it
checks the variables alone. It warns of settings that may lose usage or bill it
twice. It binds, locks and writes nothing, so it is safe beside a running instance.`,
		Example: `  gyfallback check /etc/gyfallback/gyfallback.yaml
  GYFALLBACK_GY_OCS=tcp://192.0.2.50:3868 gyfallback check`,
		Args: func(cmd *cobra.Command, args []string) error {
			if len(args) > 1 || len(args) == 1 && cmd.Flags().Changed("config") {
				return errors.New("check takes one file")
			}
			return nil
		},
		RunE: func(cmd *cobra.Command, args []string) error {
			if len(args) == 1 {
				_ = cmd.Flags().Set("config", args[0]) // a path is never refused
			}
			cfg, err := loadConfig(cmd, path)
			if err != nil {
				return err
			}
			for _, warning := range cfg.Warnings {
				fmt.Fprintln(cmd.ErrOrStderr(), "warning:", warning)
			}
			for _, note := range cfg.Notes {
				fmt.Fprintln(cmd.ErrOrStderr(), "note:", note)
			}
			describeConfig(cmd.OutOrStdout(), path, cfg)
			return nil
		},
	}
	addConfigFlag(cmd, &path)
	return cmd
}

func describeConfig(out io.Writer, path string, cfg *config.Config) {
	line := func(label, value string) { fmt.Fprintf(out, "  %-7s %s\n", label, value) }
	fmt.Fprintln(out, "The configuration is valid.")
	if path == "" {
		line("from", "the defaults and the GYFALLBACK_* variables; no file was named")
	}
	line("node", cfg.Node.ID)
	line("data", string(cfg.DataDir))
	line("files", string(cfg.Files.Dir))
	if len(cfg.Gy.Listen) == 0 {
		line("listen", "off")
	}
	for _, url := range cfg.Gy.Listen {
		line("listen", url.String())
	}
	for _, ocs := range cfg.Gy.OCS {
		if ocs.Dialled() {
			line("OCS", ocs.URL.String())
		} else {
			line("OCS", string(ocs.OriginHost)+", which dials in")
		}
	}
	if len(cfg.Gy.OCS) == 0 && len(cfg.Gy.Listen) > 0 {
		line("OCS", "none: every CCR-T is stored")
	}
	if cfg.Settle.Replay > 0 {
		line("replay", "uncharged records wait up to "+time.Duration(cfg.Settle.Replay).String()+" for an OCS")
	}
	if cfg.Interim.Enabled {
		for _, text := range describeInterim(cfg.Interim) {
			line("interim", text)
		}
	}
	for _, to := range cfg.Push.To {
		line("push", to.String())
	}
}

// describeInterim says who gets what in an outage.
func describeInterim(in config.Interim) []string {
	sessions := "new and running sessions"
	if !in.NewSessions {
		sessions = "only running sessions"
	}
	lines := []string{
		fmt.Sprintf("covers %s of %s", sessions, describeAPNs(in.APNs)),
		fmt.Sprintf("a subscriber gets at most %s of data and %s of calls", humanize.IBytes(uint64(in.MaxOctets)), shortDuration(in.MaxTime)),
	}
	for i, rule := range in.Rules {
		who := describeAPNs(rule.APNs)
		if len(rule.RatingGroups) > 0 {
			who = "rating group " + strings.ReplaceAll(strings.Trim(fmt.Sprint(rule.RatingGroups), "[]"), " ", " or ")
			if config.NetworkIDs(rule.APNs) != nil {
				who += " of " + describeAPNs(rule.APNs)
			}
		}
		lines = append(lines, fmt.Sprintf("rules[%d], %s: %s", i, who, describeTerms(rule)))
	}
	rest := "every service"
	if len(in.Rules) > 0 {
		rest = "any other service"
	}
	return append(lines, rest+": "+describeTerms(config.InterimRule{Grant: true, Octets: in.Octets, Time: in.Time, Validity: in.Validity}))
}

func describeAPNs(apns []string) string {
	if ids := config.NetworkIDs(apns); ids != nil {
		return "APN " + strings.Join(ids, " or ")
	}
	return "every APN"
}

func describeTerms(rule config.InterimRule) string {
	octets, validity := humanize.IBytes(uint64(rule.Octets)), shortDuration(rule.Validity)
	switch {
	case !rule.Grant:
		return "no grant"
	case rule.Time == 0:
		return fmt.Sprintf("data gets %s a grant, valid for %s; a call, which asks for time alone, fails since time is off", octets, validity)
	}
	return fmt.Sprintf("data gets %s and %s a grant, and a call %[2]s, valid for %s", octets, shortDuration(rule.Time), validity)
}

// shortDuration writes 2h for 2h0m0s.
func shortDuration(d config.Duration) string {
	return strings.Replace(strings.Replace(time.Duration(d).String(), "m0s", "m", 1), "h0m", "h", 1)
}
