//go:build interop && linux

package e2e

import (
	"encoding/json"
	"fmt"
	"net"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/gyfallback/gyfallback/internal/lab/sim"
	"github.com/gyfallback/gyfallback/internal/status"
	"github.com/gyfallback/gyfallback/internal/test/testrig"
)

// operator types the commands of docs/billing.md.
type operator struct {
	shell
	page string
}

func newOperator(t *testing.T, d *daemon, ocs *sim.OCS) operator {
	testrig.Tool(t, "jq")
	bin := t.TempDir()
	must(t, os.Symlink(d.Binary, filepath.Join(bin, "gyfallback")))
	host, port, err := net.SplitHostPort(d.Listen.SFTP)
	must(t, err)
	// This stands in for the operator's ~/.ssh/config.
	sftp := fmt.Sprintf("#!/bin/sh\nexec %s -F /dev/null -i %q -P %s -o IdentitiesOnly=yes -o StrictHostKeyChecking=no -o UserKnownHostsFile=/dev/null \"$@\"\n",
		testrig.Tool(t, "sftp"), d.BillingKey(), port)
	must(t, os.WriteFile(filepath.Join(bin, "sftp"), []byte(sftp), 0o700))
	return operator{
		page: string(readFile(t, filepath.Join(testrig.Root(t), "docs/billing.md"))),
		shell: shell{t: t, dir: t.TempDir(), env: []string{
			"PATH=" + bin + ":" + os.Getenv("PATH"),
			"GYFALLBACK_DATA_DIR=" + d.DataDir(),
			"CONFIG=" + d.ConfigPath(),
			"NODE=billing@" + host,
			"OCS=tcp://" + ocs.Addr(),
		}},
	}
}

// follow runs the commands under a heading, and returns what they print, with single spaces.
func (o operator) follow(heading string) string {
	o.t.Helper()
	_, section, _ := strings.Cut(o.page, "# "+heading+"\n")
	section, _, _ = strings.Cut(section, "\n#")
	block := shellBlock.FindStringSubmatch(section)
	if block == nil {
		o.t.Fatalf("the page has no commands under %q", heading)
	}
	return strings.Join(strings.Fields(o.run("bash", "-euo", "pipefail", "-c", block[1])), " ")
}

// billLine is a line of inspect's JSON.
type billLine struct {
	SessionID string `json:"session_id"`
	Number    uint32 `json:"request_number"`
	Octets    uint64 `json:"total_octets"`
}

// lines reads the JSON lines that a command prints.
func (o operator) lines(command string) (lines []billLine) {
	o.t.Helper()
	for text := range strings.Lines(o.run("bash", "-c", command)) {
		var line billLine
		must(o.t, json.Unmarshal([]byte(text), &line))
		lines = append(lines, line)
	}
	return lines
}

// uncharged is the look-up in the OCS's own records.
func uncharged(books *sim.Books, doubtful []billLine) []billLine {
	return slices.DeleteFunc(slices.Clone(doubtful), func(line billLine) bool {
		return slices.ContainsFunc(books.Debits(), func(d sim.Debit) bool { return d.SessionID == line.SessionID && d.Number == line.Number })
	})
}

func TestBillingsStepsChargeEverythingOnce(t *testing.T) {
	const apart, catchUp = "files: {in_doubt: apart}\n", "settle: {replay: 1h}\n"
	type way struct{ heading, forBilling string }
	wholeFiles := way{"Bill whole files", "gyfallback inspect --format json bill/"}
	byManifest := way{"Bill by manifest", "cat bill.jsonl"}
	replay := way{"Replay to the OCS", "gyfallback inspect --format json outage-refused_-_1.*"}
	for _, c := range []struct {
		name   string
		kind   sim.OCSKind
		config string
		way    way
	}{
		{"whole files", sim.SigScale, apart, wholeFiles},
		{"by manifest, with no wait for late answers", sim.CGRateS, "settle: {wait: 0}\n", byManifest},
		{"replay", sim.SigScale, "", replay},
		{"replay to an OCS that lost its sessions", sim.Strict, apart, replay},
		{"catch-up", sim.SigScale, catchUp, byManifest},
		{"catch-up with an OCS that lost its sessions", sim.Strict, catchUp + apart, wholeFiles},
	} {
		t.Run(c.name, func(t *testing.T) {
			t.Parallel()
			outage := newBillingOutage(t, c.kind, c.config)
			op := newOperator(t, outage.daemon, outage.ocs)
			outage.play()

			outage.until("the hold to be empty", func(s status.Status) bool { return s.Hold.Requests == 0 })
			op.follow("1. Wait until nothing is held")
			op.follow("2. Close the last file")
			op.follow("3. Fetch the files and their manifests")
			op.follow("4. Check them")
			op.follow(c.way.heading)
			billed := op.lines(c.way.forBilling)
			op.follow("6. Look up what is in doubt")
			doubtful := op.lines("cat doubt.jsonl")
			owed := uncharged(outage.books, doubtful)
			if len(owed) == 0 || len(owed) == len(doubtful) {
				t.Errorf("of %d records in doubt the OCS left %d uncharged; the outage should give both kinds", len(doubtful), len(owed))
			}
			ledger := op.follow("7. Delete what you fetched")
			for _, want := range []string{" held 0 0 ", " waiting 0 0 ", " removed unread 0 0 "} {
				if !strings.Contains(ledger, want) {
					t.Errorf("no %q in: %s", want, ledger)
				}
			}
			outage.expectChargedOnce(append(billed, owed...))
			outage.until("the files to be gone", func(s status.Status) bool { return s.Files.Waiting == 0 })
		})
	}
}
