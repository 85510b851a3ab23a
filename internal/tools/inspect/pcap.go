package inspect

import (
	"bufio"
	"time"

	"github.com/gyfallback/gyfallback/internal/tools/pcap"
)

// pcapPrinter writes the requests as one TCP stream. A file keeps no transport
// addresses, so these are from the documentation range.
type pcapPrinter struct {
	out  *pcap.Writer
	link pcap.Link
}

func newPcapPrinter(out *bufio.Writer) *pcapPrinter {
	capture, _ := pcap.NewWriter(out) // out keeps its first error
	return &pcapPrinter{out: capture, link: pcap.Link{Client: [4]byte{192, 0, 2, 1}, Server: [4]byte{192, 0, 2, 2}}}
}

func (p *pcapPrinter) record(e *entry) error {
	return p.out.ToServer(&p.link, time.Unix(e.Time(&e.Request).Unix(), 0), e.Message)
}

func (p *pcapPrinter) finish() error { return nil }
