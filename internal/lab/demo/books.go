package demo

import (
	"fmt"
	"io"
	"sync"

	"golang.org/x/text/language"
	"golang.org/x/text/message"
)

// party is one that sees CCR-Ts.
type party int

const (
	sent party = iota
	charged
	inFiles
	overCRANE
	parties
)

// entry is what a party has seen of one session.
type entry struct{ records, octets uint64 }

// books holds each party's own account, by Session-Id.
type books struct {
	mu       sync.Mutex
	accounts map[string]*[parties]entry
}

func newBooks() *books { return &books{accounts: map[string]*[parties]entry{}} }

func (b *books) add(p party, sessionID string, octets uint64) {
	b.mu.Lock()
	defer b.mu.Unlock()
	if b.accounts == nil {
		return
	}
	account := b.accounts[sessionID]
	if account == nil {
		account = new([parties]entry)
		b.accounts[sessionID] = account
	}
	account[p].records++
	account[p].octets += octets
}

// close stops the accounting, so that an endless run needs no more memory.
func (b *books) close() {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.accounts = nil
}

// reconcile prints the totals. It fails unless each session was charged or
// filed, exactly once, and CRANE brought exactly what the files did.
func (b *books) reconcile(out io.Writer) error {
	b.mu.Lock()
	defer b.mu.Unlock()
	var totals [parties]entry
	var missing, twice entry
	wrong := 0
	for _, a := range b.accounts {
		for p, e := range a {
			totals[p].records += e.records
			totals[p].octets += e.octets
		}
		billed := entry{a[charged].records + a[inFiles].records, a[charged].octets + a[inFiles].octets}
		missing.addExcess(a[sent], billed)
		twice.addExcess(billed, a[sent])
		if billed != a[sent] || a[overCRANE] != a[inFiles] {
			wrong++
		}
	}

	p := message.NewPrinter(language.English)
	p.Fprintf(out, "\n  %-22s %9s %16s\n", "CCR-Terminations", "records", "octets")
	for _, row := range []struct {
		name string
		entry
	}{
		{"sent by the PGW", totals[sent]}, {"charged by the OCS", totals[charged]}, {"in files", totals[inFiles]},
		{"over CRANE", totals[overCRANE]}, {"missing", missing}, {"billed twice", twice},
	} {
		p.Fprintf(out, "  %-22s %9d %16d\n", row.name, row.records, row.octets)
	}
	if wrong > 0 {
		return fmt.Errorf("the books of %d sessions do not agree", wrong)
	}
	fmt.Fprintln(out, "\nEvery session reconciles: sent = charged + in files, and CRANE = files.")
	return nil
}

// addExcess adds by how much a exceeds b.
func (e *entry) addExcess(a, b entry) {
	e.records += a.records - min(a.records, b.records)
	e.octets += a.octets - min(a.octets, b.octets)
}
