package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"time"

	"github.com/spf13/cobra"

	"github.com/gyfallback/gyfallback/internal/diameter"
	"github.com/gyfallback/gyfallback/internal/lab/sim"
	"github.com/gyfallback/gyfallback/internal/tools/avptree"
)

func newSendCommand() *cobra.Command {
	var to gatewayFlags
	var template sim.CCR
	var count uint64
	var whole bool
	cmd := &cobra.Command{
		Use:   "send --to URL",
		Short: "Act as a gateway, to test an installation",
		Long: `Send connects as a PGW and sends CCR-Terminations for subscribers of the test
network 001-01, each with a new Session-Id. It prints every answer and who gave
it. One that gyfallback answers has been stored, and will reach billing.

The exit status is 0 only if every request gets a result of class 2xxx.`,
		Example: `  gyfallback send --to tcp://127.0.0.1:3868
  gyfallback send --to tcp://127.0.0.1:3868 --session --count 3`,
		Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			if count == 0 {
				return usageError{errors.New("--count must be at least 1")}
			}
			connect, err := to.connector()
			if err != nil {
				return err
			}
			pgw, err := connect(cmd.Context())
			if err != nil {
				return err
			}
			defer func() {
				farewell, cancel := context.WithTimeout(context.Background(), time.Second)
				defer cancel()
				pgw.Disconnect(farewell)
			}()

			template.OriginHost, template.OriginRealm = to.identity.Host, to.identity.Realm
			template.DestinationRealm = cmp.Or(template.DestinationRealm, pgw.Peer().Realm)
			kinds := []uint32{diameter.RequestTermination}
			if whole {
				kinds = []uint32{diameter.RequestInitial, diameter.RequestUpdate, diameter.RequestTermination}
			}
			failed := 0
			for i := range count {
				request := template
				request.Subscriber += i
				request.SessionID = fmt.Sprintf("%s;%d;%d", request.OriginHost, time.Now().Unix(), rand.Uint32())
				for number, kind := range kinds {
					request.Type, request.Number = kind, uint32(number)
					result, err := ask(cmd.Context(), pgw, request, to.timeout, cmd.OutOrStdout())
					if err != nil {
						return err
					}
					if result/1000 != 2 {
						failed++
					}
				}
			}
			if failed > 0 {
				return fmt.Errorf("%d of the requests did not succeed", failed)
			}
			return nil
		},
	}
	to.add(cmd, "gyfallback's gy.listen", diameter.Identity{Host: sim.PGWHost, Realm: sim.Realm})
	flags := cmd.Flags()
	flags.Uint64Var(&count, "count", 1, "the number of sessions")
	flags.BoolVar(&whole, "session", false, "send CCR-I and CCR-U before each CCR-T, as an OCS expects")
	flags.Uint64Var(&template.Subscriber, "subscriber", 1, "the first IMSI is 00101 and this `NUMBER` in ten digits")
	flags.Uint64Var(&template.Input, "input-octets", 1000, "the usage to report")
	flags.Uint64Var(&template.Output, "output-octets", 9000, "the usage to report")
	flags.StringVar(&template.DestinationHost, "destination-host", "", "the Destination-Host, a `HOST` (default: none)")
	flags.StringVar(&template.DestinationRealm, "destination-realm", "", "the Destination-Realm, a `REALM` (default: the peer's)")
	return cmd
}

func ask(ctx context.Context, pgw *sim.PGW, request sim.CCR, timeout time.Duration, out io.Writer) (uint32, error) {
	ctx, cancel := context.WithTimeout(ctx, timeout)
	defer cancel()
	sent := time.Now()
	answer, err := pgw.Ask(ctx, request.Message())
	if err != nil {
		return 0, fmt.Errorf("no answer for session %s: %w", request.SessionID, err)
	}
	result := answer.Verdict().Result
	_, err = fmt.Fprintf(out, "CCR-%c  IMSI %s  %s  from %q in %v\n", "IUT"[request.Type-1], request.IMSI(),
		avptree.Result(result), answer.Text(diameter.AVPOriginHost), time.Since(sent).Round(10*time.Microsecond))
	return result, err
}
