package importer

import (
	"cmp"
	"context"
	"slices"
	"time"

	"github.com/gyfallback/gyfallback/internal/status"
	"github.com/gyfallback/gyfallback/internal/store/journal"
	"github.com/gyfallback/gyfallback/internal/sys/tasks"
)

// MaxBatchBytes bounds how long a gateway's answer can wait behind an import.
const MaxBatchBytes = 1 << 20

// batch is the records, of one file or of many, that share a sync.
type batch struct {
	entries []journal.Entry
	bytes   []byte // which the entries point into
	notes   []note
	repeats uint64
}

func (b *batch) reset() {
	b.entries = b.entries[:0]
	b.bytes = b.bytes[:0]
	b.notes = b.notes[:0]
	b.repeats = 0
}

// current is the note of the file that is being read.
func (b *batch) current() *note { return &b.notes[len(b.notes)-1] }

// dropCurrent takes out that note, and the records that it lists.
func (b *batch) dropCurrent() {
	b.entries = b.entries[:len(b.entries)-len(b.current().records)]
	b.notes = b.notes[:len(b.notes)-1]
}

func (b *batch) add(name []byte, record hash, message []byte) {
	n := b.current()
	n.records = append(n.records, record)
	start := len(b.bytes)
	b.bytes = append(b.bytes, message...)
	r := journal.Record{Reason: journal.Gateway, Key: keyOf(n.header, record), File: name, CCR: b.bytes[start:]}
	b.entries = append(b.entries, journal.Entry{Record: r})
}

func (b *batch) hasHeader(header hash) bool {
	return slices.ContainsFunc(b.notes, func(n note) bool { return n.header == header })
}

func (im *Importer) batchIsFull() bool {
	const maxFiles = 1000
	b := &im.batch
	return len(b.bytes) >= cmp.Or(im.opt.BatchBytes, MaxBatchBytes) || len(b.entries) >= maxNoteRecords || len(b.notes) >= maxFiles
}

// commit syncs the batch's records to the journal, and then its notes to the
// state. After an error, catchUp must come before the next commit.
func (im *Importer) commit(ctx context.Context) error {
	b := &im.batch
	defer b.reset()
	if len(b.notes) == 0 {
		return nil
	}
	for len(b.entries) > 0 && im.opt.Crowded != nil && im.opt.Crowded() {
		if !tasks.Sleep(ctx, 20*time.Millisecond) {
			break
		}
	}
	if err := ctx.Err(); err != nil {
		return err
	}

	before := im.opt.Journal.Last()
	im.needed.Store(before)
	if err := im.opt.Journal.AppendWithin(b.entries, im.opt.Room); err != nil {
		return err
	}
	im.update(func(s *status.Import) { s.Records += uint64(len(b.entries)) })
	if err := im.state.save(before, b.notes...); err != nil {
		return err
	}
	im.needed.Store(allNoted)

	im.setStep(time.Now())
	im.update(func(s *status.Import) {
		s.RepeatedRecords += b.repeats
		for _, n := range b.notes {
			if n.outcome != unfinished {
				s.Files++
				s.WaitingFiles = max(0, s.WaitingFiles-1)
			}
		}
	})
	return nil
}
