//go:build interop && linux

package e2e

import (
	"bytes"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/gyfallback/gyfallback/internal/diameter"
	"github.com/gyfallback/gyfallback/internal/lab/sim"
	"github.com/gyfallback/gyfallback/internal/status"
	"github.com/gyfallback/gyfallback/internal/test/testrig"
)

// grantsAndReopenings sends requests in an outage, and returns our answers. The OCS
// then knows the session of no CCR-U, so each also gives a CCR-I of our own making.
func grantsAndReopenings(t *testing.T, requests [][]byte, interim string) (grants, reopenings [][]byte) {
	ocs, config := listenOCS(t)
	d := serve(t, config+patient+catchUp+interim)
	d.awaitOCS(status.OCSOpen)
	ocs.SetDown(true)
	d.awaitOCS(status.OCSDown)
	pgw, updates := d.connect(), 0
	for _, m := range requests {
		answer := pgw.ask(m)
		if answer.Result() != diameter.ResultSuccess {
			t.Errorf("%v got %d", stepOf(m), answer.Result())
		}
		grants = append(grants, answer)
		if sim.RequestType(m) == diameter.RequestUpdate {
			updates++
		}
	}

	var mu sync.Mutex
	refused, reopening := map[step]bool{}, map[string]bool{}
	ocs.SetScript(func(m diameter.Message) sim.Reply {
		mu.Lock()
		defer mu.Unlock()
		at := stepOf(m)
		switch {
		case sim.RequestType(m) == diameter.RequestUpdate && !refused[at]:
			refused[at] = true
			reopening[at.session] = true
			return sim.Reply{Result: diameter.ResultUnknownSession}
		case sim.RequestType(m) == diameter.RequestInitial && reopening[at.session]:
			reopening[at.session] = false
			reopenings = append(reopenings, bytes.Clone(m))
		}
		return sim.Reply{}
	})
	ocs.SetDown(false)
	d.until("the hold to empty", func(s status.Status) bool { return s.Hold.Requests == 0 })
	mu.Lock()
	defer mu.Unlock()
	if len(reopenings) != updates {
		t.Errorf("%d CCR-Us gave %d reopenings", updates, len(reopenings))
	}
	return grants, reopenings
}

func TestOtherDecodersReadOurGrantsAndReopenings(t *testing.T) {
	t.Parallel()
	var captured [][]byte
	for _, c := range testrig.Captures(t, "*-ccr-[iu]-*.bin") {
		captured = append(captured, c.Bytes)
	}
	grants, reopenings := grantsAndReopenings(t, captured, "interim: {enabled: true, max_octets: 1TiB}")

	// These get every AVP that a grant can have: the last takes the rest of its budget.
	var simulated [][]byte
	for i, services := range [][]sim.Service{{{Output: 1 << 20}}, {{RatingGroup: 10, ID: 1, Output: 1 << 20}, {RatingGroup: 20, Output: 1 << 20}}} {
		for number, kind := range []uint32{diameter.RequestInitial, diameter.RequestUpdate} {
			simulated = append(simulated, sim.CCR{Type: kind, Number: uint32(number), Subscriber: uint64(i), Services: services}.Message())
		}
	}
	lastGrants, moreReopenings := grantsAndReopenings(t, simulated, "interim: {enabled: true, octets: 1MiB, max_octets: 4MiB, time: 1h}")
	grants, reopenings = append(grants, lastGrants...), append(reopenings, moreReopenings...)
	messages := slices.Concat(grants, reopenings)

	for _, line := range dissect(t, grants...) {
		if !regexp.MustCompile(`^272;0;2001(,2001)+;;$`).MatchString(line) {
			t.Errorf("tshark saw a grant as %q", line)
		}
	}
	// A reopening copies the gateway's AVPs, and some of Magma's texts have stray bytes.
	if got, want := dissect(t, reopenings...), []string{"272;1;;;", "272;1;;;Trailing stray characters"}; !slices.Equal(got, want) {
		t.Errorf("tshark saw the reopenings as %q, want %q", got, want)
	}
	units := shell{t: t}.run("tshark", "-n", "-r", testrig.Pcap(t, grants...), "-T", "fields", "-E", "separator=;", "-E", "occurrence=f",
		"-e", "diameter.CC-Total-Octets", "-e", "diameter.CC-Time", "-e", "diameter.Final-Unit-Action")
	if !strings.HasPrefix(units, "52428800;;\n") || !strings.HasSuffix(units, "\n1048576;3600;0") {
		t.Errorf("tshark saw the grants as\n%s", units)
	}
	expectGoDiameterToRead(t, messages)

	// The last message lacks what a CCA must have, to show that the decoder can complain.
	erlang := compileErlang(t, "ocs")
	flawed := request(diameter.CmdCreditControl, diameter.AppCreditControl)
	flawed.SetFlags(diameter.FlagProxiable)
	must(t, os.WriteFile(filepath.Join(erlang.dir, "messages"), append(slices.Concat(messages...), flawed...), 0o600))
	decoded := strings.Repeat("CCA []\n", len(grants)) + strings.Repeat("CCR []\n", len(reopenings)) + "CCA [{5005,"
	if got := erlang.run("erl", "-noshell", "-run", "ocs", "decode", "messages"); !strings.HasPrefix(got, decoded) {
		t.Errorf("Erlang said\n%s", got)
	}
	t.Logf("%d grants and %d reopenings", len(grants), len(reopenings))
}
