package ccrwriter_test

import (
	"fmt"
	"log"
	"os"
	"path/filepath"
	"time"

	"github.com/gyfallback/gyfallback/ccrwriter"
)

func Example() {
	dir, err := os.MkdirTemp("", "ccrwriter")
	if err != nil {
		log.Fatal(err)
	}
	defer os.RemoveAll(dir)

	w, err := ccrwriter.Open(ccrwriter.Options{Dir: filepath.Join(dir, "gyccr"), StateDir: dir, Node: "pgw-1", MaxRecords: 2})
	if err != nil {
		log.Fatal(err)
	}
	defer w.Close()

	ccr := []byte{1, 0, 0, 20, 0x80, 0, 1, 16, 0, 0, 0, 4, 0, 0, 0, 1, 0, 0, 0, 1} // a bare Diameter header
	for id := w.Position() + 1; id <= 3; id++ {
		if err := w.Append(ccrwriter.Record{ID: id, Time: time.Now(), CCR: ccr}); err != nil {
			log.Fatal(err)
		}
	}
	fmt.Println("published up to record", w.Published())
	if err := w.Rotate(); err != nil {
		log.Fatal(err)
	}
	fmt.Println("published up to record", w.Published(), "in", w.Count(), "files")
	// Output:
	// published up to record 2
	// published up to record 3 in 2 files
}
