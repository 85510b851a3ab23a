package status

import (
	"fmt"
	"time"

	"github.com/gyfallback/gyfallback/internal/sys/plural"
)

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

	// Unfinished counts other programs' files that are kept from billing although
	// nothing has written to them for an hour. OneUnfinished names one.
	Unfinished    int    `json:"-"`
	OneUnfinished string `json:"-"`
}

func filesUnfinished(s *Status) []finding {
	return found(s.SFTP.Unfinished > 0, "unfinished", "Billing cannot see %s that another program has left unfinished, such as %s.", plural.Of(s.SFTP.Unfinished, "file"), s.SFTP.OneUnfinished)
}

func filesUncollected(s *Status) []finding {
	waited := time.Duration(s.Files.OldestWaitingSeconds * float64(time.Second))
	hint := ""
	if s.SFTP.WaitingInDoubt > 0 {
		hint = fmt.Sprintf(" A client must ask for in_doubt/ by name, and that holds %d of them.", s.SFTP.WaitingInDoubt)
	}
	return found(waited > time.Hour, "", "Billing has not collected %s; the oldest has waited %v.%s", plural.Of(s.Files.Waiting, "closed file"), waited.Round(time.Minute), hint)
}
