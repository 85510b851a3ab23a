// Command bench runs the real binary beside its baselines, checks every answer and
// record count, and prints the ratios. docs/contributing/benchmark.md has the method.
//
//	go run ./internal/lab/bench [-only GROUP,...] [-beside BINARY] [-dir DIR]
//	go run ./internal/lab/bench -soak 10m
//
// It needs Linux, freeDiameterd, Erlang/OTP, sshd and sftp, and 8 GB free in DIR, or
// 25 GB for all of the group growth. All traffic stays on loopback.
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"os"
	"os/exec"
	"os/signal"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"time"

	"github.com/gyfallback/gyfallback/internal/lab/sim"
)

// bench is one run.
type bench struct {
	ctx     context.Context
	dir     string
	binary  string
	earlier string // another gyfallback to compare with, or ""
	deadOCS string // the address of one that drops every connection
	rounds  int
	scale   float64
	next    uint64 // the first session number that no load has used
	rows    []row
	atEnd   []func() // of the group that is running
}

// sized scales a count for a trial run.
func (b *bench) sized(count int) int { return max(1, int(float64(count)*b.scale)) }

// group is what -only picks. It needs no other group, and gives a few rows.
type group struct {
	name string
	run  func() error
}

func (b *bench) groups() []group {
	return []group{
		{"relay", b.relay}, {"sessions", b.sessions}, {"links", b.links}, {"tls", b.tls}, {"roundtrip", b.roundTrip},
		{"store", b.store}, {"growth", b.growth}, {"rest", b.rest},
		{"recovery", b.recovery}, {"overload", b.overload},
		{"grants", b.grants}, {"catchup", b.catchUp}, {"live", b.live}, {"million", b.million},
		{"ledger", b.ledger}, {"import", b.importFiles}, {"push", b.push},
		{"latency", b.latency}, {"backlog", b.backlog}, {"sftp", b.sftp},
	}
}

func (b *bench) groupNames() (names []string) {
	for _, g := range b.groups() {
		names = append(names, g.name)
	}
	return names
}

func (b *bench) pick(only string, soak time.Duration) (picked []group, err error) {
	names := b.groupNames()
	if only == "" && soak == 0 {
		return b.groups(), nil
	}
	for name := range strings.FieldsFuncSeq(only, func(r rune) bool { return r == ',' || r == ' ' }) {
		i := slices.Index(names, name)
		if i < 0 {
			return nil, fmt.Errorf("unknown group %q; use %s", name, strings.Join(names, ", "))
		}
		picked = append(picked, b.groups()[i])
	}
	if soak > 0 {
		picked = append(picked, group{"soak", func() error { return b.soak(soak) }})
	}
	return picked, nil
}

func main() {
	b := &bench{}
	only := flag.String("only", "", "the `groups` to run, of "+strings.Join(b.groupNames(), ",")+" (default: all, or none with -soak)")
	dir := flag.String("dir", os.TempDir(), "a `folder` on the disk to measure")
	soak := flag.Duration("soak", 0, "run the soak for this long, such as 10m")
	asOCS := flag.Bool("ocs", false, "be the OCS of another run")
	flag.StringVar(&b.binary, "binary", "", "the gyfallback to run (default: build this checkout)")
	flag.StringVar(&b.earlier, "beside", "", "another gyfallback `binary`, to run in turn in the groups relay, roundtrip and store")
	flag.IntVar(&b.rounds, "rounds", 3, "rounds of each measurement, of which the median counts")
	flag.Float64Var(&b.scale, "scale", 1, "scales every count, for a trial whose figures mean little")
	flag.Parse()

	groups, err := b.pick(*only, *soak)
	switch {
	case err != nil:
	case flag.NArg() > 0:
		err = fmt.Errorf("unexpected %q; name groups with -only", flag.Arg(0))
	case b.rounds < 1 || b.scale <= 0 || *soak != 0 && *soak < shortestSoak:
		err = fmt.Errorf("-rounds and -scale must be above 0, and -soak at least %v", shortestSoak)
	case *asOCS:
		err = serveOCS()
	default:
		err = b.run(*dir, groups)
	}
	if err != nil {
		fmt.Fprintln(os.Stderr, "bench:", err)
		os.Exit(1)
	}
}

func (b *bench) run(parent string, groups []group) (err error) {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	defer stop()
	b.ctx = ctx
	if parent, err = filepath.Abs(parent); err != nil {
		return err
	}
	if b.dir, err = os.MkdirTemp(parent, "gyfallback-bench"); err != nil {
		return err
	}
	defer os.RemoveAll(b.dir)
	if err := b.build(); err != nil {
		return err
	}

	dead, err := sim.ListenOCS("", nil)
	if err != nil {
		return err
	}
	defer dead.Close()
	dead.SetDown(true)
	b.deadOCS = dead.Addr()

	for _, g := range groups {
		if ctx.Err() == nil {
			err = errors.Join(err, b.runGroup(g))
		}
	}
	return errors.Join(err, ctx.Err(), b.print(os.Stdout))
}

func (b *bench) build() error {
	if b.binary != "" {
		return nil
	}
	b.binary = filepath.Join(b.dir, "gyfallback")
	build := exec.CommandContext(b.ctx, "go", "build", "-o", b.binary, "github.com/gyfallback/gyfallback/cmd/gyfallback")
	build.Env = append(os.Environ(), "CGO_ENABLED=0")
	build.Stderr = os.Stderr
	if err := build.Run(); err != nil {
		return fmt.Errorf("build gyfallback: %w", err)
	}
	return nil
}

func (b *bench) runGroup(g group) error {
	progress("%s:", g.name)
	start, firstRow := time.Now(), len(b.rows)
	before := readTicks()
	err := b.alone(g.run)
	for i := firstRow; i < len(b.rows); i++ {
		b.rows[i].group = g.name
	}
	progress("  took %v, of which the host stole %.0f%%", time.Since(start).Round(time.Second), readTicks().stolenSince(before))
	if err != nil {
		return fmt.Errorf("%s: %w", g.name, err)
	}
	return nil
}

// alone runs some work, and then ends all that it has started.
func (b *bench) alone(work func() error) error {
	before := len(b.atEnd)
	err := work()
	for _, end := range slices.Backward(b.atEnd[before:]) {
		end()
	}
	b.atEnd = b.atEnd[:before]
	return err
}

// later has end called when the group is over, or the work that runs alone.
func (b *bench) later(end func()) { b.atEnd = append(b.atEnd, end) }
