package status

import (
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/gyfallback/gyfallback/internal/sys/plural"
)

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

	// DisabledIdentity are those of DisabledKeys that identify a record. NoKey means that all are off.
	DisabledIdentity []string `json:"-"`
	NoKey            bool     `json:"-"`
	// Skipping means that it has skipped records, and not caught up since.
	Skipping bool `json:"-"`
	// CursorErr is why it cannot keep its place.
	CursorErr error `json:"-"`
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

func (s Session) label() string { return strconv.Itoa(int(s.ID)) }

// eachSession makes a rule of a test of one session, which also ends the sentence about it.
func eachSession(test func(Session) (holds bool, trouble string)) func(*Status) []finding {
	return func(s *Status) (all []finding) {
		for _, session := range s.CRANE {
			holds, trouble := test(session)
			all = append(all, found(holds, session.Name, "CRANE session %q %s.", session.Name, trouble)...)
		}
		return all
	}
}

func craneNoServer(s Session) (bool, string) {
	ready := slices.ContainsFunc(s.Servers, func(server Server) bool { return server.State == ServerReady })
	return s.BacklogRecords > 0 && !ready, "has no collector ready, so its records wait in the journal"
}

func craneSkipped(s Session) (bool, string) {
	return s.Skipping, "fell too far behind, and has skipped " + plural.Of(s.Skipped, "record") + ". Closed files have what it skipped"
}

func craneNoKey(s Session) (bool, string) {
	return s.NoKey, "has every key disabled by its collectors, so its records wait"
}

func craneNoIdentity(s Session) (bool, string) {
	return !s.NoKey && len(s.DisabledIdentity) > 0, "goes without " + strings.Join(s.DisabledIdentity, ", ") + ", so its duplicates cannot be removed safely"
}

func craneCursor(s Session) (bool, string) {
	return s.CursorErr != nil, fmt.Sprint("cannot keep its place, and may send records again: ", s.CursorErr)
}
