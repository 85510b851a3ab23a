package report

import (
	"slices"
	"strings"
	"testing"
)

// FuzzParseDimensions checks that the columns of what parses are read as the same dimensions.
func FuzzParseDimensions(f *testing.F) {
	f.Add("subscriber, Rating-Group,day,DAY")
	f.Fuzz(func(t *testing.T, list string) {
		by, err := ParseDimensions(strings.Split(list, ","))
		if err != nil {
			return
		}
		columns := (&Report{by: by}).columns()[:len(by)]
		if again, err := ParseDimensions(columns); err != nil || len(by) == 0 || !slices.Equal(again, by) {
			t.Errorf("%q gave %v, and that %v (%v)", list, by, again, err)
		}
	})
}
