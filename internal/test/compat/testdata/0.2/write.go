// Write makes release 0.2 write the data folder /var/lib/gyfallback, and kills it.
// It builds only inside that release's tree; README.md has the commands.
package main

import (
	"context"
	"fmt"
	"log"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"sync/atomic"
	"time"

	"github.com/gyfallback/gyfallback/internal/diameter"
	"github.com/gyfallback/gyfallback/internal/lab/billing"
	"github.com/gyfallback/gyfallback/internal/lab/sim"
	"github.com/gyfallback/gyfallback/internal/sys/sshkey"
	"github.com/gyfallback/gyfallback/internal/test/harness"
)

const (
	data = "/var/lib/gyfallback"

	initial, update, terminate = diameter.RequestInitial, diameter.RequestUpdate, diameter.RequestTermination

	config = `
gy:
  timeout: 1s
  reconnect_max: 100ms
  ocs:
    - {url: "tcp://127.0.0.1:3901", realms: [test.example]}
    - {url: "tcp://127.0.0.1:3902", realms: [other.example]}
settle: {replay: 24h, wait: 1h}
interim: {enabled: true, octets: 4000, max_octets: 10000}
files: {max_records: 2, max_age: 1h, import: true}
crane: {sessions: [{id: 1, servers: [127.0.0.1]}, {id: 2, servers: [127.0.0.1]}]}
`
)

var (
	binary, out = os.Args[1], os.Args[2]
	pgw         *sim.PGW
)

func check(err error) {
	if err != nil {
		log.Panic(err)
	}
}

func must[T any](value T, err error) T {
	check(err)
	return value
}

func pause() { time.Sleep(3 * time.Second) }

func subscriber(m diameter.Message) uint64 {
	n, _ := sim.Number(m.Text(diameter.AVPSessionID))
	return n
}

func send(request sim.CCR) {
	message := request.Message()
	must(must(os.OpenFile(filepath.Join(out, "requests.bin"), os.O_WRONLY|os.O_CREATE|os.O_APPEND, 0o644)).Write(message))
	log.Print(request.Subscriber, " gets ", must(pgw.Ask(context.Background(), message)).Result())
}

// end sends each subscriber's CCR-T, which reports as many octets as the subscriber's number.
func end(realm string, subscribers ...uint64) {
	for _, n := range subscribers {
		send(sim.CCR{Subscriber: n, Number: 2, Output: n, DestinationRealm: realm})
	}
}

// refuseGroup answers with a success that refuses one rating group.
func refuseGroup(request diameter.Message, group, result uint32) sim.Reply {
	b := diameter.Build(nil, diameter.Header{Command: 272, Application: 4, HopByHop: request.HopByHop(), EndToEnd: request.EndToEnd()})
	b.Bytes(diameter.AVPSessionID, request.Text(diameter.AVPSessionID))
	b.Uint32(diameter.AVPResultCode, diameter.ResultSuccess)
	b.String(diameter.AVPOriginHost, sim.OCSHost)
	b.String(diameter.AVPOriginRealm, sim.Realm)
	b.Uint32(diameter.AVPRequestType, sim.RequestType(request))
	b.Uint32(diameter.AVPRequestNumber, sim.RequestNumber(request))
	service := b.Open(456)
	b.Uint32(432, group)
	b.Uint32(diameter.AVPResultCode, result)
	b.Close(service)
	return sim.Reply{Raw: b.Finish()}
}

func script(m diameter.Message) sim.Reply {
	switch subscriber(m) {
	case 114:
		return refuseGroup(m, 20, 5031)
	case 132:
		return refuseGroup(m, 10, 4012)
	}
	return map[uint64]sim.Reply{
		101: {Delay: 1500 * time.Millisecond}, 103: {Result: 4012}, 104: {Result: 5030}, 105: {Result: 5012},
		106: {Result: 5005}, 107: {Result: 5005}, 108: {Result: 5005}, 109: {Result: 5005}, 110: {Result: 5005},
		111: {Result: 5005}, 112: {Result: 5005}, 113: {Delay: 1500 * time.Millisecond}, 115: {Result: 5012},
		121: {Result: 3004}, 131: {Result: 4010}, 133: {Result: 5003},
	}[subscriber(m)]
}

