package ccrwriter

import "testing"

// FuzzCursor checks that whatever is read is saved again with the same meaning.
func FuzzCursor(f *testing.F) {
	file := closedFile{name: "name", first: 8, last: 9, records: 2, size: 101, staged: "/staging/8.open"}
	f.Add(cursor{through: 9, count: 4, owner: 1, state: stateRenaming, file: file}.bytes())
	f.Add(append([]byte{1}, make([]byte, 24)...))
	f.Fuzz(func(t *testing.T, saved []byte) {
		c, ok := parseCursor(saved)
		if !ok {
			return
		}
		if c.state == stateUnrecorded {
			c.state = stateWaiting // as it becomes before any save
		}
		if again, ok := parseCursor(c.bytes()); !ok || again != c {
			t.Errorf("%+v is read back as %+v", c, again)
		}
	})
}
