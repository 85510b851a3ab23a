package admin

import "time"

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
}