func main() {
	ocs := sim.NewOCS(must(net.Listen("tcp", "127.0.0.1:3901")), "", script)
	other := sim.NewOCS(must(net.Listen("tcp", "127.0.0.1:3902")), "ocs.other.example", func(diameter.Message) sim.Reply { return sim.Reply{Silent: true} })
	other.SetDown(true)
	o := harness.Options{Binary: binary, Dir: "/var/lib", Config: config}
	check(os.Symlink(data, o.DataDir()))
	start := func(env ...string) *harness.Daemon {
		o.Env = append(env, "GYFALLBACK_DATA_DIR="+data, "TZ=UTC")
		d := must(harness.Start(o))
		pgw = must(sim.DialPGW(context.Background(), d.GyAddress(), diameter.Identity{}))
		pause()
		return d
	}

	// The first run fills the ledger. Billing collects file 1, and deletes file 2 unread.
	d := start("GYFALLBACK_SETTLE_WAIT=0")
	end("", 101)
	pause()
	ocs.SetDown(true)
	end("", 102, 103, 104)
	send(sim.CCR{Type: initial, Subscriber: 133})
	ocs.SetDown(false)
	pause()
	check(must(d.Billing()).Collect(func(string, []byte) error { return nil }))
	end("", 105, 106)
	pause()
	check(os.Remove(must(filepath.Glob(data + "/gyccr/*_-_2.*"))[0]))
	pause()
	pause()
	collect(d)
	check(d.Stop())

	// In the second, file 3 is pushed, and the server hangs at the rename of file 4.
	server := must(billing.Listen(must(sshkey.Client(o.Dir + "/push_key")).PublicKey()))
	check(os.WriteFile(o.Dir+"/known_hosts", []byte(server.KnownHost()), 0o600))
	var renames atomic.Int32
	server.Intercept(func(step billing.Step) billing.Fault {
		if step.Method == "Rename" && renames.Add(1) > 1 {
			return billing.Hang
		}
		return billing.NoFault
	})
	o.Config += fmt.Sprintf("push: {to: [%q], key: push_key, known_hosts: known_hosts}", server.URL())
	d = start()
	end("", 107, 108, 109, 110, 111, 112, 113)
	send(sim.CCR{Subscriber: 114, Services: []sim.Service{{RatingGroup: 10, Output: 14}, {RatingGroup: 20, Output: 100}}})
	pause()
	send(sim.CCR{Type: initial, Subscriber: 131})
	send(sim.CCR{Type: initial, Subscriber: 132})
	imported := must(filepath.Glob(out + "/../0.1/data/gyccr/*_-_1.*"))[0]
	check(os.WriteFile(data+"/gyccr/epg_-_1.20261219_-_1858+0000", must(os.ReadFile(imported)), 0o640))
	pause()
	end("", 115)

	// The hold gets each state: the first OCS is busy and then down, and the other is silent.
	end("", 121)
	ocs.SetDown(true)
	pause()
	end("", 122)
	for n, used := range [][]uint64{{4000}, {4000, 4000}, {4000, 4000, 2000}, {1000}} {
		send(sim.CCR{Type: initial, Subscriber: uint64(141 + n)})
		for i, octets := range used {
			send(sim.CCR{Type: update, Subscriber: uint64(141 + n), Number: uint32(i + 1), Output: octets})
		}
	}
	end("", 144)
	end("other.example", 123)
	other.SetDown(false)
	time.Sleep(500 * time.Millisecond)
	end("other.example", 124)
	pause()
	log.Print(d.Log())
	d.Kill()

	part := server.Paths()[0]
	check(os.WriteFile(filepath.Join(out, "server", filepath.Base(part)), must(server.Get(part)), 0o644))
	check(os.WriteFile(out+"/totals.json", must(o.Command("ledger", "--format", "json").Output()), 0o644))
	records := must(os.Create(out + "/records.jsonl"))
	for n := uint64(101); n <= 144; n++ {
		lines, _ := o.Command("ledger", "--format", "json", "--imsi", sim.CCR{Subscriber: n}.IMSI()).Output()
		must(records.Write(lines))
	}
	replay(imported)
}

// collect is killed once it has rotated lines away, which only its hidden file then remembers.
func collect(d *harness.Daemon) {
	dir := filepath.Join(out, "collect")
	cmd := exec.Command(binary, "collect", "--from", d.Listen.CRANE[0], "--session", "1", "--out", dir+"/records.jsonl", "--rotate-size", "4500")
	check(cmd.Start())
	pause()
	check(cmd.Process.Kill())
	for _, rotated := range must(filepath.Glob(dir + "/records-*")) {
		check(os.Remove(rotated))
	}
}

func replay(file string) {
	cmd := exec.Command(binary, "replay", "--rate", "2", "--timeout", "200ms", "--state", "outage.state")
	outcomes := map[uint64]sim.Reply{2: {Result: 4012}, 4: {Result: 5030}, 5: {Result: 3004}, 6: {Result: 5012}, 7: {Silent: true}}
	ocs := must(sim.ListenOCS("", func(m diameter.Message) sim.Reply {
		if subscriber(m) == 7 {
			_ = cmd.Process.Kill()
		}
		return outcomes[subscriber(m)]
	}))
	cmd.Args = append(cmd.Args, "--to", "tcp://"+ocs.Addr(), file)
	cmd.Dir, cmd.Stdout, cmd.Stderr = filepath.Join(out, "replay"), os.Stdout, os.Stderr
	log.Print(cmd.Run())
}
