package e2e

import (
	"encoding/json"
	"fmt"
	"os"
	"path"
	"path/filepath"
	"testing"

	"github.com/gyfallback/gyfallback/internal/deliver/manifest"
	"github.com/gyfallback/gyfallback/internal/lab/billing"
	"github.com/gyfallback/gyfallback/internal/lab/sim"
	"github.com/gyfallback/gyfallback/internal/status"
	"github.com/gyfallback/gyfallback/internal/sys/sshkey"
	"github.com/gyfallback/gyfallback/internal/tools/ledgerreport"
)

// fleet is five instances with interim quota that push to one server. Two of
// them also have catch-up.
type fleet struct {
	t      *testing.T
	nodes  []*node
	server *billing.Server
}

func startFleet(t *testing.T, config string) fleet {
	dir := t.TempDir()
	key, err := sshkey.Client(filepath.Join(dir, "push_key"))
	must(t, err)
	server, err := billing.Listen(key.PublicKey())
	must(t, err)
	t.Cleanup(server.Close)
	must(t, os.WriteFile(filepath.Join(dir, "known_hosts"), []byte(server.KnownHost()), 0o600))
	config += dataBesideConfig + "interim: {enabled: true}\nfiles: {max_records: 4, max_age: 50ms}\n" +
		fmt.Sprintf("push: {to: %q, key: %q, known_hosts: %q, manifests: true}\n", server.URL(), dir+"/push_key", dir+"/known_hosts")

	f := fleet{t: t, server: server}
	for i, settle := range []string{"", "", "", catchUp, catchUp} {
		name := fmt.Sprint("pgw", i)
		f.nodes = append(f.nodes, newNode(serve(t, config+settle, "GYFALLBACK_NODE_ID="+name, "GYFALLBACK_GY_ORIGIN_HOST="+name+".localdomain")))
	}
	return f
}

func (f fleet) awaitOCS(state status.OCSState) {
	for _, n := range f.nodes {
		n.Load().awaitOCS(state)
	}
}

// collect starts one collector for all. The taps are the addresses that outlive a restart.
func (f fleet) collect() *collecting {
	var args []string
	for _, n := range f.nodes {
		args = append(args, "--from", "tcp://"+newMovingTap(f.t, func() string { return n.Load().CRANEAddress() }).address)
	}
	return collect(f.t, args[1], args[2:]...)
}

// stop waits until all is delivered, and returns the sum of the ledgers.
func (f fleet) stop() (totals ledgerreport.Totals) {
	args := []string{"ledger", "--format", "json"}
	for _, n := range f.nodes {
		d := n.Load()
		d.until("the hold to empty", func(s status.Status) bool { return s.Hold.Requests == 0 })
		d.ctl(0, "rotate")
		d.until("all to be delivered", func(s status.Status) bool {
			return s.Files.PendingRecords == 0 && s.Files.Waiting == 0 && s.Push.Renaming == 0 && s.CRANE[0].BacklogRecords == 0
		})
		must(f.t, d.Stop())
		saved := filepath.Join(d.Dir, "ledger.json")
		must(f.t, os.WriteFile(saved, []byte(d.ctl(0, "ledger", "--format", "json")), 0o600))
		args = append(args, saved)
	}
	must(f.t, json.Unmarshal([]byte(command(f.t, 0, args...)), &totals))
	return totals
}

func TestFiveInstancesThroughAnOutageReconcileToTheOctet(t *testing.T) {
	t.Parallel()
	ocs, books, config := listenBooks(t, sim.SigScale)
	f := startFleet(t, config+patient)
	collector := f.collect()
	f.awaitOCS(status.OCSOpen)
	sessions := newTraffic(t, sim.Open5GS, f.nodes...)
	sessions.runThrough(2)
	ocs.SetDown(true)
	f.awaitOCS(status.OCSDown)
	for round, victim := range []int{0, 3, 1} {
		sessions.runThrough(int64(3 + round))
		sessions.allow(int64(4 + round))
		f.nodes[victim].restart()
	}
	sessions.runThrough(7)
	ocs.SetDown(false)
	f.nodes[4].Load().until("catch-up", func(s status.Status) bool { return s.Hold.CatchUp.Sent > 0 })
	f.nodes[4].restart()
	f.awaitOCS(status.OCSOpen)
	r := sessions.finish()
	totals := f.stop()

	for _, arrival := range f.server.Arrivals() {
		if dir, name := path.Split(arrival.Path); path.Clean(dir) == billing.Folder {
			itsManifest, err := f.server.Get(manifest.Path(billing.Folder, name))
			must(t, err)
			r.takeFile(name, arrival.Content, itsManifest)
		}
	}
	outcome, err := r.check(books, totals)
	must(t, err)
	if outcome.settled.Records == 0 || outcome.billed == outcome.inDoubt || totals.Collected.WithoutSeconds() != outcome.billed.WithoutSeconds() || len(totals.Nodes) != len(f.nodes) {
		t.Errorf("%+v, and the ledgers have %+v", outcome, totals)
	}

	collector.stop()
	for _, l := range collector.await(len(r.billed)) {
		at := step{session: l.SessionID, number: l.Number}
		if entry := r.billed[at]; entry.RecordID != l.RecordID || entry.Reason != l.Reason || r.confirmed[at].Octets != l.Total {
			t.Errorf("%v came over CRANE twice, or otherwise than in its file: %+v", at, entry)
		}
		delete(r.billed, at)
	}
	t.Logf("%+v", outcome)
}
