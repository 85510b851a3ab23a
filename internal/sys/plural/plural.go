// Package plural words the counts in messages.
package plural

import (
	"fmt"

	"github.com/dustin/go-humanize/english"
)

// Of returns n and a noun, in the plural unless n is 1.
func Of[N int | int64 | uint64](n N, noun string) string {
	if n != 1 {
		noun = english.PluralWord(2, noun, "")
	}
	return fmt.Sprintf("%d %s", n, noun)
}
