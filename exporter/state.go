package exporter

import (
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"net/netip"
)

// A saved state, big-endian: stateHeader, the disabled keys, then each wish as
// an address (4 bytes), a port (2) and the keys that it does without, and last
// a CRC-32 of all that. A list of keys is a count (4), and then a template id
// (2) and a key id (4) for each. Every version begins and ends the same way.
const stateVersion = 1

var errStateDamaged = errors.New("the saved state is damaged")

type stateHeader struct {
	Version uint16
	// Running is set before any record is sent, and cleared by a clean stop.
	// While it is set, MaybeSent is no upper bound.
	Running           bool
	Config            uint8
	Layout            uint32 // a checksum of the templates, whichever keys are enabled
	Source            uint64
	Cursor, MaybeSent uint64
}

type state struct {
	stateHeader
	disabled []keyRef
	wishes   []savedWish
}

type savedWish struct {
	claim    netip.AddrPort
	disabled []keyRef
}

// Mark returns the highest record id that a state from a Store mentions, so that
// a Source that has lost its end can avoid using those ids again. It returns 0
// for a damaged state, and an error for one that a later release wrote.
func Mark(saved []byte) (uint64, error) {
	st, err := parseState(saved)
	if errors.Is(err, errStateDamaged) {
		return 0, nil
	}
	return max(st.Cursor, st.MaybeSent), err
}

func (st *state) bytes() []byte {
	b, _ := binary.Append(nil, binary.BigEndian, st.stateHeader) // it fails only on a type of no fixed size
	b = appendKeyRefs(b, st.disabled)
	for _, w := range st.wishes {
		b = binary.BigEndian.AppendUint16(append(b, w.claim.Addr().AsSlice()...), w.claim.Port())
		b = appendKeyRefs(b, w.disabled)
	}
	return binary.BigEndian.AppendUint32(b, crc32.ChecksumIEEE(b))
}

func appendKeyRefs(b []byte, refs []keyRef) []byte {
	b = binary.BigEndian.AppendUint32(b, uint32(len(refs)))
	for _, ref := range refs {
		b = binary.BigEndian.AppendUint32(binary.BigEndian.AppendUint16(b, ref.template), ref.key)
	}
	return b
}

func parseState(b []byte) (state, error) {
	end := len(b) - 4
	if end < 2 || crc32.ChecksumIEEE(b[:end]) != binary.BigEndian.Uint32(b[end:]) {
		return state{}, errStateDamaged
	}
	if version := binary.BigEndian.Uint16(b); version > stateVersion {
		return state{}, fmt.Errorf("the saved state has format version %d, and this release reads up to version %d; run the newer release that wrote it", version, stateVersion)
	}
	var st state
	n, err := binary.Decode(b[:end], binary.BigEndian, &st.stateHeader)
	if err != nil {
		return state{}, errStateDamaged
	}
	var ok bool
	st.disabled, b, ok = cutKeyRefs(b[n:end])
	for ok && len(b) >= 6 {
		w := savedWish{claim: netip.AddrPortFrom(netip.AddrFrom4([4]byte(b)), binary.BigEndian.Uint16(b[4:]))}
		w.disabled, b, ok = cutKeyRefs(b[6:])
		st.wishes = append(st.wishes, w)
	}
	if !ok || len(b) > 0 {
		return state{}, errStateDamaged
	}
	return st, nil
}

func cutKeyRefs(b []byte) (refs []keyRef, rest []byte, ok bool) {
	if len(b) < 4 {
		return nil, nil, false
	}
	n, b := binary.BigEndian.Uint32(b), b[4:]
	for ; n > 0 && len(b) >= 6; n, b = n-1, b[6:] {
		refs = append(refs, keyRef{binary.BigEndian.Uint16(b), binary.BigEndian.Uint32(b[2:])})
	}
	return refs, b, n == 0
}
