// Package diameter handles RFC 6733 messages as raw bytes, and the peer
// connection that carries them. Nothing here decodes and re-encodes a message:
// what is not asked to change stays byte for byte, however odd it is.
package diameter

import (
	"encoding/binary"
	"fmt"
)

const (
	// HeaderLen is the size of a message header.
	HeaderLen = 20
	// MaxMessageLen is the largest message that a link accepts.
	MaxMessageLen = 1 << 20
	// PPID is Diameter's SCTP payload protocol identifier.
	PPID = 46

	version = 1
)

// Flags are the command flags of a message.
type Flags uint8

// The command flags (RFC 6733 section 3).
const (
	FlagRequest       Flags = 0x80
	FlagProxiable     Flags = 0x40
	FlagError         Flags = 0x20
	FlagRetransmitted Flags = 0x10
)

// Message is one whole message. Its methods need only HeaderLen bytes to be
// there; the AVPs may be anything.
type Message []byte

// Flags returns the command flags.
func (m Message) Flags() Flags { return Flags(m[4]) }

// IsRequest reports whether the R flag is set.
func (m Message) IsRequest() bool { return m.Flags()&FlagRequest != 0 }

// Command returns the command code.
func (m Message) Command() uint32 { return uint24(m[4:]) }

// Application returns the application id.
func (m Message) Application() uint32 { return binary.BigEndian.Uint32(m[8:]) }

// HopByHop returns the hop-by-hop id.
func (m Message) HopByHop() uint32 { return binary.BigEndian.Uint32(m[12:]) }

// EndToEnd returns the end-to-end id.
func (m Message) EndToEnd() uint32 { return binary.BigEndian.Uint32(m[16:]) }

// SetFlags replaces the command flags.
func (m Message) SetFlags(f Flags) { m[4] = byte(f) }

// SetHopByHop replaces the hop-by-hop id.
func (m Message) SetHopByHop(id uint32) { binary.BigEndian.PutUint32(m[12:], id) }

// SetEndToEnd replaces the end-to-end id.
func (m Message) SetEndToEnd(id uint32) { binary.BigEndian.PutUint32(m[16:], id) }

// AVPs returns the top-level AVPs.
func (m Message) AVPs() AVPs { return AVPs(m[HeaderLen:]) }

// Text returns the data of the first top-level AVP with this code, or nil.
func (m Message) Text(code uint32) []byte {
	a, _ := m.AVPs().Find(code)
	return a.Data
}

// Result returns the top-level Result-Code, or 0.
func (m Message) Result() uint32 {
	a, _ := m.AVPs().Find(AVPResultCode)
	code, _ := a.Uint32()
	return code
}

// FrameLen returns the Message Length of the header that starts b.
func FrameLen(b []byte) int { return int(uint24(b)) }

// checkFrame returns the length of the message whose first four bytes start b.
func checkFrame(b []byte, limit int) (int, error) {
	switch n := FrameLen(b); {
	case b[0] != version:
		return 0, fmt.Errorf("not a Diameter message: version %d", b[0])
	case n < HeaderLen:
		return 0, fmt.Errorf("message length %d is shorter than a header", n)
	case n > limit:
		return 0, fmt.Errorf("message length %d is over the limit of %d bytes", n, limit)
	default:
		return n, nil
	}
}

// uint24 reads the low three bytes of the word that starts b.
func uint24(b []byte) uint32 { return binary.BigEndian.Uint32(b) & 0xffffff }

func putUint24(b []byte, n int) { b[1], b[2], b[3] = byte(n>>16), byte(n>>8), byte(n) }

func padded(n int) int { return (n + 3) &^ 3 }
