// Package ccrfile encodes and decodes the bytes of an Ericsson EPG CCR file, a
// variant of the 3GPP TS 32.297 CDR file: a header, then Diameter requests, each
// behind a record header of four bytes.
//
// A request comes back byte for byte, whatever its size. Reading takes memory
// in proportion to the largest record that is really there, never to a length
// that the input claims, and damage hides only the records that it touches.
package ccrfile

import (
	"encoding/binary"
	"net/netip"
)

const (
	// releaseVersion is release 2 in the three high bits and version 7 in the
	// five low ones. It is the format's version, in file and record headers.
	releaseVersion = 2<<5 | 7

	// fixedSize covers the fields up to the length of the routing filter.
	fixedSize = 50
	// maxHeaderSize has the longest routing filter and private extension.
	maxHeaderSize = fixedSize + 0xFFFF + 2 + 0xFFFF

	// addressPadding stands before the one address of a TS 32.297 header.
	addressPadding = 0xFFFFFFFF
)

// Layout selects between the forms of header that billing systems expect. The
// zero value is the default.
type Layout struct {
	// OmitPrivateExtension leaves out the length field of the empty private
	// extension, for a header of 51 bytes instead of 53.
	OmitPrivateExtension bool
	// TS32297Address writes the node's address as FF FF FF FF and one IPv6
	// address, instead of IPv4 and then IPv6. A node with no IPv6 address gets
	// its IPv4 address there, mapped.
	TS32297Address bool
}

// Size returns the length of a header that is written in this layout.
func (l Layout) Size() int {
	if l.OmitPrivateExtension {
		return fixedSize + 1
	}
	return fixedSize + 1 + 2
}

// Header is the header of a file.
type Header struct {
	// FileLength counts every byte of the file, the header's too.
	FileLength uint32
	// Opened and LastAppend are when the file was opened and when it got its
	// last record.
	Opened, LastAppend Timestamp
	// Records is the number of records.
	Records uint32
	// Sequence is the running count in the file's name minus one, modulo 2³².
	Sequence uint32
	// ClosureReason and Lost are 0 in every file of an EPG: a normal closure,
	// and no record lost.
	ClosureReason, Lost uint8
	// IPv4 and IPv6 are the node's addresses. The zero Addr stands for none.
	IPv4, IPv6 netip.Addr
	// Layout is the form to write, or the form that was read.
	Layout Layout
}

// Size returns the number of bytes that Append adds.
func (h Header) Size() int { return h.Layout.Size() }

// Append appends the encoded header to dst.
func (h Header) Append(dst []byte) []byte {
	dst = binary.BigEndian.AppendUint32(dst, h.FileLength)
	dst = binary.BigEndian.AppendUint32(dst, uint32(h.Size()))
	dst = append(dst, releaseVersion, releaseVersion)
	dst = binary.BigEndian.AppendUint32(dst, uint32(h.Opened))
	dst = binary.BigEndian.AppendUint32(dst, uint32(h.LastAppend))
	dst = binary.BigEndian.AppendUint32(dst, h.Records)
	dst = binary.BigEndian.AppendUint32(dst, h.Sequence)
	dst = append(dst, h.ClosureReason)
	dst = h.appendAddresses(dst)
	dst = append(dst, h.Lost)
	dst = append(dst, 0, 1, ' ') // the routing filter: one blank
	if !h.Layout.OmitPrivateExtension {
		dst = append(dst, 0, 0)
	}
	return dst
}

func (h Header) appendAddresses(dst []byte) []byte {
	var v4 [4]byte
	ipv4 := h.IPv4.Unmap()
	if ipv4.Is4() {
		v4 = ipv4.As4()
	}
	v6 := h.IPv6.As16()
	if h.Layout.TS32297Address {
		if v6 == [16]byte{} && v4 != [4]byte{} {
			v6 = ipv4.As16()
		}
		binary.BigEndian.PutUint32(v4[:], addressPadding)
	}
	return append(append(dst, v4[:]...), v6[:]...)
}

// ParseHeader reads the header at the start of b, in any layout, and returns it
// with its length: the offset of the first record. That is more than Size when
// the header has a longer routing filter or a private extension, which are
// skipped. An error is a *FormatError.
func ParseHeader(b []byte) (Header, int, error) {
	if len(b) < fixedSize {
		return Header{}, 0, faultAt(int64(len(b)), "the file ends inside its header")
	}
	size := int64(binary.BigEndian.Uint32(b[4:]))
	if size < fixedSize || size > maxHeaderSize {
		return Header{}, 0, faultAt(4, "header length %d is impossible: this is not a CCR file, or its header is damaged", size)
	}
	for _, at := range [...]int64{8, 9} {
		if v := b[at]; v != releaseVersion {
			return Header{}, 0, faultAt(at, "the format is release %d version %d; only release 2 version 7 is known", v>>5, v&31)
		}
	}
	if int64(len(b)) < size {
		return Header{}, 0, faultAt(int64(len(b)), "the file ends inside its header of %d bytes", size)
	}
	filterEnd := fixedSize + int64(binary.BigEndian.Uint16(b[48:]))
	end := filterEnd
	if end+2 <= size {
		end += 2 + int64(binary.BigEndian.Uint16(b[end:]))
	}
	// A header length that is too great would hide the first records.
	if end != size {
		return Header{}, 0, faultAt(4, "header length is %d, but the header's fields take %d bytes", size, end)
	}
	h := Header{
		FileLength:    binary.BigEndian.Uint32(b),
		Opened:        Timestamp(binary.BigEndian.Uint32(b[10:])),
		LastAppend:    Timestamp(binary.BigEndian.Uint32(b[14:])),
		Records:       binary.BigEndian.Uint32(b[18:]),
		Sequence:      binary.BigEndian.Uint32(b[22:]),
		ClosureReason: b[26],
		Lost:          b[47],
		Layout:        Layout{OmitPrivateExtension: filterEnd == size},
	}
	h.parseAddresses(b[27:47])
	return h, int(size), nil
}

func (h *Header) parseAddresses(b []byte) {
	v4, v6 := netip.AddrFrom4([4]byte(b)), netip.AddrFrom16([16]byte(b[4:]))
	if binary.BigEndian.Uint32(b) == addressPadding {
		h.Layout.TS32297Address = true
		v4 = netip.IPv4Unspecified()
		if v6.Is4In6() {
			v4, v6 = v6.Unmap(), netip.IPv6Unspecified()
		}
	}
	if !v4.IsUnspecified() {
		h.IPv4 = v4
	}
	if !v6.IsUnspecified() {
		h.IPv6 = v6
	}
}
