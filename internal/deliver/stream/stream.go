// Package stream delivers the journal over CRANE, one record of the CCR template
// for each stored request.
//
// Each session has a durable cursor, and gets every record unless Shed skips
// it. Shed skips only records that are in closed files.
package stream

import (
	"context"
	"net"
	"slices"
	"time"

	"github.com/rs/zerolog"

	"github.com/gyfallback/gyfallback/exporter"
	"github.com/gyfallback/gyfallback/exporter/crane"
	"github.com/gyfallback/gyfallback/internal/store/journal"
	"github.com/gyfallback/gyfallback/internal/sys/disk"
)

// Options configure a Stream. A limit of 0 is the exporter's default.
type Options struct {
	Journal  *journal.Journal
	NodeID   string
	DataDir  string
	Sessions []Session

	AckTimeout     time.Duration
	Window         int
	MaxConnections int
	// MaxBacklog is in bytes of the journal. With 0 there is no limit.
	MaxBacklog int64

	// FilesWaiting feeds the status template. It must not call the Stream.
	FilesWaiting func() int
	Ledger       Ledger // may be nil
	Log          zerolog.Logger
	FS           disk.FS
}

// Session is a configured CRANE session. New fills in the fields from Templates on.
type Session = exporter.Session

// Ledger keeps account of each session.
type Ledger interface {
	// Skipped returns once the range is stored.
	Skipped(session uint8, first, last uint64)
	Acknowledged(session uint8, name string, through uint64)
}

// Stream is safe for concurrent use.
type Stream struct {
	opt      Options
	exporter *exporter.Exporter
}

// New loads the cursors, and notes the node id. Call it before any new record is
// stored: after a crash, all that the journal holds by then is sent with D.
func New(o Options) (*Stream, error) {
	nodes, err := recordNodeID(o)
	if err != nil {
		return nil, err
	}
	s := &Stream{opt: o}
	config := exporter.Options{
		Vendor:         "gyfallback",
		AckTimeout:     o.AckTimeout,
		Window:         o.Window,
		MaxConnections: o.MaxConnections,
		Log:            o.Log,
	}
	isNew := map[uint8]bool{}
	for _, session := range o.Sessions {
		c, err := openCursor(o.FS, o.DataDir, session.ID)
		if err != nil {
			return nil, err
		}
		if c.loaded.Trouble != nil {
			o.Log.Warn().Uint8("session", session.ID).Err(c.loaded.Trouble).Bool("other_copy_is_sound", c.loaded.Value != nil).
				Msg("a copy of a CRANE cursor was damaged, and is written again")
		}
		isNew[session.ID] = c.loaded.Value == nil && c.loaded.Trouble == nil
		session.Templates = []crane.Template{ccrTemplate(session.Dialect), statusTemplate()}
		session.Source = source{Journal: o.Journal, nodes: nodes, base64: !session.Dialect.Carries(crane.Blob)}
		session.Store = c
		session.StatusRecord = s.statusRecord
		session.Progress = func(through uint64, skipped []exporter.Range) { s.account(session, through, skipped) }
		config.Sessions = append(config.Sessions, session)
	}
	if s.exporter, err = exporter.New(config); err != nil {
		return nil, err
	}
	for _, st := range s.exporter.Status() {
		// A new session never gets the records that had left the journal. One whose
		// cursor is damaged had passed them, or they would still be there.
		if isNew[st.ID] && st.Cursor > 0 && o.Ledger != nil {
			o.Ledger.Skipped(st.ID, 1, st.Cursor)
		}
	}
	return s, nil
}

func (s *Stream) account(session Session, through uint64, skipped []exporter.Range) {
	if s.opt.Ledger == nil {
		return
	}
	for _, r := range skipped {
		s.opt.Ledger.Skipped(session.ID, r.First, r.Last)
	}
	s.opt.Ledger.Acknowledged(session.ID, session.Name, through)
}

func (s *Stream) statusRecord(st exporter.SessionStatus) []crane.Value {
	var files int
	if s.opt.FilesWaiting != nil {
		files = s.opt.FilesWaiting()
	}
	return []crane.Value{
		{Number: s.opt.Journal.Last()}, {Number: st.Sent}, {Number: st.Acknowledged},
		{Number: st.Backlog}, {Number: st.Skipped}, {Number: uint64(files)},
	}
}

// Run serves until ctx ends, closes the listeners and discovery (which may be
// nil), and saves the cursors.
func (s *Stream) Run(ctx context.Context, listeners []net.Listener, discovery net.PacketConn) error {
	return s.exporter.Run(ctx, listeners, discovery)
}

// Needed returns the highest record id that every session has durably passed.
//
// A session whose cursor cannot be saved counts as far as it has really come, or
// a full disk could never be freed. That loses nothing: a cursor that is behind
// the journal resumes at the oldest record left.
func (s *Stream) Needed() uint64 {
	passed := s.opt.Journal.Last()
	for _, st := range s.exporter.Status() {
		if st.SaveError != nil {
			st.Saved = st.Cursor
		}
		passed = min(passed, st.Saved)
	}
	return passed
}

// Shed skips the oldest records of the sessions that are beyond MaxBacklog, or
// under disk pressure of all. filed is the last record that is in a closed file,
// and none after it is skipped.
func (s *Stream) Shed(filed uint64, diskPressure bool) {
	through := filed
	if !diskPressure {
		if s.opt.MaxBacklog <= 0 {
			return
		}
		through = min(filed, s.opt.Journal.Within(s.opt.MaxBacklog))
	}
	for _, session := range s.opt.Sessions {
		s.exporter.Skip(session.ID, through)
	}
}

// SessionStatus is the state of a session.
type SessionStatus struct {
	exporter.SessionStatus
	BacklogBytes int64
}

// DisabledIdentity names the disabled keys among those that identify a record.
func (s SessionStatus) DisabledIdentity() (names []string) {
	for _, k := range ccrTemplate(crane.RFC3423).Keys[:KeyStoredAt] {
		if slices.Contains(s.DisabledKeys, k.Name) {
			names = append(names, k.Name)
		}
	}
	return names
}

// Status returns the state of each session, in the order of Options.Sessions.
func (s *Stream) Status() []SessionStatus {
	var all []SessionStatus
	for _, st := range s.exporter.Status() {
		all = append(all, SessionStatus{SessionStatus: st, BacklogBytes: s.opt.Journal.Behind(st.Cursor)})
	}
	return all
}

// SetServers replaces the servers of these sessions, which must be running, or
// on an error changes nothing. Their other settings are not looked at.
func (s *Stream) SetServers(sessions []Session) error {
	servers := map[uint8][]exporter.Server{}
	for _, session := range sessions {
		servers[session.ID] = session.Servers
	}
	return s.exporter.SetServers(servers)
}
