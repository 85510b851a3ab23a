package main

import (
	"cmp"
	"errors"
	"fmt"
	"os"
	"time"

	"github.com/spf13/cobra"

	"github.com/gyfallback/gyfallback/internal/app"
	"github.com/gyfallback/gyfallback/internal/gy/trace"
	"github.com/gyfallback/gyfallback/internal/sys/plural"
	"github.com/gyfallback/gyfallback/internal/tools/traceview"
)

func newTraceCommand() *cobra.Command {
	var order app.TraceOrder
	var configPath, format, capturePath string
	cmd := &cobra.Command{
		Use:   "trace ID",
		Short: "Watch one subscriber's messages as they pass",
		Long: `Trace shows a subscriber's messages on both sides of the running instance, each
with what gyfallback decided and why. It ends after --for, or at Ctrl-C.

ID is an IMSI, MSISDN, SIP URI or NAI. A session is followed from the first
request that has it. Charging never waits for a trace: a reader that falls
behind loses lines, and is told how many.`,
		Example: `  gyfallback trace 001010000000042 --config /etc/gyfallback/gyfallback.yaml
  gyfallback trace +46700000042 --for 1h --pcap complaint.pcap
  gyfallback trace 001010000000042 --pcap - > complaint.pcap`,
		Args: oneSubscriber(true),
		RunE: func(cmd *cobra.Command, args []string) error {
			if err := checkTextOrJSON(format); err != nil {
				return err
			}
			dataDir, err := findDataDir(cmd, configPath)
			if err != nil {
				return err
			}
			order.Subscriber = args[0]
			output := traceOutput{cmd: cmd, json: format == "json", capturePath: capturePath}
			err = app.Trace.Follow(cmd.Context(), dataDir, order, output.write)
			if cmd.Context().Err() != nil {
				err = nil // Ctrl-C is the usual way out
			}
			return cmp.Or(instanceError(err), output.finish())
		},
	}
	cmd.Flags().DurationVar(&order.For, "for", 5*time.Minute, "how long to watch, as a `TIME`")
	cmd.Flags().StringVar(&capturePath, "pcap", "", "also write the messages to this new `FILE` for Wireshark; - is stdout, with the lines on stderr")
	addTextOrJSON(cmd, &format)
	addConfigFlag(cmd, &configPath)
	return cmd
}

// traceOutput begins once the instance has, so a refused trace leaves no file.
type traceOutput struct {
	cmd         *cobra.Command
	json        bool
	capturePath string

	text           *traceview.Text
	capture        *traceview.Capture
	file           *os.File
	messages, lost int
}

func (o *traceOutput) begin() (err error) {
	o.text = &traceview.Text{Out: o.cmd.OutOrStdout()}
	switch o.capturePath {
	case "":
	case "-":
		o.text.Out = o.cmd.ErrOrStderr()
		o.capture, err = traceview.NewCapture(o.cmd.OutOrStdout())
	default:
		if o.file, err = os.OpenFile(o.capturePath, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o600); errors.Is(err, os.ErrExist) {
			return usageError{fmt.Errorf("--pcap: %s exists; name a new file", o.capturePath)}
		} else if err == nil {
			o.capture, err = traceview.NewCapture(o.file)
		}
	}
	if err != nil {
		return fmt.Errorf("--pcap: %s", err.Error()) // not wrapped: the hints are about data_dir
	}
	fmt.Fprintln(o.cmd.ErrOrStderr(), "Tracing. Ctrl-C ends it.")
	return nil
}

func (o *traceOutput) write(lines []trace.Line) (err error) {
	if o.text == nil {
		if err := o.begin(); err != nil {
			o.text = nil
			return err
		}
	}
	for _, line := range lines {
		o.lost += line.Lost
		if len(line.Message) > 0 {
			o.messages++
		}
		if o.json {
			err = traceview.WriteJSON(o.text.Out, line)
		} else {
			err = o.text.Write(line)
		}
		if err == nil && o.capture != nil {
			err = o.capture.Write(line)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func (o *traceOutput) finish() error {
	if o.text != nil {
		fmt.Fprintf(o.cmd.ErrOrStderr(), "Traced %s, and lost %s.\n", plural.Of(o.messages, "message"), plural.Of(o.lost, "line"))
	}
	if o.file != nil {
		return o.file.Close()
	}
	return nil
}
