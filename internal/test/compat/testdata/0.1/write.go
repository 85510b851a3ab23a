// Write makes release e3dc261 write the data folder /var/lib/gyfallback, and kills it.
// It builds only inside that release's tree; README.md has the commands.
package main

import (
	"context"
	"log"
	"os"
	"os/exec"
	"path/filepath"
	"sync/atomic"
	"time"

	"github.com/gyfallback/gyfallback/exporter/collector"
	"github.com/gyfallback/gyfallback/internal/diameter"
	"github.com/gyfallback/gyfallback/internal/harness"
	"github.com/gyfallback/gyfallback/internal/sim"
)

const data = "/var/lib/gyfallback"

func must[T any](value T, err error) T {
	if err != nil {
		log.Fatal(err)
	}
	return value
}

func subscriber(m diameter.Message) uint64 {
	n, _ := sim.Number(m.Text(diameter.AVPSessionID))
	return n
}

func main() {
	binary, out := os.Args[1], os.Args[2]
	failures := map[uint64]sim.Reply{13: {Silent: true}, 14: {Result: 5002}, 15: {Reset: true}}
	ocs := must(sim.ListenOCS("", func(m diameter.Message) sim.Reply { return failures[subscriber(m)] }))
	ocs.SetDown(true)
	d := must(harness.Start(harness.Options{
		Binary: binary, Dir: must(os.MkdirTemp("", "")), Env: []string{"GYFALLBACK_DATA_DIR=" + data, "TZ=UTC"},
		Config: "gy: {timeout: 1s, reconnect_max: 100ms, store: [terminate, update], ocs: ['tcp://" + ocs.Addr() + "']}\nfiles: {max_records: 10, max_age: 1h}",
	}))
	var stalled atomic.Bool // from then on the collector is sent records, and acknowledges none
	sim.Collect(d.CRANEAddress, func(*collector.Record) {
		if stalled.Load() {
			select {}
		}
	})
	pgw := must(sim.DialPGW(context.Background(), d.GyAddress(), diameter.Identity{}))
	for n := uint64(1); n <= 24; n++ {
		request := sim.CCR{Subscriber: n, Number: 2, Input: n, Output: 1000 * n}
		switch n {
		case 13:
			ocs.SetDown(false)
			time.Sleep(2 * time.Second)
			stalled.Store(true)
		case 15:
			ocs.SetScript(func(diameter.Message) sim.Reply { go ocs.SetDown(true); return failures[15] })
		case 22:
			request.Type = diameter.RequestUpdate
		}
		message := request.Message()
		must(pgw.Ask(context.Background(), message))
		file := must(os.OpenFile(filepath.Join(out, "requests.bin"), os.O_WRONLY|os.O_CREATE|os.O_APPEND, 0o644))
		must(file.Write(message))
	}
	time.Sleep(4 * time.Second) // for the first segment to be freed
	d.Kill()

	replay := exec.Command(binary, "replay", "--rate", "8", "--timeout", "1s", "--state", "outage.state")
	outcomes := map[uint64]sim.Reply{2: {Result: 4012}, 4: {Result: 5002}, 5: {Result: 3004}, 6: {Silent: true}}
	ocs = must(sim.ListenOCS("", func(m diameter.Message) sim.Reply {
		if subscriber(m) == 7 {
			_ = replay.Process.Signal(os.Interrupt)
		}
		return outcomes[subscriber(m)]
	}))
	replay.Args = append(replay.Args, "--to", "tcp://"+ocs.Addr(), must(filepath.Glob(data + "/gyccr/*_-_1.*"))[0])
	replay.Dir, replay.Stdout, replay.Stderr = filepath.Join(out, "replay"), os.Stdout, os.Stderr
	log.Print(replay.Run())
}
