package status

import (
	"time"
)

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

	// Err is why files cannot be written, until they can again.
	Err error `json:"-"`
	// CursorLost is why records that are in earlier files may be filed again.
	CursorLost error `json:"-"`
	// Refiled describes the last file that was made again and had never been
	// published, and MaybeTwice the last that may have been.
	Refiled    error     `json:"-"`
	RefiledAt  time.Time `json:"-"`
	MaybeTwice error     `json:"-"`
}

func filesStalled(s *Status) []finding {
	return found(s.Files.Err != nil, "", "CCR files cannot be written, so records wait in the journal: %v.", s.Files.Err)
}

func cursorLost(s *Status) []finding {
	return found(s.Files.CursorLost != nil, "", "Records may be billed twice: %v.", s.Files.CursorLost)
}

func filesMaybeTwice(s *Status) []finding {
	return found(s.Files.MaybeTwice != nil, "maybe twice", "Records may be billed twice: %v.", s.Files.MaybeTwice)
}

func filesRefiled(s *Status) []finding {
	return found(s.within(day, s.Files.RefiledAt), "", "A closed file was made again, and billing gets its records once: %v.", s.Files.Refiled)
}
