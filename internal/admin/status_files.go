package admin

// Files is the state of the CCR files.
type Files struct {
	// Published counts the files closed in this run, and PublishedInDoubt those of
	// them that went to in_doubt/.
	Published        uint64 `json:"published"`
	PublishedInDoubt uint64 `json:"published_in_doubt"`
	// LastRunningCount is that of the newest file, from this run or an earlier one.
	LastRunningCount uint64 `json:"last_running_count"`
	// LastDoubtRunningCount is the same for in_doubt/, while that is in use.
	LastDoubtRunningCount uint64 `json:"last_doubt_running_count"`
	// PendingRecords are in the journal and not yet in a closed file.
	PendingRecords uint64 `json:"pending_records"`
	// Waiting counts closed files that billing has neither deleted nor marked.
	Waiting              int     `json:"waiting"`
	WaitingBytes         int64   `json:"waiting_bytes"`
	OldestWaitingSeconds float64 `json:"oldest_waiting_seconds"`
}
