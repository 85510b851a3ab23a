// Package crane encodes and decodes the messages and field types of CRANE
// (RFC 3423), in both directions. It does no I/O.
//
// Parsing never panics, and allocates in proportion to the bytes that it is
// given, never to a count or a length that they claim. Byte slices in a parsed
// message point into the parsed bytes.
//
// The RFC's client, which listens and sends records, is called the exporter
// here, and its server the collector.
package crane

import (
	"encoding/binary"
	"fmt"
)

const (
	// Version is the protocol version that this package speaks.
	Version = 1
	// HeaderLen is the size of the header that begins every message.
	HeaderLen = 8
)

// MessageID is the type of a message.
type MessageID uint8

// The message ids of section 3.
const (
	IDStart                MessageID = 0x01
	IDStartAck             MessageID = 0x02
	IDStop                 MessageID = 0x03
	IDStopAck              MessageID = 0x04
	IDConnect              MessageID = 0x05
	IDTemplateData         MessageID = 0x10
	IDTemplateDataAck      MessageID = 0x11
	IDFinalTemplateData    MessageID = 0x12
	IDFinalTemplateDataAck MessageID = 0x13
	IDGetSessions          MessageID = 0x14
	IDGetSessionsResponse  MessageID = 0x15
	IDGetTemplates         MessageID = 0x16
	IDGetTemplatesResponse MessageID = 0x17
	IDStartNegotiate       MessageID = 0x18
	IDStartNegotiateAck    MessageID = 0x19
	IDData                 MessageID = 0x20
	IDDataAck              MessageID = 0x21
	IDError                MessageID = 0x23
	IDStatusRequest        MessageID = 0x30
	IDStatusResponse       MessageID = 0x31
)

// String returns the RFC's short name.
func (id MessageID) String() string {
	name, _ := id.describe()
	return name
}

// describe returns the name and the zero message of an id.
func (id MessageID) describe() (string, Message) {
	switch id {
	case IDStart:
		return "START", Start{}
	case IDStartAck:
		return "START ACK", StartAck{}
	case IDStop:
		return "STOP", Stop{}
	case IDStopAck:
		return "STOP ACK", StopAck{}
	case IDConnect:
		return "CONNECT", Connect{}
	case IDTemplateData:
		return "TMPL DATA", TemplateData{}
	case IDTemplateDataAck:
		return "TMPL DATA ACK", TemplateDataAck{}
	case IDFinalTemplateData:
		return "FINAL TMPL DATA", FinalTemplateData{}
	case IDFinalTemplateDataAck:
		return "FINAL TMPL DATA ACK", FinalTemplateDataAck{}
	case IDGetSessions:
		return "GET SESS", GetSessions{}
	case IDGetSessionsResponse:
		return "GET SESS RSP", GetSessionsResponse{}
	case IDGetTemplates:
		return "GET TMPL", GetTemplates{}
	case IDGetTemplatesResponse:
		return "GET TMPL RSP", GetTemplatesResponse{}
	case IDStartNegotiate:
		return "START NEGOTIATE", StartNegotiate{}
	case IDStartNegotiateAck:
		return "START NEGOTIATE ACK", StartNegotiateAck{}
	case IDData:
		return "DATA", Data{}
	case IDDataAck:
		return "DATA ACK", DataAck{}
	case IDError:
		return "ERROR", Error{}
	case IDStatusRequest:
		return "STATUS REQ", StatusRequest{}
	case IDStatusResponse:
		return "STATUS RSP", StatusResponse{}
	}
	return fmt.Sprintf("message 0x%02x", uint8(id)), Unknown{Type: id}
}

// Message is a value of one of this package's message types.
type Message interface {
	ID() MessageID
	appendBody(e *encoder)
	parseBody(d *decoder) Message
}

// Unknown is a message whose id the RFC does not define.
type Unknown struct {
	Type MessageID
	Body []byte
}

// ID implements Message.
func (m Unknown) ID() MessageID                { return m.Type }
func (m Unknown) appendBody(e *encoder)        { e.bytes(m.Body) }
func (m Unknown) parseBody(d *decoder) Message { return Unknown{m.Type, d.rest()} }

// Header is the start of every message.
type Header struct {
	ID      MessageID
	Session uint8
	Length  uint32 // of the whole message
}

// ParseHeader reads the first HeaderLen bytes of b. After an error the bytes
// that follow cannot be framed.
func (d Dialect) ParseHeader(b []byte) (Header, error) {
	if len(b) < HeaderLen {
		return Header{}, fmt.Errorf("%d bytes are too few for a CRANE header", len(b))
	}
	id := MessageID(b[1])
	h := Header{ID: id, Session: b[d.sessionOffset(id)], Length: binary.BigEndian.Uint32(b[4:])}
	if b[0] != Version {
		return h, fmt.Errorf("version %d is not CRANE version %d", b[0], Version)
	}
	if h.Length < HeaderLen {
		return h, fmt.Errorf("%v claims %d bytes, fewer than its header", h.ID, h.Length)
	}
	return h, nil
}

// FrameLen returns the length of the first of the whole messages in batch.
func FrameLen(batch []byte) int { return int(binary.BigEndian.Uint32(batch[4:])) }

// Append appends a message of a session to dst. A text or a list that is longer
// than its 16-bit length field can tell is cut to fit.
func (d Dialect) Append(dst []byte, session uint8, m Message) []byte {
	e := d.begin(dst, session, m.ID())
	m.appendBody(&e)
	return e.end()
}

// Parse decodes exactly one message. Bytes after its last field are ignored,
// as are reserved bits. If only the body is malformed, the session is returned
// with the error.
func (d Dialect) Parse(b []byte) (session uint8, m Message, err error) {
	h, body, err := d.open(b)
	if err != nil {
		return 0, nil, err
	}
	_, zero := h.ID.describe()
	if m = zero.parseBody(&body); body.err != nil {
		return h.Session, nil, fmt.Errorf("malformed %v: %w", h.ID, body.err)
	}
	return h.Session, m, nil
}

func (d Dialect) open(b []byte) (Header, decoder, error) {
	h, err := d.ParseHeader(b)
	if err != nil {
		return h, decoder{}, err
	}
	if uint64(h.Length) != uint64(len(b)) {
		return h, decoder{}, fmt.Errorf("%v claims %d bytes and has %d", h.ID, h.Length, len(b))
	}
	return h, decoder{dialect: d, b: b[HeaderLen:]}, nil
}
