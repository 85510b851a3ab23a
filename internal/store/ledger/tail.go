package ledger

import (
	"errors"
	"io"

	"github.com/gyfallback/gyfallback/internal/ccr"
	"github.com/gyfallback/gyfallback/internal/store/journal"
)

// Tail reads the records of a journal as entries.
type Tail struct {
	source  Source
	reader  *journal.Reader
	last    uint64
	entry   Entry
	scratch ccr.Request
}

// NewTail takes a reader of the records after an id, which the Tail closes.
func NewTail(source Source, reader *journal.Reader, after uint64) *Tail {
	return &Tail{source: source, reader: reader, last: after}
}

// Next returns the next entry, which is valid until the following call, or nil
// if it has caught up.
func (t *Tail) Next() (*Entry, error) {
	record, err := t.reader.Next()
	if errors.Is(err, io.EOF) {
		return nil, nil
	}
	if err != nil {
		return nil, err
	}
	t.entry.Set(t.source, &record, &t.scratch)
	if record.ID > t.last+1 && t.reader.NeverUsed(t.last+1, record.ID-1) {
		t.entry.unusedBefore = record.ID - t.last - 1
	}
	t.last = record.ID
	return &t.entry, nil
}

// Close releases the reader.
func (t *Tail) Close() { t.reader.Close() }
