package ledger

import (
	"path/filepath"

	"github.com/gyfallback/gyfallback/internal/sys/disk"
)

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

// bytes returns the value of its checkpoint: the format version, and then the
// fields in order, with those of each session to the end.
func (p *Progress) bytes() []byte {
	b := appendText([]byte{formatVersion}, p.Node)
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
	f := fields{rest: loaded.Value}
	if version := f.number(); version > formatVersion {
		return nil, Progress{}, &disk.VersionError{Path: path, Found: int(version), Know: formatVersion}
	}
	p := Progress{Node: string(f.text()), JournalID: f.number(), Filed: f.number()}
	for f.more() {
		p.Sessions = append(p.Sessions, Session{ID: uint8(f.number()), Name: string(f.text()), Through: f.number()})
	}
	return checkpoint, p, nil
}
