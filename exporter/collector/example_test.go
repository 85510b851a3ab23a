package collector_test

import (
	"context"
	"io"
	"log"
	"net"
	"os"

	"github.com/gyfallback/gyfallback/exporter/collector"
	"github.com/gyfallback/gyfallback/exporter/crane"
)

func Example() {
	ctx, done := context.WithCancel(context.Background())
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		log.Fatal(err)
	}
	defer listener.Close()
	go exportOneRecord(listener, done)

	err = collector.Run(ctx, collector.Options{
		Dial: func(ctx context.Context) (net.Conn, error) {
			return new(net.Dialer).DialContext(ctx, "tcp", listener.Addr().String())
		},
		Sessions: []uint8{1},
		Sink:     collector.NewJSONLines(os.Stdout),
	})
	if err != nil {
		log.Fatal(err)
	}
	// Output: {"octets":1500,"crane_session":1,"crane_template":1,"dsn":42,"duplicate":false}
}

// exportOneRecord stands in for a network element.
func exportOneRecord(listener net.Listener, done func()) {
	defer done()
	conn, err := listener.Accept()
	if err != nil {
		log.Fatal(err)
	}
	defer conn.Close()
	templates := []crane.Template{{ID: 1, Keys: []crane.Key{{ID: 1, Type: crane.Uint16, Name: "octets"}}}}
	b := crane.RFC3423.Append(nil, 1, crane.GetTemplatesResponse{Request: 1, Templates: templates})
	b = crane.RFC3423.Append(b, 1, crane.TemplateData{Config: 1, Templates: templates})
	b = crane.RFC3423.Append(b, 1, crane.Data{Template: 1, Config: 1, Sync: true, DSN: 42, Record: []byte{0x05, 0xdc}})
	if _, err := conn.Write(b); err != nil {
		log.Fatal(err)
	}
	// CONNECT, GET TMPL, START, FINAL TMPL DATA ACK and DATA ACK.
	if _, err := io.CopyN(io.Discard, conn, 16+12+8+12+16); err != nil {
		log.Fatal(err)
	}
}
