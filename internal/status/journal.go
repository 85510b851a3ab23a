package status

import (
	"maps"

	"github.com/gyfallback/gyfallback/internal/sys/plural"
)

// Journal is the state of the log that every stored record goes through.
type Journal struct {
	// ID is a string in JSON, whose readers often round numbers above 2^53.
	ID uint64 `json:"id,string"`
	// LastRecord is the id of the newest record, from this run or an earlier one.
	LastRecord uint64 `json:"last_record"`
	Bytes      int64  `json:"bytes"`
	Syncs      Syncs  `json:"syncs"`
	// Damaged and Torn count the damaged stretches and the cut tails whose
	// bytes are kept in the journal's folder.
	Damaged int `json:"damaged"`
	Torn    int `json:"torn"`
	// BadCursorCopy describes a copy of a cursor that cannot be read or written.
	BadCursorCopy string `json:"-"`
}

// Syncs is a histogram of the time that a batch took to reach the disk.
type Syncs struct {
	Count   uint64   `json:"count"`
	Seconds float64  `json:"seconds"`
	Buckets []Bucket `json:"buckets"`
}

// Bucket counts every sync that took at most so long: counts are cumulative.
type Bucket struct {
	AtMostSeconds float64 `json:"at_most_seconds"`
	Count         uint64  `json:"count"`
}

// Volumes holds the two places that can fill up. They may be one volume.
type Volumes struct {
	Journal Volume `json:"journal"`
	Files   Volume `json:"files"`
	// Full is why records are refused.
	Full error `json:"-"`
	// Hung is files.dir, while its volume does not answer.
	Hung string `json:"-"`
}

// Volume is the room on a file system. TotalBytes is 0 if it is not known.
type Volume struct {
	FreeBytes  uint64 `json:"free_bytes"`
	TotalBytes uint64 `json:"total_bytes"`
}

// measured leaves out a volume of unknown size, which would read as a full one.
func (v Volumes) measured() map[string]Volume {
	all := map[string]Volume{"journal": v.Journal, "files": v.Files}
	maps.DeleteFunc(all, func(_ string, v Volume) bool { return v.TotalBytes == 0 })
	return all
}

func storageFull(s *Status) []finding {
	return found(s.Volumes.Full != nil, "", "%s: %v.", refusingRequests, s.Volumes.Full)
}

func filesHung(s *Status) []finding {
	return found(s.Volumes.Hung != "", "volume", "The volume of files.dir (%s) does not answer, so records wait in the journal.", s.Volumes.Hung)
}

func cursorCopyBad(s *Status) []finding {
	return found(s.Journal.BadCursorCopy != "", "copy", "A cursor is down to one of its two copies, and nothing is lost: %s.", s.Journal.BadCursorCopy)
}

func journalDamaged(s *Status) []finding {
	return found(s.Journal.Damaged > 0, "", "The journal is damaged in %s. The records after the damage are still delivered.", plural.Of(s.Journal.Damaged, "place"))
}

func journalTorn(s *Status) []finding {
	return found(s.Journal.Torn > 0 && s.Journal.Damaged == 0, "", "An unfinished write was cut off the journal %s.", plural.Of(s.Journal.Torn, "time"))
}
