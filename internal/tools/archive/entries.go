package archive

import (
	"errors"
	"fmt"
	"io"
	"strings"

	"github.com/gyfallback/gyfallback/internal/deliver/manifest"
)

// entries follows a manifest while its file is read. It logs only the first
// fault, since one lost line would otherwise give a fault for every record.
type entries struct {
	file   *File
	log    *Log
	reader *manifest.Reader
	next   *manifest.Entry // nil after the last
	failed bool
}

func (e *entries) fault(err error) {
	if !e.failed {
		e.failed = true
		e.log.Fault(e.file.Path, fmt.Errorf("its manifest %s: %w", Printable(e.file.manifest.path), err))
	}
}

func (e *entries) advance() {
	entry, err := e.reader.Next()
	if err == nil {
		e.next = &entry
		return
	}
	e.next = nil
	if !errors.Is(err, io.EOF) {
		e.fault(err)
	}
}

// at returns the entry of the record at offset. It passes over those of records lost to damage.
func (e *entries) at(offset int64) *manifest.Entry {
	for e.next != nil && e.next.Offset < offset {
		e.advance()
	}
	if e.next == nil || e.next.Offset != offset {
		e.fault(fmt.Errorf("no line for the record at offset %d", offset))
		return nil
	}
	return e.next
}

// finish checks the rest of the manifest, and the file as a whole.
func (e *entries) finish(sum string, size int64) {
	for e.next != nil {
		e.advance()
	}
	want := e.reader.Header
	switch {
	case size != want.Bytes:
		e.log.Fault(e.file.Path, fmt.Errorf("it has %d bytes, but its manifest says %d", size, want.Bytes))
	case !strings.EqualFold(sum, want.SHA256):
		e.log.Fault(e.file.Path, errors.New("its SHA-256 is not the one in its manifest, so it was changed after it was closed"))
	}
}
