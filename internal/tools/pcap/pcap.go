// Package pcap writes Diameter messages as TCP streams to port 3868, so that
// Wireshark decodes them unasked. The packets are made up around the messages.
package pcap

import (
	"encoding/binary"
	"io"
	"slices"
	"time"
)

const (
	ipHeaderLen, tcpHeaderLen = 20, 20
	// maxSegment fits an IP packet. A longer message takes several, which
	// Wireshark joins again.
	maxSegment = 60000

	clientPort, serverPort = 49152, 3868
)

// Link is a TCP connection between two IPv4 addresses.
type Link struct {
	Client, Server [4]byte
	// The bytes that each end has sent.
	fromClient, fromServer uint32
}

// Writer writes one capture.
type Writer struct {
	out    io.Writer
	packet []byte
}

// NewWriter writes the capture's header.
func NewWriter(out io.Writer) (*Writer, error) {
	const magic, version, snapLen, rawIP = 0xa1b2c3d4, 2<<16 | 4, 65535, 101
	_, err := out.Write(appendWords(nil, magic, version, 0, 0, snapLen, rawIP))
	return &Writer{out: out}, err
}

// ToServer writes a message from a link's client.
func (w *Writer) ToServer(l *Link, at time.Time, message []byte) error {
	return w.write(flow{l.Client, l.Server, clientPort<<16 | serverPort, &l.fromClient, l.fromServer}, at, message)
}

// ToClient writes a message from a link's server.
func (w *Writer) ToClient(l *Link, at time.Time, message []byte) error {
	return w.write(flow{l.Server, l.Client, serverPort<<16 | clientPort, &l.fromServer, l.fromClient}, at, message)
}

// flow is one direction of a Link.
type flow struct {
	source, destination [4]byte
	ports               uint32
	sent                *uint32
	received            uint32
}

func (w *Writer) write(f flow, at time.Time, message []byte) error {
	for segment := range slices.Chunk(message, maxSegment) {
		size := uint32(ipHeaderLen + tcpHeaderLen + len(segment))
		w.packet = appendWords(w.packet[:0], uint32(max(0, at.Unix())), uint32(at.Nanosecond()/1000), size, size)
		w.packet = f.appendPacket(w.packet, segment)
		*f.sent += uint32(len(segment))
		if _, err := w.out.Write(w.packet); err != nil {
			return err
		}
	}
	return nil
}

func (f flow) appendPacket(dst, segment []byte) []byte {
	const (
		ipv4, dontFragment, ttl, protocolTCP = 0x45, 0x4000, 64, 6
		pushAck, window                      = 0x18, 0xffff
	)
	start, tcpLen := len(dst), uint32(tcpHeaderLen+len(segment))
	dst = appendWords(dst, ipv4<<24|(ipHeaderLen+tcpLen), dontFragment, ttl<<24|protocolTCP<<16)
	dst = append(append(dst, f.source[:]...), f.destination[:]...)
	dst = appendWords(dst, f.ports, 1+*f.sent, 1+f.received, tcpHeaderLen/4<<28|pushAck<<16|window, 0)
	dst = append(dst, segment...)

	ip := dst[start:]
	binary.BigEndian.PutUint16(ip[10:], checksum(0, ip[:ipHeaderLen]))
	// TCP's pseudo-header is the two addresses, the protocol and the length.
	binary.BigEndian.PutUint16(ip[ipHeaderLen+16:], checksum(protocolTCP+tcpLen, ip[12:]))
	return dst
}

func appendWords(dst []byte, words ...uint32) []byte {
	for _, word := range words {
		dst = binary.BigEndian.AppendUint32(dst, word)
	}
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
