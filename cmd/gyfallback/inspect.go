package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"slices"

	"github.com/spf13/cobra"

	"github.com/gyfallback/gyfallback/internal/sys/plural"
	"github.com/gyfallback/gyfallback/internal/sys/typed"
	"github.com/gyfallback/gyfallback/internal/tools/archive"
	"github.com/gyfallback/gyfallback/internal/tools/inspect"
)

func newInspectCommand() *cobra.Command {
	var o inspect.Options
	var format, pcap string
	var headers bool
	cmd := &cobra.Command{
		Use:   "inspect [flags] PATH...",
		Short: "Show the headers and records of CCR files",
		Long: `Inspect shows the records of CCR files, gyfallback's or an EPG's. A PATH is a
file, a folder, or a tar or zip archive, compressed or not. Files are read in
running-count order. A file's manifest adds each record's id, when it was stored,
why it failed, and whether it is in doubt: the OCS may have charged it.

A damaged file still gives its good records. The offset of the damage goes to
stderr, and the exit status is 1.`,
		Example: `  gyfallback inspect gyfallback-data/gyccr
  gyfallback inspect --imsi 001010000000042 --avps gyfallback-data/gyccr
  gyfallback inspect --format json gyfallback-data/gyccr | jq .total_octets
  gyfallback inspect --pcap outage.pcap gyfallback-data/gyccr`,
		Args: needPaths,
		RunE: func(cmd *cobra.Command, paths []string) error {
			if err := checkOutputFormat(format); err != nil {
				return err
			}
			o.Format = inspect.Format(format)
			if o.AVPs && o.Format == inspect.CSV {
				return usageError{errors.New("--avps does not fit CSV; use --format text or json")}
			}
			if err := cleanFilter(cmd, &o.Filter); err != nil {
				return err
			}
			set, err := archive.Find(paths, &archive.Log{Out: cmd.ErrOrStderr()})
			if err != nil {
				return err
			}
			defer set.Close()
			shown := 0
			switch {
			case headers:
				return errors.Join(inspect.Headers(set, cmd.OutOrStdout(), o.Format), set.Log.Err())
			case cmd.Flags().Changed("pcap"):
				shown, err = writePcap(cmd.Context(), set, pcap, cmd.OutOrStdout(), o)
			default:
				shown, err = inspect.Records(cmd.Context(), set, cmd.OutOrStdout(), o)
			}
			if err == nil && shown == 0 {
				fmt.Fprintln(cmd.ErrOrStderr(), "no record matched")
			} else if err == nil && pcap != "" {
				fmt.Fprintln(cmd.ErrOrStderr(), plural.Of(shown, "record"), "written")
			}
			return errors.Join(err, set.Log.Err())
		},
	}
	addOutputFormat(cmd, &format)
	flags := cmd.Flags()
	flags.BoolVar(&o.AVPs, "avps", false, "show every AVP of each record, by name")
	flags.BoolVar(&headers, "headers", false, "show each file's header and no records")
	flags.StringVar(&pcap, "pcap", "", "write the records to a new `FILE` for Wireshark instead; - is stdout")
	flags.StringSliceVar(&o.Filter.IMSI, "imsi", nil, "only records with this `IMSI`; may be repeated")
	flags.StringSliceVar(&o.Filter.MSISDN, "msisdn", nil, "only records with this `MSISDN`; may be repeated")
	flags.StringArrayVar(&o.Filter.Subscriber, "subscriber", nil, "only records of the subscriber shown under this `NAME`, such as a SIP URI or an NAI; may be repeated")
	flags.StringArrayVar(&o.Filter.SessionID, "session-id", nil, "only records with this Session-Id, a whole `ID`; may be repeated")
	for _, other := range []string{"avps", "pcap", "imsi", "msisdn", "subscriber", "session-id"} {
		cmd.MarkFlagsMutuallyExclusive("headers", other)
	}
	cmd.MarkFlagsMutuallyExclusive("pcap", "format")
	cmd.MarkFlagsMutuallyExclusive("pcap", "avps")
	return cmd
}

func cleanFilter(cmd *cobra.Command, f *inspect.Filter) error {
	f.IMSI, f.MSISDN = withPlainDigits(f.IMSI), withPlainDigits(f.MSISDN)
	// An unset shell variable must not select every subscriber.
	if cmd.Flags().Changed("imsi") && len(f.IMSI) == 0 || cmd.Flags().Changed("msisdn") && len(f.MSISDN) == 0 {
		return usageError{errors.New("--imsi and --msisdn need a number")}
	}
	return nil
}

// withPlainDigits adds, for a number typed as +46 70-123 45 67 or imsi-00101…, its digits alone.
func withPlainDigits(numbers []string) []string {
	all := slices.Clone(numbers)
	for _, number := range numbers {
		all = append(all, typed.Subscriber(number)...)
	}
	return all
}

func writePcap(ctx context.Context, set *archive.Set, path string, stdout io.Writer, o inspect.Options) (int, error) {
	o.Format = inspect.Pcap
	if path == "-" {
		return inspect.Records(ctx, set, stdout, o)
	}
	// Never over an existing file: "--pcap gyccr/*" would destroy the first one.
	file, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o600)
	if err != nil {
		return 0, fmt.Errorf("--pcap takes the name of a new file: %w", err)
	}
	shown, err := inspect.Records(ctx, set, file, o)
	return shown, errors.Join(err, file.Close())
}
