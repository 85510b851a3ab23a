package admin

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
	// DisabledKeys names the keys that its collectors have turned off.
	DisabledKeys []string `json:"disabled_keys"`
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
