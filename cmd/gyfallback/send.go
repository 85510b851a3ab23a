package main

import (
	"errors"

	"github.com/spf13/cobra"

	"github.com/gyfallback/gyfallback/internal/diameter"
	"github.com/gyfallback/gyfallback/internal/tools/send"
)

func newSendCommand() *cobra.Command {
	var pgw pgwFlags
	var o send.Options
	cmd := &cobra.Command{
		Use:   "send URL",
		Short: "Act as a gateway, to test an installation",
		Long: `Send connects as a PGW and sends CCR-Terminations for subscribers of the test
network 001-01, each with a new Session-Id. It prints every answer and who gave
it. A CCR-T that gyfallback itself answers with 2001 has been stored, and will
reach billing or the OCS.

The exit status is 0 only if every request gets a result of class 2xxx.`,
		Example: `  gyfallback send tcp://127.0.0.1:3868
  gyfallback send tcp://127.0.0.1:3868 --session --count 3`,
		Args: takeURL,
		RunE: func(cmd *cobra.Command, _ []string) error {
			if o.Count == 0 {
				return usageError{errors.New("--count must be at least 1")}
			}
			dial, err := pgw.dialer()
			if err != nil {
				return err
			}
			conn, err := dial(cmd.Context())
			if err != nil {
				return err
			}
			o.OriginHost, o.OriginRealm, o.Timeout = pgw.identity.Host, pgw.identity.Realm, pgw.timeout
			return send.Run(cmd.Context(), conn, cmd.OutOrStdout(), o)
		},
	}
	pgw.add(cmd, "in place of the argument: gyfallback's gy.listen", diameter.Identity{Host: "pgw.test.example", Realm: "test.example"})
	flags := cmd.Flags()
	flags.Uint64Var(&o.Count, "count", 1, "the number of sessions")
	flags.BoolVar(&o.WholeSession, "session", false, "send CCR-I and CCR-U before each CCR-T, as an OCS expects")
	flags.Uint64Var(&o.Subscriber, "subscriber", 1, "the first IMSI is 00101 and this `NUMBER` in ten digits")
	flags.Uint64Var(&o.Input, "input-octets", 1000, "the uplink usage to report")
	flags.Uint64Var(&o.Output, "output-octets", 9000, "the downlink usage to report")
	flags.StringVar(&o.DestinationHost, "destination-host", "", "the Destination-Host, a `HOST` (default: none)")
	flags.StringVar(&o.DestinationRealm, "destination-realm", "", "the Destination-Realm, a `REALM` (default: the peer's)")
	return cmd
}

// takeURL makes an argument the value of --to.
func takeURL(cmd *cobra.Command, urls []string) error {
	if cmd.Flags().Changed("to") {
		urls = append(urls, cmd.Flag("to").Value.String())
	}
	if len(urls) != 1 {
		return errors.New("send needs one URL, such as tcp://127.0.0.1:3868")
	}
	return cmd.Flags().Set("to", urls[0])
}
