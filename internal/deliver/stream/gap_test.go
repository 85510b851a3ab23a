package stream

import (
	"errors"
	"os"
	"path/filepath"
	"testing"

	"github.com/gyfallback/gyfallback/internal/store/journal"
)

// changeSegment rewrites the journal's first segment in place.
func (r *rig) changeSegment(change func([]byte) []byte) {
	r.t.Helper()
	segments, _ := filepath.Glob(filepath.Join(r.options.DataDir, "journal", "*.seg"))
	content, err := os.ReadFile(segments[0])
	if err = errors.Join(err, os.WriteFile(segments[0], change(content), 0o600)); err != nil {
		r.t.Fatal(err)
	}
}

func TestIDsLeftOutAfterATornWriteAreNotSkipped(t *testing.T) {
	r, got := startWithLedger(t)
	r.store(2, request())
	r.wantRecords("1 2")
	r.halt()
	r.options.Journal.Close()

	r.changeSegment(func(content []byte) []byte { return append(content, "half a record"...) })
	var err error
	if r.options.Journal, err = journal.Open(journal.Options{Dir: filepath.Join(r.options.DataDir, "journal")}); err != nil {
		t.Fatal(err)
	}
	t.Cleanup(r.options.Journal.Close)
	r.store(1, request())
	r.start()
	r.wantRecords("4")
	r.halt()
	if *got != (notes{through: 4}) {
		t.Errorf("the ledger was told %+v", *got)
	}
}

func TestRecordsLostToDamageAreSkippedNotAcknowledged(t *testing.T) {
	r, got := startWithLedger(t)
	r.store(3, request())
	r.changeSegment(func(content []byte) []byte {
		content[len(content)/2] ^= 1
		return content
	})
	r.wantRecords("1 3")
	r.halt()
	if *got != (notes{skipped: "1:2-2 ", through: 3}) {
		t.Errorf("the ledger was told %+v", *got)
	}
}
