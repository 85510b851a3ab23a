package ledgerreport

import (
	"bytes"
	"errors"
	"os"
	"path/filepath"
	"slices"

	"github.com/gyfallback/gyfallback/ccrwriter/ccrfile"
	"github.com/gyfallback/gyfallback/internal/ccr"
	"github.com/gyfallback/gyfallback/internal/deliver/manifest"
	"github.com/gyfallback/gyfallback/internal/store/ledger"
)

// openFiles is how many files are remembered. Entries come in order of id, and
// two series of files run side by side.
const openFiles = 2

// filedRequests finds what an entry of release 0.2 lacks in the record's CCR file,
// while that and its manifest are still in files.dir.
type filedRequests struct {
	dir    string
	recent []filedFile // the last used is last
}

type filedFile struct {
	name     string
	requests map[uint64]ccr.Request // by record id; only what complete needs
}

func (f *filedRequests) complete(e *ledger.Entry, file *ledger.History) {
	if f.dir == "" || file == nil {
		return
	}
	switch i := slices.IndexFunc(f.recent, func(r filedFile) bool { return r.name == file.Name }); {
	case i < 0:
		f.recent = append(f.recent[max(0, len(f.recent)+1-openFiles):], filedFile{name: file.Name, requests: f.read(file.Name)})
	case i < len(f.recent)-1:
		slices.Reverse(f.recent)
	}
	// The comparison guards against another file of that name.
	if r, ok := f.recent[len(f.recent)-1].requests[e.ID]; ok && r.Total == e.Octets && bytes.Equal(r.SessionID, e.Who[ledger.SessionID]) {
		e.Complete(&r)
	}
}

// read returns what it can. For the rest, the report says that the seconds are not known.
func (f *filedRequests) read(name string) map[uint64]ccr.Request {
	file := f.open(name)
	if file == nil {
		return nil
	}
	defer file.Close()
	ids := recordIDs(manifest.Path(f.dir, name))
	requests := map[uint64]ccr.Request{}
	var r ccr.Request
	for records := ccrfile.NewReader(file); len(ids) > 0; {
		record, err := records.Next()
		if _, damaged := errors.AsType[*ccrfile.FormatError](err); damaged {
			continue
		} else if err != nil {
			break
		}
		r.ParseUsage(record.Message)
		if id, known := ids[record.Offset]; known {
			requests[id] = ccr.Request{SessionID: bytes.Clone(ledger.Cut(r.SessionID)), Number: r.Number, Total: r.Total, Seconds: r.Seconds}
		}
	}
	return requests
}

func (f *filedRequests) open(name string) *os.File {
	for _, area := range []string{"", manifest.DoubtFolder} {
		for _, folder := range []string{"", "done", "pushing", "unconfirmed"} {
			if file, err := os.Open(filepath.Join(f.dir, area, folder, name)); err == nil {
				return file
			}
		}
	}
	return nil
}

// recordIDs returns the ids in a manifest, by offset.
func recordIDs(path string) map[int64]uint64 {
	file, err := os.Open(path)
	if err != nil {
		return nil
	}
	defer file.Close()
	entries, err := manifest.NewReader(file)
	if err != nil {
		return nil
	}
	ids := map[int64]uint64{}
	for e, err := entries.Next(); err == nil; e, err = entries.Next() {
		ids[e.Offset] = e.RecordID
	}
	return ids
}
