package main

import (
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"syscall"
	"time"

	"github.com/gyfallback/gyfallback/internal/deliver/manifest"
	"github.com/gyfallback/gyfallback/internal/diameter"
	"github.com/gyfallback/gyfallback/internal/lab/sim"
	"github.com/gyfallback/gyfallback/internal/store/ledger"
	"github.com/gyfallback/gyfallback/internal/tools/ledgerreport"
)

// filled is a daemon whose OCS is down, with the sessions that it has answered.
type filled struct {
	*daemon
	measured
	first uint64
	count int
	// began is when the first request was sent, and cpuBefore what the daemon had used by then.
	began     time.Time
	cpuBefore time.Duration
}

// fill has a daemon with default settings store CCR-Ts.
func (b *bench) fill(binary string, count int) (filled, error) {
	return b.fillWith(binary, withOCS(b.deadOCS), traffic{steps: termination(), sessions: count, inFlight: busy, from: ownHost})
}

func (b *bench) fillWith(binary, config string, t traffic, env ...string) (f filled, err error) {
	f = filled{first: b.next, count: t.sessions}
	if f.daemon, err = b.start(binary, config, env...); err != nil {
		return f, err
	}
	to, err := b.dial(f.GyAddress(), f.Pid(), 1)
	if err != nil {
		return f, err
	}
	defer to.links[0].Close()
	syscall.Sync()
	f.began, f.cpuBefore = time.Now(), cpuTime(f.Pid())
	f.measured, err = b.load(to, t)
	return f, err
}

// checkFiles stops the daemon, and finds each request in exactly one file. Unless
// it is the earlier binary, the manifests and the ledger must count them all too.
func (b *bench) checkFiles(f filled) error {
	if err := f.Stop(); err != nil {
		return err
	}
	names, _, err := f.closedFiles()
	if err != nil {
		return err
	}
	t := f.tally()
	for _, name := range names {
		file, err := os.Open(filepath.Join(f.filesDir(), name))
		if err != nil {
			return err
		}
		err = sim.EachRequest(file, func(m diameter.Message) { t.add(m.Text(diameter.AVPSessionID)) })
		file.Close()
		if err != nil {
			return fmt.Errorf("%s: %w", name, err)
		}
	}
	if err := t.check("in files"); err != nil || f.Binary != b.binary {
		return err
	}
	return f.checkAccounts(names)
}

func (f filled) checkAccounts(names []string) error {
	var listed ledger.Tally
	for _, name := range names {
		header, err := manifest.ReadHeader(manifest.Path(f.filesDir(), name))
		if err != nil {
			return err
		}
		listed.Add(ledger.Tally{Records: header.Totals.Records, Octets: header.Totals.TotalOctets})
	}
	out, err := output(f.Command("ledger", "--format", "json"))
	if err != nil {
		return err
	}
	var totals ledgerreport.Totals
	if err := json.Unmarshal(out, &totals); err != nil {
		return err
	}
	if want := (ledger.Tally{Records: uint64(f.count), Octets: uint64(f.count) * usage}); listed != want || totals.ToBilling.WithoutSeconds() != want {
		return fmt.Errorf("of %+v, the manifests have %+v and the ledger %+v", want, listed, totals.ToBilling)
	}
	return nil
}

// tally ticks off the sessions of a load.
type tally struct {
	first         uint64
	seen          []bool
	unique, wrong int
}

func (f filled) tally() *tally { return &tally{first: f.first, seen: make([]bool, f.count)} }

func (t *tally) add(sessionID []byte) {
	n, ok := sim.Number(sessionID)
	if i := n - t.first; !ok || i >= uint64(len(t.seen)) || t.seen[i] {
		t.wrong++
	} else {
		t.seen[i] = true
		t.unique++
	}
}

func (t *tally) check(where string) error {
	if t.unique != len(t.seen) || t.wrong > 0 {
		return fmt.Errorf("%d of %d records are %s, and %d unknown or repeated ones", t.unique, len(t.seen), where, t.wrong)
	}
	return nil
}
