package inspect

import (
	"bufio"
	"encoding/binary"
	"slices"
)

const (
	ipHeaderLen, tcpHeaderLen = 20, 20
	// maxSegment fits an IP packet. A longer request takes several, which
	// Wireshark joins again.
	maxSegment = 60000
)

// pcapPrinter writes the requests as one TCP stream to Diameter's port, so that
// Wireshark decodes them unasked. A file keeps no transport addresses, so these
// are from the documentation range.
type pcapPrinter struct {
	out      *bufio.Writer // keeps its first error
	sequence uint32
	packet   []byte
}

func newPcapPrinter(out *bufio.Writer) *pcapPrinter {
	const magic, version, snapLen, rawIP = 0xa1b2c3d4, 2<<16 | 4, 65535, 101
	_, _ = out.Write(appendWords(nil, magic, version, 0, 0, snapLen, rawIP))
	return &pcapPrinter{out: out, sequence: 1}
}

func appendWords(dst []byte, words ...uint32) []byte {
	for _, word := range words {
		dst = binary.BigEndian.AppendUint32(dst, word)
	}
	return dst
}

func (p *pcapPrinter) record(e *entry) error {
	seconds := uint32(max(0, e.Time(&e.Request).Unix()))
	for segment := range slices.Chunk(e.Message, maxSegment) {
		size := uint32(ipHeaderLen + tcpHeaderLen + len(segment))
		p.packet = appendWords(p.packet[:0], seconds, 0, size, size)
		p.packet = appendPacket(p.packet, p.sequence, segment)
		p.sequence += uint32(len(segment))
		if _, err := p.out.Write(p.packet); err != nil {
			return err
		}
	}
	return nil
}

func (p *pcapPrinter) finish() error { return nil }

func appendPacket(dst []byte, sequence uint32, segment []byte) []byte {
	const (
		ipv4, dontFragment, ttl, protocolTCP = 0x45, 0x4000, 64, 6
		source, destination                  = 0xc0000201, 0xc0000202 // 192.0.2.1 and .2
		ports                                = 49152<<16 | 3868
		pushAck, window                      = 0x18, 0xffff
	)
	start, tcpLen := len(dst), uint32(tcpHeaderLen+len(segment))
	dst = appendWords(dst, ipv4<<24|(ipHeaderLen+tcpLen), dontFragment, ttl<<24|protocolTCP<<16, source, destination)
	dst = appendWords(dst, ports, sequence, 1, tcpHeaderLen/4<<28|pushAck<<16|window, 0)
	dst = append(dst, segment...)

	ip := dst[start:]
	binary.BigEndian.PutUint16(ip[10:], checksum(0, ip[:ipHeaderLen]))
	// TCP's pseudo-header is the two addresses, the protocol and the length.
	binary.BigEndian.PutUint16(ip[ipHeaderLen+16:], checksum(protocolTCP+tcpLen, ip[12:]))
	return dst
}

// checksum is the Internet checksum of RFC 1071, starting from sum.
func checksum(sum uint32, b []byte) uint16 {
	for i, octet := range b {
		sum += uint32(octet) << (8 * (1 - i%2))
	}
	for sum > 0xffff {
		sum = sum>>16 + sum&0xffff
	}
	return ^uint16(sum)
}
