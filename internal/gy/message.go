package gy

import (
	"encoding/binary"

	"github.com/cespare/xxhash/v2"

	"github.com/gyfallback/gyfallback/internal/ccr"
	"github.com/gyfallback/gyfallback/internal/diameter"
	"github.com/gyfallback/gyfallback/internal/gy/interim"
	"github.com/gyfallback/gyfallback/internal/gy/route"
	"github.com/gyfallback/gyfallback/internal/status"
)

// message is a request's bytes as the peer sent them, and what has been read from them.
// A live request and an attempt at a held one each have one.
type message struct {
	bytes diameter.Message
	// Reading has a Summary and a Demand only if this is a gateway's CCR.
	ccr.Reading
	// session is a hash of the Session-Id, or of the whole CCR if that has none. It is 0 for what is no CCR.
	session uint64
	// credit is what the books of interim quota have read, once they have needed to.
	credit interim.Request
}

// reader reads requests. It is for one goroutine at a time.
type reader struct{ ccr.Reader }

func newReader(self string) reader { return reader{ccr.Reader{Self: self}} }

// read takes what routing and storing need from m's bytes. It accepts any: a flawed
// request is still relayed, and still stored.
func (r *reader) read(m *message, fromOCS bool) {
	r.Read(m.bytes, &m.Reading)
	if len(m.SessionID) > 0 {
		m.session = xxhash.Sum64(m.SessionID) | 1
	}
	if fromOCS {
		m.Kind = 0 // what an OCS sends is never usage
	}
	if m.Kind == 0 {
		m.Summary, m.Demand = ccr.Summary{}, ccr.Demand{}
	} else if m.session == 0 {
		m.session = binary.BigEndian.Uint64(m.Summary.Key[:]) | 1
	}
}

// readStored reads a gateway's request of which only the bytes were kept.
func (r *reader) readStored(bytes diameter.Message) *message {
	m := &message{bytes: bytes}
	r.read(m, false)
	return m
}

// buffers returns m's memory, emptied for another message, unless it is large.
func (m *message) buffers() (diameter.Message, []ccr.Service) {
	const maxBytes = 2 << 10
	if cap(m.bytes) > maxBytes {
		return nil, nil
	}
	return m.bytes[:0], m.Services[:0]
}

func (m *message) opensOrContinues() bool {
	return m.Kind == diameter.RequestInitial || m.Kind == diameter.RequestUpdate
}

func (m *message) resentByGateway() bool { return m.bytes.Flags()&diameter.FlagRetransmitted != 0 }

func (m *message) forRoutes() route.Request {
	return route.Request{Session: m.session, Kind: m.Kind, Realm: m.DestinationRealm, Host: m.DestinationHost}
}

// question is what the answer to an unchanged copy must repeat.
func (m *message) question() diameter.Question { return m.bytes.QuestionWith(m.Kind, m.Number) }

// usage returns it as one record.
func (m *message) usage() status.Caught {
	return status.Caught{Records: 1, Octets: m.Summary.Octets, Seconds: m.Summary.Seconds}
}
