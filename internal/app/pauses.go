package app

import (
	"bytes"
	"encoding/json"
	"fmt"
	"sync/atomic"
	"time"

	"github.com/gyfallback/gyfallback/internal/status"
	"github.com/gyfallback/gyfallback/internal/sys/disk"
)

// The value of the checkpoint cursors/pauses is this version (1 byte), and then
// the pauses as a JSON array, with the fields that they have in /status.
const pausesVersion = 1

// pauseBook keeps the pauses. They are saved before they take effect, so a kill
// never undoes one that a command has confirmed.
type pauseBook struct {
	checkpoint *disk.Checkpoint
	// standing is replaced whole, and never changed, so a status needs no lock.
	standing atomic.Pointer[[]status.Pause]
}

// open also returns why the saved pauses were lost, if they were. Catch-up is
// then paused, as the one pause that cuts nobody off and whose loss cannot be undone.
func (b *pauseBook) open(path, mirror string) (lost, err error) {
	checkpoint, loaded, err := disk.OpenCheckpoint(disk.FS{}, path, mirror)
	if err != nil {
		return nil, err
	}
	var pauses []status.Pause
	switch value := loaded.Value; {
	case len(value) == 0:
		lost = loaded.Trouble
	case value[0] > pausesVersion:
		return nil, &disk.VersionError{Path: path, Found: int(value[0]), Know: pausesVersion}
	default:
		lost = json.Unmarshal(value[1:], &pauses)
	}
	if lost != nil {
		pauses = []status.Pause{{What: status.PauseCatchUp, Since: time.Now()}}
	}
	b.checkpoint = checkpoint
	b.standing.Store(&pauses)
	return lost, nil
}

func (b *pauseBook) all() []status.Pause { return *b.standing.Load() }

// save is for one goroutine at a time.
func (b *pauseBook) save(pauses []status.Pause) error {
	value := bytes.NewBuffer([]byte{pausesVersion})
	err := json.NewEncoder(value).Encode(pauses)
	if err == nil {
		err = b.checkpoint.Save(value.Bytes())
	}
	if err != nil {
		return fmt.Errorf("the pauses cannot be saved, so nothing has changed: %w", err)
	}
	b.standing.Store(&pauses)
	return nil
}
