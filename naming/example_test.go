package naming_test

import (
	"fmt"
	"log"

	"github.com/gyfallback/gyfallback/naming"
)

func Example() {
	name, err := naming.Parse("epg112-4-pgw_-_10.20161025_-_1445+0100")
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(name.Node, name.Count, name.Time.UTC())
	name.Count++
	fmt.Println(name)
	// Output:
	// epg112-4-pgw 10 2016-10-25 13:45:00 +0000 UTC
	// epg112-4-pgw_-_11.20161025_-_1445+0100
}
