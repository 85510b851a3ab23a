package admin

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
}

// Volume is the room on a file system. TotalBytes is 0 if it is not known.
type Volume struct {
	FreeBytes  uint64 `json:"free_bytes"`
	TotalBytes uint64 `json:"total_bytes"`
}
