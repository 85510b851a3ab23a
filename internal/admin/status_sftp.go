package admin

// SFTP counts what billing has done.
type SFTP struct {
	// Connections is the number open now.
	Connections        int    `json:"connections"`
	RefusedConnections uint64 `json:"refused_connections"`
	Logins             uint64 `json:"logins"`
	FailedLogins       uint64 `json:"failed_logins"`
	Downloads          uint64 `json:"downloads"`
	BytesSent          uint64 `json:"bytes_sent"`
	Renames            uint64 `json:"renames"`
	Deletes            uint64 `json:"deletes"`
	RetentionRemovals  uint64 `json:"retention_removals"`
	// WaitingInDoubt counts those of the waiting files that are in in_doubt/.
	WaitingInDoubt int `json:"waiting_in_doubt"`
}
