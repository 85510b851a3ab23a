package sheet

import (
	"regexp"
	"strings"
	"testing"
)

// FuzzDefuse checks that no formula is left, and that only apostrophes are added.
func FuzzDefuse(f *testing.F) {
	for _, seed := range []string{"=1+1", "pgw;1;@SUM(A1)", "a;\t \"-2", "a-b"} {
		f.Add(seed)
	}
	formula := regexp.MustCompile(`(^|[;\t\r\n])[ "]*[=+@-]`)
	bare := strings.NewReplacer("'", "").Replace
	f.Fuzz(func(t *testing.T, cell string) {
		safe := defuse(cell)
		if formula.MatchString(safe) || bare(safe) != bare(cell) || !formula.MatchString(cell) && safe != cell {
			t.Errorf("%q became %q", cell, safe)
		}
	})
}
