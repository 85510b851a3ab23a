package exporter

import (
	"net/netip"
	"time"

	"github.com/rs/zerolog"

	"github.com/gyfallback/gyfallback/exporter/crane"
)

// The defaults of Options.
const (
	DefaultAckTimeout = 10 * time.Second
	// DefaultWindow is more than a link carries in a second, so that a collector
	// that acknowledges once a second is never waited for. It costs no memory.
	DefaultWindow         = 1 << 22
	DefaultMaxConnections = 64
)

const (
	// maxWindow keeps every unacknowledged DSN apart from those not yet sent.
	maxWindow = 1 << 30
	// maxMessage is above an ERROR with the longest description.
	maxMessage = 128 << 10
	// maxOutbox bounds the answers that wait for a collector to read them.
	maxOutbox = 1 << 20
	// handshakeTime runs from accepting a connection to its CONNECT, TLS included.
	handshakeTime = 10 * time.Second
	// grace is how long a wait that only spares duplicates or a second
	// negotiation may last. It covers a collector that acknowledges once a second.
	grace = 1500 * time.Millisecond
)

// Options configure an Exporter. Only Sessions is required.
type Options struct {
	Sessions []Session
	// Vendor names the product in the answer to GET SESS.
	Vendor string
	// AckTimeout is how long a collector may leave records or templates without
	// any acknowledgement before it counts as stalled.
	AckTimeout time.Duration
	// Window is the most records that a session leaves unacknowledged. In the
	// XACCT dialect it is at least DefaultWindow.
	Window int
	// MaxConnections is the most connections on each listener.
	MaxConnections int
	Log            zerolog.Logger
}

// Session is one stream of records, delivered to one of its servers at a time.
type Session struct {
	ID uint8
	// Name is required, and unique among the sessions.
	Name, Description string
	Dialect           crane.Dialect
	Servers           []Server
	// Templates holds at least one data template, and at most one status
	// template. A key that is Disabled here is off until a collector asks for it.
	Templates []crane.Template
	Source    Source
	// Store keeps the session's state. Without one, every start sends the whole
	// Source again, marked as duplicates.
	Store Store
	// StatusRecord returns a value for each key of the status template. It must
	// be quick, and must not call the Exporter.
	StatusRecord func(SessionStatus) []crane.Value
	// Progress, if set, is called twice a second and at the end of Run, each time
	// before the state is saved. Every record up to through is acknowledged, or in
	// a skipped range of this call or an earlier one. After a crash a range may be
	// reported again, or be delivered after all.
	Progress func(through uint64, skipped []Range)
}

// Server admits a collector to a session.
type Server struct {
	// Address is the IPv4 address and port that CONNECT must claim. Port 0
	// admits any port, each as a collector of its own.
	Address netip.AddrPort
	// Priority is highest for the collector that should get the records.
	Priority int
	// Sources are where the connection may come from besides Address, for a
	// collector behind NAT or on IPv6.
	Sources []netip.Prefix
}

// Source is a log of records that can be read again from any point. Its methods
// are called concurrently, and all but those of its Readers must be quick.
type Source interface {
	// ID tells this log from any other whose record ids could be the same.
	ID() uint64
	// Last returns the id of the newest record, or 0.
	Last() uint64
	// Reader returns a reader of the records that are left after an id.
	Reader(after uint64) Reader
	// Watch returns a channel that yields after Last has risen, and a function
	// that ends the watch.
	Watch() (changed <-chan struct{}, stop func())
}

// Reader reads a Source in order.
type Reader interface {
	// Next returns a record that is valid until the next call, or io.EOF when it
	// has caught up. It is called again after that and any other error.
	Next() (Record, error)
	Close()
}

// Record is what one DATA message carries.
type Record struct {
	// ID is above 0 and rises from record to record. Its low 32 bits are the DSN.
	// A gap is allowed, and costs a wait for the records before it to be acknowledged.
	ID       uint64
	Template uint16
	// Values has one for each key of the template, disabled or not.
	Values []crane.Value
}

// Store keeps a session's state across restarts.
type Store interface {
	// Load returns what was saved last, or nil if that is lost or there is none.
	Load() ([]byte, error)
	// Save replaces the state durably. A crash must leave the old or the new.
	Save(state []byte) error
}
