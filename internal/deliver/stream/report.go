package stream

import (
	"errors"

	"github.com/gyfallback/gyfallback/internal/status"
)

// Report returns what the operator is shown of each session.
func (s *Stream) Report() (all []status.Session) {
	for _, session := range s.Status() {
		all = append(all, session.report())
	}
	return all
}

func (s SessionStatus) report() status.Session {
	session := status.Session{
		ID:               s.ID,
		Name:             s.Name,
		Sent:             s.Sent,
		Acknowledged:     s.Acknowledged,
		BacklogRecords:   s.Backlog,
		BacklogBytes:     s.BacklogBytes,
		Skipped:          s.Skipped,
		Skipping:         s.Skipping,
		DisabledKeys:     s.DisabledKeys,
		DisabledIdentity: s.DisabledIdentity(),
		NoKey:            s.KeysDisabled,
		CursorErr:        errors.Join(s.StateLost, s.SaveError, s.SourceError),
	}
	for _, server := range s.Servers {
		address := server.Address.String()
		if server.Address.Port() == 0 {
			address = server.Address.Addr().String()
		}
		session.Servers = append(session.Servers, status.Server{
			Address:  address,
			Priority: server.Priority,
			State:    status.ServerState(server.State),
			Active:   server.Active,
		})
	}
	return session
}
