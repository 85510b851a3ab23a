package stream

import (
	"fmt"
	"math"
	"path/filepath"

	"github.com/gyfallback/gyfallback/exporter"
	"github.com/gyfallback/gyfallback/internal/sys/disk"
)

// cursor is a session's state, in a checkpoint.
type cursor struct {
	checkpoint *disk.Checkpoint
	loaded     disk.Loaded
	mark       uint64
}

func checkpointPaths(dataDir, name string) (path, mirror string) {
	return filepath.Join(dataDir, "cursors", name), filepath.Join(dataDir, "journal", name+".mirror")
}

func openCursor(f disk.FS, dataDir string, session uint8) (*cursor, error) {
	path, mirror := checkpointPaths(dataDir, fmt.Sprintf("crane-%d", session))
	checkpoint, loaded, err := disk.OpenCheckpoint(f, path, mirror)
	if err != nil {
		return nil, fmt.Errorf("CRANE cursor: %w", err)
	}
	mark, err := exporter.Mark(loaded.Value)
	if err != nil {
		return nil, fmt.Errorf("CRANE cursor %s: %w", path, err)
	}
	return &cursor{checkpoint: checkpoint, loaded: loaded, mark: mark}, nil
}

func (c *cursor) Load() ([]byte, error) { return c.loaded.Value, nil }

func (c *cursor) Save(state []byte) error { return c.checkpoint.Save(state) }

// Mark returns the highest record id that any CRANE cursor in dataDir mentions,
// also that of a session which is no longer configured. It writes nothing.
func Mark(dataDir string) (uint64, error) {
	var mark uint64
	for id := range math.MaxUint8 + 1 {
		c, err := openCursor(disk.FS{}, dataDir, uint8(id))
		if err != nil {
			return 0, err
		}
		mark = max(mark, c.mark)
	}
	return mark, nil
}
