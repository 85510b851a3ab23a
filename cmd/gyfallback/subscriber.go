package main

import (
	"cmp"
	"fmt"
	"io"
	"text/tabwriter"
	"time"

	"github.com/dustin/go-humanize"
	"github.com/spf13/cobra"

	"github.com/gyfallback/gyfallback/internal/app"
	"github.com/gyfallback/gyfallback/internal/gy/interim"
)

func newSubscriberCommand() *cobra.Command {
	var daemon steeringFlags
	var limit int
	cmd := &cobra.Command{
		Use:   "subscriber [ID]",
		Short: "Show a subscriber's interim quota and held requests",
		Long: `Subscriber asks the running instance what is left of a subscriber's interim
budget, which grants are open, which refusals it remembers, and what is held.
With no ID it lists those who have spent the most of their budget.

ID is the IMSI. If the gateway sends none, it is the MSISDN, SIP URI or NAI.`,
		Example: `  gyfallback subscriber 001010000000042 --config /etc/gyfallback/gyfallback.yaml
  gyfallback subscriber --limit 100 --format json`,
		Args: oneSubscriber(false),
		RunE: func(cmd *cobra.Command, args []string) error {
			if len(args) > 0 {
				return callAndPrint(cmd, &daemon, app.ShowSubscriber, args[0], printSubscriber)
			}
			list, err := call(cmd, &daemon, app.ListAtRisk, limit)
			if err != nil {
				return err
			}
			if daemon.format == "text" {
				return printAtRisk(cmd.OutOrStdout(), list)
			}
			return printJSON(cmd.OutOrStdout(), list...)
		},
	}
	cmd.Flags().IntVar(&limit, "limit", 20, "how many to list, as a `NUMBER`")
	daemon.add(cmd)
	return cmd
}

func oneSubscriber(required bool) cobra.PositionalArgs {
	return func(cmd *cobra.Command, args []string) error {
		if len(args) > 1 || required && len(args) == 0 {
			return fmt.Errorf("%s takes one subscriber, such as 001010000000042; quote a number that has spaces", cmd.Name())
		}
		return nil
	}
}

func printSubscriber(out io.Writer, s app.Subscriber) {
	fmt.Fprintln(out, "Subscriber", s.Subscriber)
	if !s.Known() {
		fmt.Fprintln(out, "  Nothing is on record. A subscriber whose requests have an IMSI is known by that alone.")
	}
	for _, line := range s.Lines() {
		fmt.Fprintln(out, " ", line)
	}
	fmt.Fprintln(out, "  held    ", s.Held)
	if len(s.Requests) == 0 {
		return
	}
	table := tabwriter.NewWriter(out, 0, 0, 2, ' ', 0)
	fmt.Fprintln(table, "\n  CAUGHT\tREQUEST\tOCTETS\tSECONDS\tREASON\tWAITS FOR\tSESSION-ID")
	for _, r := range s.Requests {
		fmt.Fprintf(table, "  %s\t%s %d\t%d\t%d\t%s\t%s\t%s\n", r.Caught.UTC().Format(time.RFC3339), r.Type, r.Number, r.Octets, r.Seconds, r.Reason, r.WaitsFor, r.SessionID)
	}
	table.Flush()
	if len(s.Requests) == app.HeldShown {
		fmt.Fprintf(out, "  These are the first %d. gyfallback ledger --outcome held lists all.\n", app.HeldShown)
	}
}

func printAtRisk(out io.Writer, list []interim.Statement) error {
	if len(list) == 0 {
		_, err := fmt.Fprintln(out, "No subscriber has interim quota that an OCS has yet to see.")
		return err
	}
	table := tabwriter.NewWriter(out, 0, 0, 2, ' ', 0)
	fmt.Fprintln(table, "SUBSCRIBER\tOCTETS LEFT\tSECONDS LEFT\tUNSEEN BY AN OCS\tGRANTS\tREFUSALS")
	for _, s := range list {
		unseen := interim.Amount{Octets: s.UnseenOctets, Seconds: s.UnseenSeconds}
		fmt.Fprintf(table, "%s\t%s\t%d\t%v\t%d\t%d\n",
			cmp.Or(s.Subscriber, "(unnamed)"), humanize.IBytes(s.OctetsLeft), s.SecondsLeft, unseen, len(s.Grants), len(s.Refusals))
	}
	return table.Flush()
}
