// Package manifest writes, finds and reads the manifest of a CCR file: what the
// file's own format has no room for.
//
// A manifest is JSON lines. The first is a Header, and each further one is the
// Entry of a record, in the order of the file. A Reader that reaches io.EOF has
// returned as many entries as the header counts.
package manifest

import (
	"math"
	"path/filepath"
	"time"
)

const (
	// Version is that of the format. A field may be added without a new one.
	Version = 1
	// Folder holds the manifests within files.dir, those of DoubtFolder's files too.
	Folder = "manifests"
	// DoubtFolder holds the files of records in doubt, where those are kept apart.
	DoubtFolder = "in_doubt"
	// Ext follows the CCR file's name in that of its manifest.
	Ext = ".jsonl"
)

// Path returns where the manifest of the CCR file called name is written.
func Path(filesDir, name string) string { return filepath.Join(filesDir, Folder, name+Ext) }

// Header describes the whole file.
type Header struct {
	Version int `json:"version"`
	// File is the name under which the file was closed.
	File string `json:"file"`
	// SHA256 is of the file's bytes, in lower-case hexadecimal.
	SHA256 string `json:"sha256"`
	Bytes  int64  `json:"bytes"`
	// NodeID, JournalID and an entry's RecordID identify a record, as on CRANE.
	NodeID    string `json:"node_id"`
	JournalID uint64 `json:"journal_id"`
	// The file need not have every record between its first and its last.
	FirstRecordID uint64 `json:"first_record_id"`
	LastRecordID  uint64 `json:"last_record_id"`
	// Totals are of all the records, and InDoubt of those among them in doubt.
	Totals  Totals `json:"totals"`
	InDoubt Totals `json:"totals_in_doubt"`
}

// Totals are sums over records.
type Totals struct {
	Records      uint64 `json:"records"`
	InputOctets  uint64 `json:"input_octets"`
	OutputOctets uint64 `json:"output_octets"`
	TotalOctets  uint64 `json:"total_octets"`
	TimeSeconds  uint64 `json:"time_seconds"`
}

// Add adds other to t. A sum stops at the largest value rather than wrap.
func (t *Totals) Add(other Totals) {
	t.Records += other.Records
	t.InputOctets += min(other.InputOctets, math.MaxUint64-t.InputOctets)
	t.OutputOctets += min(other.OutputOctets, math.MaxUint64-t.OutputOctets)
	t.TotalOctets += min(other.TotalOctets, math.MaxUint64-t.TotalOctets)
	t.TimeSeconds += min(other.TimeSeconds, math.MaxUint64-t.TimeSeconds)
}

// Entry describes one record.
type Entry struct {
	// Offset is where the record's header starts in the file, as in ccrfile.Record.
	Offset   int64     `json:"offset"`
	RecordID uint64    `json:"record_id"`
	StoredAt time.Time `json:"stored_at"`
	// Reason is a name such as no_ocs, which JSON does not need to escape.
	Reason string `json:"failure_reason"`
	// Result is the OCS's result code, or 0.
	Result  uint32 `json:"ocs_result_code"`
	InDoubt bool   `json:"in_doubt"`
}
