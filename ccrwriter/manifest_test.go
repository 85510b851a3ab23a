package ccrwriter_test

import (
	"bytes"
	"fmt"
	"os"
	"path/filepath"
	"testing"

	"github.com/gyfallback/gyfallback/ccrwriter"
	"github.com/gyfallback/gyfallback/internal/deliver/manifest"
)

func TestAFileThatOutgrowsMemoryHasItsManifestToo(t *testing.T) {
	for _, size := range []int{1, 100, 2000} {
		o := options(t)
		o.JournalID, o.MaxRecords = 7, 0
		o.SetBufferSize(size)
		var closed ccrwriter.File
		o.OnClosed = func(f ccrwriter.File) { closed = f }
		w := open(t, o)
		for id := uint64(1); id <= 5; id++ {
			must(t, w.Append(ccrwriter.Record{ID: id, CCR: request(id), Reason: "unconfirmed"}))
		}
		must(t, w.Rotate())

		sum, err := manifest.SumFile(filepath.Join(o.Dir, closed.Name))
		must(t, err)
		lines := readManifest(t, manifest.Path(o.Dir, closed.Name))
		if h := lines.Header; h.SHA256 != fmt.Sprintf("%x", sum) || h.JournalID != 7 || h.Totals.Records != 5 {
			t.Errorf("with %d bytes of memory the manifest is %+v", size, h)
		}
		for id := uint64(1); id <= 5; id++ {
			line, err := lines.Next()
			if want := int64(o.Layout.Size() + int(id-1)*(4+len(request(id)))); err != nil || line.RecordID != id || line.Offset != want {
				t.Errorf("with %d bytes of memory record %d has the line %+v (%v)", size, id, line, err)
			}
		}
	}
}

func readManifest(t *testing.T, path string) *manifest.Reader {
	text, err := os.ReadFile(path)
	must(t, err)
	lines, err := manifest.NewReader(bytes.NewReader(text))
	must(t, err)
	return lines
}

func TestAReasonThatWouldBreakTheManifestIsRefused(t *testing.T) {
	o := options(t)
	o.JournalID = 7
	w := open(t, o)
	for _, reason := range []string{`a"b`, "a\nb", "longer_than_any"} {
		if err := w.Append(ccrwriter.Record{ID: 1, CCR: request(1), Reason: reason}); err == nil || w.Position() != 0 {
			t.Errorf("%q: position %d: %v", reason, w.Position(), err)
		}
	}
}
