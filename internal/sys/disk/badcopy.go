package disk

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
)

// A checkpoint that is down to one copy leaves a note beside it, with the error
// of the other. So one look finds the trouble of every checkpoint, whoever owns
// it. Notes are only advice, and are neither synced nor checked.
const noteExt = ".alone"

func (c *Checkpoint) noteBadCopy(cause error) {
	_ = os.WriteFile(c.paths[1]+noteExt, []byte(cause.Error()), fileMode)
	c.noteless = false
}

func (c *Checkpoint) removeNotes() {
	if c.noteless {
		return
	}
	for _, path := range c.paths {
		_ = os.Remove(path + noteExt)
	}
	c.noteless = true
}

// BadCopies describes the checkpoint copies that cannot be read or written. It
// looks at the files in dir whose names end in suffix, and at their partners.
func BadCopies(dir, suffix string) (faults []string) {
	entries, err := os.ReadDir(dir)
	if IsDamage(err) {
		return []string{err.Error()}
	}
	for _, entry := range entries {
		name, isNote := strings.CutSuffix(entry.Name(), noteExt)
		if !isNote && !strings.HasSuffix(name, suffix) {
			continue
		}
		content, err := os.ReadFile(filepath.Join(dir, entry.Name()))
		switch {
		case IsDamage(err):
			faults = append(faults, err.Error())
		case isNote && len(content) > 0:
			faults = append(faults, fmt.Sprintf("%s (noted in %s)", content, entry.Name()))
		}
	}
	return faults
}
