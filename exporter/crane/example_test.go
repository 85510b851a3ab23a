package crane_test

import (
	"fmt"
	"log"

	"github.com/gyfallback/gyfallback/exporter/crane"
)

func Example() {
	template := crane.Template{ID: 1, Keys: []crane.Key{{ID: 1, Type: crane.String}, {ID: 2, Type: crane.Uint32}}}
	record, err := template.AppendRecord(nil, crane.BigEndian, []crane.Value{{Bytes: []byte("eth0")}, {Number: 1500}})
	if err != nil {
		log.Fatal(err)
	}
	b := crane.RFC3423.Append(nil, 7, crane.Data{Template: 1, Config: 1, Sync: true, DSN: 42, Record: record})
	fmt.Printf("%x\n", b)

	session, msg, err := crane.RFC3423.Parse(b)
	if err != nil {
		log.Fatal(err)
	}
	values, err := template.ParseRecord(nil, crane.BigEndian, msg.(crane.Data).Record)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(session, msg.ID(), string(values[0].Bytes), values[1].Number)
	// Output:
	// 012007000000001c000101010000002a0000000465746830000005dc
	// 7 DATA eth0 1500
}
