package status

import (
	"time"

	"github.com/gyfallback/gyfallback/internal/sys/plural"
)

// Ledger is the account of where each caught record went. Its counts are of all
// that it still has, so they last through a restart, and fall as it gives up its
// oldest part.
type Ledger struct {
	Bytes int64 `json:"bytes"`
	// Since is the time before which it no longer has every record.
	Since time.Time `json:"since,omitzero"`
	// FilesCollected counts the closed files that were read whole or pushed, and
	// FilesRemovedUnread those that went without that.
	FilesCollected     uint64 `json:"files_collected"`
	FilesRemovedUnread uint64 `json:"files_removed_unread"`
	// FilesUnknown counts those that went, and may or may not have been collected.
	FilesUnknown uint64 `json:"files_unknown"`

	// JustRemoved counts those of FilesRemovedUnread that went in the last day, and
	// LastRemoved names the latest.
	JustRemoved uint64 `json:"-"`
	LastRemoved string `json:"-"`
	// Err is why the ledger cannot be written, until it can again.
	Err error `json:"-"`
}

func ledgerStalled(s *Status) []finding {
	return found(s.Ledger.Err != nil, "", "The ledger cannot be written: %v. Charging and delivery go on.", s.Ledger.Err)
}

func filesRemovedUnread(s *Status) []finding {
	return found(s.Ledger.JustRemoved > 0, "",
		"Billing has not read %s that went in the last day, most recently %s.", plural.Of(s.Ledger.JustRemoved, "closed file"), s.Ledger.LastRemoved)
}
