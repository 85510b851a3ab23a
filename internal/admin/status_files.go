package admin

// Files is the state of the CCR files.
type Files struct {
	Published uint64 `json:"published"`
	// LastRunningCount is that of the newest file, from this run or an earlier one.
	LastRunningCount uint64 `json:"last_running_count"`
	// PendingRecords are in the journal and not yet in a closed file.
	PendingRecords uint64 `json:"pending_records"`
	// Waiting counts closed files that billing has neither deleted nor marked.
	Waiting              int     `json:"waiting"`
	WaitingBytes         int64   `json:"waiting_bytes"`
	OldestWaitingSeconds float64 `json:"oldest_waiting_seconds"`
}
