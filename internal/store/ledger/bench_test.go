package ledger

import (
	"fmt"
	"os"
	"testing"
	"time"

	"github.com/gyfallback/gyfallback/internal/ccr"
	"github.com/gyfallback/gyfallback/internal/lab/sim"
	"github.com/gyfallback/gyfallback/internal/store/journal"
)

// BenchmarkEntry is what the ledger spends on one record, without the disk.
func BenchmarkEntry(b *testing.B) {
	record := journal.Record{Time: time.Now(), CCR: sim.CCR{Subscriber: 1, Input: 5}.Message()}
	var f follower
	var e Entry
	var scratch ccr.Request
	var sum subtotal
	b.ReportAllocs()
	for b.Loop() {
		record.ID++
		e.Set(Billing, &record, &scratch)
		if !f.frame.takes(&e) {
			f.batch = f.frame.finish(f.batch[:0], &sum)
		}
		f.frame.add(&e)
	}
}

// BenchmarkLookUp finds one subscriber among 2,000,000 records.
func BenchmarkLookUp(b *testing.B) {
	const records = 2_000_000
	dir := b.TempDir()
	var frame frameBuilder
	var sum subtotal
	var size int
	content := partBytes(0, sum)
	for id, number := uint64(1), uint64(1); id <= records; id++ {
		subscriber := id * 7919 % records
		e := Entry{ID: id, Stored: time.Now(), Octets: id}
		e.Who[SessionID] = fmt.Appendf(nil, "pgw.test.example;1797707228;%010d", id*2654435761%1e10)
		e.Who[IMSI] = fmt.Appendf(nil, "00101%010d", subscriber)
		e.Who[MSISDN] = fmt.Appendf(nil, "99900%07d", subscriber)
		if frame.add(&e); id%maxFrameEntries == 0 || id == records {
			content = frame.finish(content, &sum)
		}
		if len(content) >= DefaultPartSize || id == records {
			must(b, os.WriteFile(partPath(dir, number, recordsExt), content, 0o600))
			size += len(content)
			number++
			content = partBytes(0, sum)
		}
	}
	const imsi = "001010001234567"
	for b.Loop() {
		reader, err := NewReader(dir, nil)
		must(b, err)
		found := 0
		_, err = reader.Entries(Hint{Texts: [][]byte{[]byte(imsi)}}, noScan, func(e *Entry) {
			if string(e.Who[IMSI]) == imsi {
				found++
			}
		})
		if err != nil || found != 1 {
			b.Fatalf("found %d: %v", found, err)
		}
	}
	b.ReportMetric(float64(size)/records, "bytes/record")
}
