package exporter

import (
	"net/netip"
	"slices"
)

// SessionStatus is a session's state at one moment. Its counts are since the start.
type SessionStatus struct {
	ID      uint8
	Name    string
	Servers []ServerStatus

	// Sent counts DATA messages, so a record that is sent again counts again.
	Sent, Acknowledged, Skipped uint64
	// Cursor is the id up to which every record is acknowledged or skipped, and
	// Saved the cursor as of the last save: the Source may drop the records up to it.
	Cursor, Saved uint64
	// Backlog is the number of record ids after Cursor.
	Backlog uint64

	// Skipping is set from a skip until the collectors have caught up with the
	// records that there were then.
	Skipping bool
	// KeysDisabled is set while records wait because every key of a data
	// template is disabled.
	KeysDisabled bool
	// DisabledKeys names the keys of the data templates that records go without.
	DisabledKeys []string
	// SaveError is set while the Store fails, and SourceError while the Source does.
	SaveError, SourceError error
	// StateLost says why the session started again from the oldest record. It is
	// set until a collector acknowledges one, or there is none to send.
	StateLost error
}

// ServerStatus is the state of a connected collector, or of a Server that has none.
type ServerStatus struct {
	// Address has port 0 for a Server that admits any port and has no collector.
	Address  netip.AddrPort
	Priority int
	State    ServerState
	// Active marks the one that records go to.
	Active bool
}

// ServerState says how far a collector is from taking records.
type ServerState string

// The states of a collector.
const (
	Down        ServerState = "down"
	Stopped     ServerState = "stopped" // connected; before START or after STOP
	Negotiating ServerState = "negotiating"
	Ready       ServerState = "ready"
	Stalled     ServerState = "stalled" // it let the acknowledgement timeout pass
)

func (m *member) state() ServerState {
	switch {
	case !m.started:
		return Stopped
	case !m.healthy():
		return Stalled
	case m.phase != agreed:
		return Negotiating
	}
	return Ready
}

func (s *session) status() SessionStatus {
	st := SessionStatus{
		ID: s.ID, Name: s.Name, Sent: s.sent, Acknowledged: s.acknowledged, Skipped: s.skipped,
		Cursor: s.cursor, Saved: s.durable, Backlog: max(s.Source.Last(), s.cursor) - s.cursor,
		KeysDisabled: s.set.empty(), DisabledKeys: s.set.disabledNames(),
		SaveError: s.saveErr, SourceError: s.sourceErr,
	}
	st.Skipping = s.skipAlarm > 0 && (st.Backlog > 0 || s.active == nil || !s.active.healthy())
	if s.acknowledged == 0 && st.Backlog > 0 {
		st.StateLost = s.lostErr
	}
	for _, server := range s.Servers {
		listed := len(st.Servers)
		for _, m := range s.members {
			if m.server.Address == server.Address {
				st.Servers = append(st.Servers, ServerStatus{Address: m.link.claim, Priority: server.Priority, State: m.state(), Active: m == s.active})
			}
		}
		slices.SortFunc(st.Servers[listed:], func(a, b ServerStatus) int { return a.Address.Compare(b.Address) })
		if len(st.Servers) == listed {
			st.Servers = append(st.Servers, ServerStatus{Address: server.Address, Priority: server.Priority, State: Down})
		}
	}
	return st
}
