package ccrfile_test

import (
	"errors"
	"fmt"
	"io"
	"log"
	"os"

	"github.com/gyfallback/gyfallback/ccrwriter/ccrfile"
)

func ExampleReader() {
	file, err := os.Open("../../testdata/ccr/pgw-test_-_1.20261218_-_1445+0100")
	if err != nil {
		log.Fatal(err)
	}
	defer file.Close()
	for r := ccrfile.NewReader(file); ; {
		record, err := r.Next()
		if errors.Is(err, io.EOF) {
			return
		}
		if err != nil {
			fmt.Println("damage:", err) // the records after it can still be read
			continue
		}
		fmt.Println(len(record.Message), "bytes at offset", record.Offset)
	}
	// Output:
	// 796 bytes at offset 53
	// 796 bytes at offset 853
	// 796 bytes at offset 1653
}
