package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"net"
	"os"
	"os/signal"
	"regexp"
	"slices"
	"strings"
	"sync"
	"syscall"
	"time"

	"github.com/rs/zerolog"
	"github.com/spf13/cobra"

	"github.com/gyfallback/gyfallback/exporter/collector"
	"github.com/gyfallback/gyfallback/exporter/crane"
	"github.com/gyfallback/gyfallback/internal/config"
	"github.com/gyfallback/gyfallback/internal/sys/logs"
	"github.com/gyfallback/gyfallback/internal/sys/transport"
)

// reopenEvery is how often an idle collector looks at its output.
const reopenEvery = time.Second

type collectFlags struct {
	tls                   tlsFlags
	from, disable         []string
	out, address, dialect string
	sessions              []uint
	rotateSize            sizeFlag
	rotateAge             time.Duration
}

func newCollectCommand() *cobra.Command {
	var f collectFlags
	cmd := &cobra.Command{
		Use:   "collect --from URL",
		Short: "Receive CRANE streams as JSON Lines",
		Long: `Collect is a CRANE server. It dials exporters, reconnects for ever, and writes
one JSON object for each record. What it has acknowledged is not sent again, so
keep its output. A host name stands for an exporter at each of its addresses,
and is looked up again every 5 seconds.

With --out, a record is acknowledged only after the file is synced, and one that
comes again is not written again. The file may be rotated while collect runs.`,
		Example: `  gyfallback collect --from tcp://127.0.0.1:17000 --out records.jsonl
  gyfallback collect --from tcp://192.0.2.10:17000 --from tcp://192.0.2.11:17000 --out records.jsonl --rotate-age 1h
  gyfallback collect --from tcp://127.0.0.1:17000 --disable ccr,usage`,
		Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error { return f.run(cmd) },
	}
	flags := cmd.Flags()
	flags.StringArrayVar(&f.from, "from", nil, "an exporter, as a tcp://, tls:// or sctp:// `URL`; may be repeated")
	f.tls.add(cmd)
	flags.StringVar(&f.out, "out", "", "append to this `FILE` instead of writing to stdout")
	flags.Var(&f.rotateSize, "rotate-size", "begin a new --out file before it passes this `SIZE`")
	flags.DurationVar(&f.rotateAge, "rotate-age", 0, "begin a new --out file at each multiple of this `TIME`, such as 1h")
	flags.UintSliceVar(&f.sessions, "session", nil, "the `IDS` of the sessions to take; without any, all that the exporter lists")
	flags.StringVar(&f.address, "address", "", "the `IP[:PORT]` that CONNECT claims (default: the link's own address, port 15001)")
	flags.StringVar(&f.dialect, "dialect", "rfc3423", "the exporter's dialect, by `NAME`: rfc3423 or xacct")
	flags.StringSliceVar(&f.disable, "disable", nil, "the `KEYS` to do without, by name or id")
	_ = cmd.MarkFlagRequired("from")
	_ = cmd.RegisterFlagCompletionFunc("dialect", cobra.FixedCompletions([]string{"rfc3423", "xacct"}, cobra.ShellCompDirectiveNoFileComp))
	return cmd
}

func (f *collectFlags) run(cmd *cobra.Command) error {
	o, err := f.options()
	if err != nil {
		return usageError{err}
	}
	from, err := f.endpoints()
	if err != nil {
		return err
	}
	o.Log = logs.New(cmd.ErrOrStderr(), "auto").Level(zerolog.InfoLevel)

	ctx, stop := context.WithCancel(cmd.Context())
	defer stop()
	hangups := make(chan os.Signal, 1)
	sink := collector.NewJSONLines(cmd.OutOrStdout())
	if cmd.Flags().Changed("out") {
		signal.Notify(hangups, syscall.SIGHUP)
		defer signal.Stop(hangups)
		if sink, err = f.openOutput(o.Log); err != nil {
			return err
		}
	}
	o.Sink = sink

	var reopener sync.WaitGroup
	reopener.Go(func() {
		keepReopening(ctx, sink, hangups)
		stop()
	})
	exporters := fleet{options: o, lookup: net.DefaultResolver.LookupNetIP, every: resolveEvery}
	err = exporters.run(ctx, from)
	stop()
	reopener.Wait()
	err = cmp.Or(err, sink.Close())
	counts := sink.Counts()
	o.Log.Info().Uint64("written", counts.Written).Uint64("duplicates", counts.Duplicates).Msg("stopped")
	return err
}

func (f *collectFlags) openOutput(log zerolog.Logger) (*collector.JSONLines, error) {
	if f.out == "" {
		return nil, usageError{errors.New("--out needs the name of a file")}
	}
	sink, err := collector.OpenRotatingJSONLines(f.out, collector.FileOptions{MaxBytes: int64(f.rotateSize), MaxAge: f.rotateAge, Log: log})
	if err != nil {
		return nil, err
	}
	if found := sink.Counts(); found.TornBytes+found.DamagedLines > 0 {
		log.Warn().Uint64("torn_bytes_cut", found.TornBytes).Uint64("damaged_lines", found.DamagedLines).Msg("the output file was not whole")
	}
	return sink, nil
}

// keepReopening returns when ctx ends or the sink fails, which its Close reports.
func keepReopening(ctx context.Context, sink *collector.JSONLines, hangups <-chan os.Signal) {
	for sink.Reopen() == nil {
		select {
		case <-ctx.Done():
			return
		case <-hangups:
		case <-time.After(reopenEvery):
		}
	}
}

func (f *collectFlags) endpoints() (from []endpoint, err error) {
	// A comma begins another URL only before a scheme, since sctp:// lists hosts.
	nextURL := regexp.MustCompile(`,\s*(\w+://)`)
	for _, list := range f.from {
		for url := range strings.SplitSeq(nextURL.ReplaceAllString(list, "\n$1"), "\n") {
			e, err := f.tls.endpoint("from", url, transport.Options{FrameLen: crane.FrameLen})
			if err != nil {
				return nil, err
			}
			from = append(from, e)
		}
	}
	return from, nil
}

func (f *collectFlags) options() (o collector.Options, err error) {
	switch {
	case f.out == "" && (f.rotateSize != 0 || f.rotateAge != 0):
		return o, errors.New("--rotate-size and --rotate-age need --out")
	case f.rotateAge != 0 && f.rotateAge < time.Second:
		return o, errors.New("--rotate-age must be at least 1s")
	}
	if o.Dialect, err = crane.ParseDialect(f.dialect); err != nil {
		return o, fmt.Errorf("--dialect: %w", err)
	}
	var claim config.Claim
	if f.address != "" {
		if err := claim.UnmarshalText([]byte(f.address)); err != nil {
			return o, fmt.Errorf("--address: %w", err)
		}
	}
	o.Address, o.Disable = claim.AddrPort, f.disable
	for _, id := range f.sessions {
		if id > math.MaxUint8 {
			return o, fmt.Errorf("--session: %d is above 255", id)
		}
		if !slices.Contains(o.Sessions, uint8(id)) {
			o.Sessions = append(o.Sessions, uint8(id))
		}
	}
	return o, nil
}
