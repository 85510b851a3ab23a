package admin

// Import counts what was read from other nodes' files.
type Import struct {
	Enabled bool `json:"enabled"`
	// Files were read to their end, and gave so many Records. RepeatedRecords
	// were left out, because another copy of their file had given them.
	Files           uint64 `json:"files"`
	Records         uint64 `json:"records"`
	RepeatedRecords uint64 `json:"repeated_records"`
	// WaitingFiles are in the folder now, and not imported yet.
	WaitingFiles int `json:"waiting_files"`
	// DamagedFiles are in the folder now, or were read in the last hour.
	DamagedFiles int `json:"damaged_files"`
}
