package ledger

import (
	"path/filepath"
	"slices"

	"github.com/gyfallback/gyfallback/internal/sys/disk"
)

const progressVersion = 1

// Progress is what changes too often for notes. Only its latest value is kept.
type Progress struct {
	Node      string
	JournalID uint64
	// Filed is the record up to which all are in closed files.
	Filed    uint64
	Sessions []Session // in order of ID
}

// Session is how far a CRANE session has come.
type Session struct {
	ID   uint8
	Name string
	// Through is the record up to which all are acknowledged or skipped.
	Through uint64
}

func (p *Progress) clone() Progress {
	clone := *p
	clone.Sessions = slices.Clone(p.Sessions)
	return clone
}

// through returns how far a session has come, or 0.
func (p *Progress) through(session uint8) uint64 {
	for _, s := range p.Sessions {
		if s.ID == session {
			return s.Through
		}
	}
	return 0
}

// raiseTo takes back nothing that was saved earlier. A run may end before it has
// been told anything, and a cursor falls back when its journal has lost records.
func (p *Progress) raiseTo(earlier *Progress) {
	p.Filed = max(p.Filed, earlier.Filed)
	for i := range p.Sessions {
		s := &p.Sessions[i]
		s.Through = max(s.Through, earlier.through(s.ID))
	}
}

// bytes returns the value of its checkpoint: the format version, and then the
// fields in order, with those of each session to the end.
func (p *Progress) bytes() []byte {
	b := appendText([]byte{progressVersion}, p.Node)
	b = appendNumbers(b, p.JournalID, p.Filed)
	for _, s := range p.Sessions {
		b = appendNumbers(b, uint64(s.ID))
		b = appendText(b, s.Name)
		b = appendNumbers(b, s.Through)
	}
	return b
}

// openProgress gives the zero Progress if none is saved, or both copies are damaged.
func openProgress(fs disk.FS, dir string) (*disk.Checkpoint, Progress, error) {
	path := filepath.Join(dir, "progress")
	checkpoint, loaded, err := disk.OpenCheckpoint(fs, path, path+".mirror")
	if err != nil {
		return nil, Progress{}, err
	}
	p, version := parseProgress(loaded.Value)
	if version > progressVersion {
		return nil, Progress{}, &disk.VersionError{Path: path, Found: int(version), Know: progressVersion}
	}
	return checkpoint, p, nil
}

func parseProgress(value []byte) (p Progress, version uint64) {
	f := fields{rest: value}
	version = f.number()
	p = Progress{Node: string(f.text()), JournalID: f.number(), Filed: f.number()}
	for f.more() {
		p.Sessions = append(p.Sessions, Session{ID: uint8(f.number()), Name: string(f.text()), Through: f.number()})
	}
	return p, version
}
