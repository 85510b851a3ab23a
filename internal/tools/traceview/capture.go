package traceview

import (
	"io"

	"github.com/gyfallback/gyfallback/internal/gy/steer"
	"github.com/gyfallback/gyfallback/internal/gy/trace"
	"github.com/gyfallback/gyfallback/internal/tools/pcap"
)

// Capture writes the messages of a trace for Wireshark. The addresses are from
// the documentation ranges: gyfallback is 192.0.2.1, the gateways count up from
// 198.51.100.1, and the OCSs from 203.0.113.1.
type Capture struct {
	out             *pcap.Writer
	gateways, ocses map[string]*pcap.Link
}

// NewCapture writes the capture's header.
func NewCapture(out io.Writer) (*Capture, error) {
	w, err := pcap.NewWriter(out)
	return &Capture{out: w, gateways: map[string]*pcap.Link{}, ocses: map[string]*pcap.Link{}}, err
}

// Write leaves out a line that has no message.
func (c *Capture) Write(l trace.Line) error {
	switch l.Way {
	case steer.FromGateway:
		return c.out.ToServer(c.gateway(l.Peer), l.Time, l.Message)
	case steer.ToGateway:
		return c.out.ToClient(c.gateway(l.Peer), l.Time, l.Message)
	case steer.ToOCS:
		return c.out.ToServer(c.ocs(l.Peer), l.Time, l.Message)
	case steer.FromOCS:
		return c.out.ToClient(c.ocs(l.Peer), l.Time, l.Message)
	}
	return nil
}

var ownAddress = [4]byte{192, 0, 2, 1}

func (c *Capture) gateway(name string) *pcap.Link {
	if c.gateways[name] == nil {
		c.gateways[name] = &pcap.Link{Client: [4]byte{198, 51, 100, byte(len(c.gateways) + 1)}, Server: ownAddress}
	}
	return c.gateways[name]
}

func (c *Capture) ocs(name string) *pcap.Link {
	if c.ocses[name] == nil {
		c.ocses[name] = &pcap.Link{Client: ownAddress, Server: [4]byte{203, 0, 113, byte(len(c.ocses) + 1)}}
	}
	return c.ocses[name]
}
