package main

import (
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/rs/zerolog"
	"github.com/spf13/cobra"

	"github.com/gyfallback/gyfallback/exporter/collector"
	"github.com/gyfallback/gyfallback/exporter/crane"
	"github.com/gyfallback/gyfallback/internal/config"
	"github.com/gyfallback/gyfallback/internal/sys/logs"
	"github.com/gyfallback/gyfallback/internal/sys/transport"
)

func newCollectCommand() *cobra.Command {
	var from dialFlags
	var o collector.Options
	var path, address, dialect string
	var sessions []uint
	cmd := &cobra.Command{
		Use:   "collect --from URL",
		Short: "Receive a CRANE stream as JSON Lines",
		Long: `Collect is a CRANE server. It dials an exporter, reconnects for ever, and writes
one JSON object for each record. What it has acknowledged is not sent again, so
keep its output.

With --out, a record is acknowledged only after the file is synced, and none is
written twice, however the collector was stopped.`,
		Example: `  gyfallback collect --from tcp://127.0.0.1:17000 --out records.jsonl
  gyfallback collect --from tcp://127.0.0.1:17000 --disable ccr,usage`,
		Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) (err error) {
			if err := parseCollectFlags(&o, address, dialect, sessions); err != nil {
				return usageError{err}
			}
			if o.Dial, err = from.dialer(transport.Options{FrameLen: crane.FrameLen}); err != nil {
				return err
			}
			sink := collector.NewJSONLines(cmd.OutOrStdout())
			if cmd.Flags().Changed("out") {
				if sink, err = collector.OpenJSONLines(path); err != nil {
					return err
				}
			}
			o.Sink, o.Log = sink, logs.New(cmd.ErrOrStderr(), "auto").Level(zerolog.InfoLevel)
			if found := sink.Counts(); found.TornBytes+found.DamagedLines > 0 {
				o.Log.Warn().Uint64("torn_bytes_cut", found.TornBytes).Uint64("damaged_lines", found.DamagedLines).Msg("the output file was not whole")
			}
			err = errors.Join(collector.Run(cmd.Context(), o), sink.Close())
			o.Log.Info().Uint64("written", sink.Counts().Written).Uint64("duplicates", sink.Counts().Duplicates).Msg("stopped")
			return err
		},
	}
	from.add(cmd, "from", "the exporter")
	flags := cmd.Flags()
	flags.StringVar(&path, "out", "", "append to this `FILE` instead of writing to stdout")
	flags.UintSliceVar(&sessions, "session", nil, "the `IDS` of the sessions to take; without any, all that the exporter lists")
	flags.StringVar(&address, "address", "", "the `IP[:PORT]` that CONNECT claims (default: the link's own address, port 15001)")
	flags.StringVar(&dialect, "dialect", "rfc3423", "the exporter's dialect, by `NAME`: rfc3423 or xacct")
	flags.StringSliceVar(&o.Disable, "disable", nil, "the `KEYS` to do without, by name or id")
	_ = cmd.RegisterFlagCompletionFunc("dialect", cobra.FixedCompletions([]string{"rfc3423", "xacct"}, cobra.ShellCompDirectiveNoFileComp))
	return cmd
}

func parseCollectFlags(o *collector.Options, address, dialect string, sessions []uint) (err error) {
	if o.Dialect, err = crane.ParseDialect(dialect); err != nil {
		return fmt.Errorf("--dialect: %w", err)
	}
	var claim config.Claim
	if address != "" {
		if err := claim.UnmarshalText([]byte(address)); err != nil {
			return fmt.Errorf("--address: %w", err)
		}
	}
	o.Address = claim.AddrPort
	for _, id := range sessions {
		if id > math.MaxUint8 {
			return fmt.Errorf("--session: %d is above 255", id)
		}
		if !slices.Contains(o.Sessions, uint8(id)) {
			o.Sessions = append(o.Sessions, uint8(id))
		}
	}
	return nil
}
