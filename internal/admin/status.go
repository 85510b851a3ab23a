// Package admin shows the state of a running instance: as JSON, as Prometheus
// metrics, as a web page and as text. All four are views of one Status, taken
// when somebody asks, so nothing here runs on the path of a request. It is
// read-only, and holds no subscriber data.
package admin

import "time"

// Status is the JSON of /status, a promised interface: fields may be added,
// never renamed or removed. Counts run from the start of the process, unless a
// comment says otherwise. An empty list is [], and an unknown time is left out.
type Status struct {
	Version   string    `json:"version"`
	NodeID    string    `json:"node_id"`
	StartedAt time.Time `json:"started_at"`
	// Now is when this Status was taken. Ages are worked out from it, so that
	// the reader's clock does not matter. Serve sets it if it is zero.
	Now time.Time `json:"now"`
	// Ready says that Gy is being served. An OCS or CRANE outage leaves it true.
	Ready bool `json:"ready"`

	Listen  Listen    `json:"listen"`
	PGWs    []PGW     `json:"pgws"`
	OCS     []OCS     `json:"ocs"`
	Gy      Gy        `json:"gy"`
	Journal Journal   `json:"journal"`
	Volumes Volumes   `json:"volumes"`
	Files   Files     `json:"files"`
	SFTP    SFTP      `json:"sftp"`
	CRANE   []Session `json:"crane"`
	Alarms  []Alarm   `json:"alarms"`
}

// Listen holds the addresses that were really bound: URLs for Gy and CRANE,
// HOST:PORT for the rest. What is turned off is empty.
type Listen struct {
	Gy        []string `json:"gy"`
	SFTP      string   `json:"sftp"`
	CRANE     []string `json:"crane"`
	Discovery string   `json:"discovery"`
	Admin     string   `json:"admin"`
}

// PGW is an open link from a gateway.
type PGW struct {
	OriginHost string    `json:"origin_host"`
	Address    string    `json:"address"`
	Since      time.Time `json:"since,omitzero"`
}

// OCSState says whether an OCS is being sent requests.
type OCSState string

// The states of an OCS. Only an open one counts as up.
const (
	OCSOpen    OCSState = "open"
	OCSSuspect OCSState = "suspect" // it has missed a watchdog answer
	OCSStalled OCSState = "stalled" // the link is up, and requests go unanswered
	OCSDown    OCSState = "down"
)

// OCS is a configured charging system. They are listed in order of preference.
type OCS struct {
	URL        string    `json:"url"`
	OriginHost string    `json:"origin_host"`
	State      OCSState  `json:"state"`
	Since      time.Time `json:"since,omitzero"`
	LastError  string    `json:"last_error"`
}

// Gy counts what the gateways sent, and what became of it.
type Gy struct {
	Requests Requests `json:"requests"`
	Relayed  uint64   `json:"relayed"`
	InFlight int      `json:"in_flight"`
	Stored   Stored   `json:"stored"`
	// Refusals counts our own error answers, by Result-Code.
	Refusals           map[uint32]uint64 `json:"refusals"`
	Repeats            uint64            `json:"repeats"`
	LateAnswers        uint64            `json:"late_answers"`
	MismatchedAnswers  uint64            `json:"mismatched_answers"`
	Failovers          uint64            `json:"failovers"`
	RefusedConnections uint64            `json:"refused_connections"`
}

// Requests counts requests from gateways by CC-Request-Type.
type Requests struct {
	Initial     uint64 `json:"initial"`
	Update      uint64 `json:"update"`
	Termination uint64 `json:"termination"`
	Event       uint64 `json:"event"`
	Other       uint64 `json:"other"`
}

// Stored is what was caught, by failure reason.
type Stored struct {
	NoOCS    Caught `json:"no_ocs"`
	Timeout  Caught `json:"timeout"`
	LinkLost Caught `json:"link_lost"`
	Rejected Caught `json:"rejected"`
}

// Caught is a number of stored records, and the usage that they report.
type Caught struct {
	Records uint64 `json:"records"`
	Octets  uint64 `json:"octets"`
}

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
}

// Session is a CRANE session. Its counts are of records.
type Session struct {
	ID             uint8    `json:"id"`
	Name           string   `json:"name"`
	Servers        []Server `json:"servers"`
	Sent           uint64   `json:"sent"`
	Acknowledged   uint64   `json:"acknowledged"`
	BacklogRecords uint64   `json:"backlog_records"`
	BacklogBytes   int64    `json:"backlog_bytes"`
	Skipped        uint64   `json:"skipped"`
}

// ServerState says how far a CRANE server is from taking records.
type ServerState string

// The states that have a meaning here. Any other is shown as it is, and taken
// for a server that is connected and cannot take records yet.
const (
	ServerReady ServerState = "ready"
	ServerDown  ServerState = "down"
)

// Server is a configured CRANE server.
type Server struct {
	Address  string      `json:"address"`
	Priority int         `json:"priority"`
	State    ServerState `json:"state"`
	// Active marks the one server of a session that records go to.
	Active bool `json:"active"`
}

// Alarm is a condition that needs an operator. It is listed while it holds.
type Alarm struct {
	Name     AlarmName `json:"name"`
	Severity Severity  `json:"severity"`
	// Message says what is wrong and Action what to do, in plain sentences.
	Message string    `json:"message"`
	Action  string    `json:"action"`
	Since   time.Time `json:"since,omitzero"`
}

// Severity says how soon an alarm needs an operator.
type Severity string

// The severities of an alarm.
const (
	Warning  Severity = "warning"
	Critical Severity = "critical"
)

// AlarmName names a kind of alarm. Several of a kind may be raised at once.
type AlarmName string

// The alarms, which docs/reliability.md explains.
const (
	AlarmOCSDown           AlarmName = "ocs_down"
	AlarmStorageFull       AlarmName = "storage_full"
	AlarmStorageError      AlarmName = "storage_error"
	AlarmJournalDamaged    AlarmName = "journal_damaged"
	AlarmCursorDamaged     AlarmName = "cursor_damaged"
	AlarmFilesStalled      AlarmName = "files_stalled"
	AlarmFilesUncollected  AlarmName = "files_uncollected"
	AlarmCRANENoServer     AlarmName = "crane_no_server"
	AlarmCRANESkipped      AlarmName = "crane_skipped"
	AlarmCRANEKeysDisabled AlarmName = "crane_keys_disabled"
	AlarmCRANECursor       AlarmName = "crane_cursor"
	AlarmReloadFailed      AlarmName = "reload_failed"
)

// AlarmNames lists every kind of alarm.
func AlarmNames() []AlarmName {
	return []AlarmName{
		AlarmOCSDown, AlarmStorageFull, AlarmStorageError, AlarmJournalDamaged,
		AlarmCursorDamaged, AlarmFilesStalled, AlarmFilesUncollected, AlarmCRANENoServer,
		AlarmCRANESkipped, AlarmCRANEKeysDisabled, AlarmCRANECursor, AlarmReloadFailed,
	}
}
