package journal

import (
	"cmp"
	"fmt"
	"io/fs"
)

// View is a journal's folder as it was at one moment. It takes no lock and
// writes nothing, so it works beside a running daemon and after a kill. It may
// show the last batch before its sync, and steps over damage in silence.
type View struct{ j *Journal }

// OpenView fails with fs.ErrNotExist if dir holds no journal.
func OpenView(dir string) (*View, error) {
	j := &Journal{opt: Options{Dir: dir}, isView: true}
	owners, err := j.loadSegments()
	if err == nil {
		_, _, err = j.openIdentity()
	}
	if err != nil {
		return nil, fmt.Errorf("journal: %w", err)
	}
	if j.id = cmp.Or(j.id, cmp.Or(owners...)); j.id == 0 {
		return nil, fmt.Errorf("no journal in %s: %w", dir, fs.ErrNotExist)
	}
	return &View{j: j}, nil
}

// ID returns the journal's identity.
func (v *View) ID() uint64 { return v.j.id }

// Reader returns a reader of the records after an id. It leaves out those that
// are trimmed before it reaches them.
func (v *View) Reader(after uint64) *Reader { return v.j.Reader(after) }
