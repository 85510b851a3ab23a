package archive

import (
	"encoding/hex"
	"strings"
	"testing"
)

func FuzzParseSumLine(f *testing.F) {
	sum := strings.Repeat("aB", 32)
	f.Add(sum + " *name\r\n")
	f.Add("SHA2-256(name)= " + sum)
	f.Fuzz(func(t *testing.T, line string) {
		sum, name := parseSumLine(line)
		if sum == "" {
			return
		}
		if raw, err := hex.DecodeString(sum); err != nil || len(raw) != 32 || !strings.Contains(line, name) {
			t.Fatalf("%q gave the sum %q for %q", line, sum, name)
		}
	})
}
