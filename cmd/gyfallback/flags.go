package main

import (
	"strconv"
	"strings"

	"github.com/dustin/go-humanize"
	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/gyfallback/gyfallback/internal/sys/typed"
)

// sizeFlag is a number of bytes, such as 16MiB.
type sizeFlag int64

func (s *sizeFlag) Set(text string) error {
	bytes, err := typed.Size(text)
	*s = sizeFlag(bytes)
	return err
}

func (s *sizeFlag) String() string {
	if *s == 0 {
		return "0" // which --help leaves out
	}
	return humanize.IBytes(uint64(*s))
}

func (*sizeFlag) Type() string { return "size" }

// takeFlagsAsTyped lets the flags of cmd and its subcommands take times, numbers
// and paths in the forms that the configuration file takes.
func takeFlagsAsTyped(cmd *cobra.Command) {
	cmd.Flags().VisitAll(func(f *pflag.Flag) {
		placeholder, _ := pflag.UnquoteUsage(f)
		kind := f.Value.Type()
		isInteger := strings.Contains(kind, "int") && !strings.HasSuffix(kind, "Slice")
		switch {
		case kind == "duration":
			f.Value = lenientFlag{Value: f.Value, rewrite: plainDuration}
		case kind == "float64":
			f.Value = lenientFlag{Value: f.Value, rewrite: plainNumber}
		case isInteger:
			f.Value = decimalFlag{lenientFlag{Value: f.Value, rewrite: plainInt}}
		case kind == "string" && (placeholder == "FILE" || placeholder == "DIR"):
			f.Value = pathFlag{f.Value}
		}
		// pflag knows a zero default by the value's Go type, and --help leaves it out.
		if f.DefValue == "0s" {
			f.DefValue = "0"
		}
	})
	for _, sub := range cmd.Commands() {
		takeFlagsAsTyped(sub)
	}
}

// lenientFlag rewrites only what the flag itself refuses, so no form changes its meaning.
type lenientFlag struct {
	pflag.Value
	rewrite func(string) (string, error)
}

func (f lenientFlag) Set(text string) error {
	if f.Value.Set(text) == nil {
		return nil
	}
	plain, err := f.rewrite(text)
	if err != nil {
		return err
	}
	return f.Value.Set(plain)
}

// decimalFlag reads 0000000042 as 42, where the flag itself would read it as octal.
type decimalFlag struct{ pflag.Value }

func (f decimalFlag) Set(text string) error {
	if n, err := strconv.ParseUint(text, 10, 64); err == nil {
		text = strconv.FormatUint(n, 10)
	}
	return f.Value.Set(text)
}

func plainDuration(text string) (string, error) {
	d, err := typed.Duration(text)
	return d.String(), err
}

func plainInt(text string) (string, error) {
	n, err := typed.Int(text)
	return strconv.Itoa(n), err
}

func plainNumber(text string) (string, error) {
	n, err := typed.Number(text)
	if err != nil {
		return "", err
	}
	return n.FloatString(9), nil
}

type pathFlag struct{ pflag.Value }

func (f pathFlag) Set(text string) error { return f.Value.Set(typed.Path(text)) }
