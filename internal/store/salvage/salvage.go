// Package salvage keeps the bytes of a log that turned out not to be records.
// They stay in the log's folder, and are counted, until an operator takes them away.
package salvage

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"sync"

	"github.com/gyfallback/gyfallback/internal/sys/disk"
)

// The extensions of what is kept.
const (
	Damaged = ".damaged"
	Torn    = ".torn" // an unfinished write, as a crash leaves
)

// Keeper looks after the files of one folder. It is safe for concurrent use.
type Keeper struct {
	fs  disk.FS
	dir string

	mu sync.Mutex
	// copied has the stretches that were seen, by path and offset, and whether
	// their bytes could be copied.
	copied map[string]map[int64]bool
}

// New returns a Keeper for dir.
func New(f disk.FS, dir string) *Keeper {
	return &Keeper{fs: f, dir: dir, copied: map[string]map[int64]bool{}}
}

// Keep copies a stretch of the file NAME.x to NAME-FROM plus ext, and returns
// that path. A missing file leaves an empty copy. Only the first call for a
// stretch does anything, and isNew tells the caller to report it.
func (k *Keeper) Keep(path string, from, to int64, ext string) (kept string, isNew bool, err error) {
	stem := fmt.Sprintf("%s-%d", strings.TrimSuffix(path, filepath.Ext(path)), from)
	kept = stem + ext
	k.mu.Lock()
	defer k.mu.Unlock()
	if _, seen := k.copied[path][from]; seen {
		return kept, false, nil
	}
	b, err := readStretch(path, from, to)
	if err == nil {
		kept, err = k.write(stem, ext, b)
	}
	if k.copied[path] == nil {
		k.copied[path] = map[int64]bool{}
	}
	k.copied[path][from] = err == nil
	return kept, true, err
}

// write replaces no bytes that an earlier run has kept: the log may since have
// been cut, or written again. If they differ, the new copy gets a further number.
func (k *Keeper) write(stem, ext string, b []byte) (kept string, err error) {
	kept = stem + ext
	for number := 2; ; number++ {
		earlier, err := os.ReadFile(kept)
		switch {
		case errors.Is(err, fs.ErrNotExist):
			return kept, k.fs.WriteFile(kept, b)
		case err != nil:
			return kept, err
		case bytes.HasPrefix(b, earlier):
			return kept, k.fs.WriteFile(kept, b)
		case bytes.HasPrefix(earlier, b):
			return kept, nil
		}
		kept = fmt.Sprintf("%s-%d%s", stem, number, ext)
	}
}

func readStretch(path string, from, to int64) ([]byte, error) {
	file, err := os.Open(path)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, nil
	}
	if err != nil {
		return nil, err
	}
	defer file.Close()
	return io.ReadAll(io.NewSectionReader(file, from, max(0, to-from)))
}

// Discard removes a file. One with a stretch that could not be copied is renamed instead.
func (k *Keeper) Discard(path string) error {
	k.mu.Lock()
	uncopied := k.uncopied(path)
	k.mu.Unlock()

	var err error
	if uncopied > 0 {
		err = k.fs.Rename(path, path+Damaged)
	} else {
		err = k.fs.Remove(path)
	}
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	k.mu.Lock()
	defer k.mu.Unlock()
	delete(k.copied, path)
	return nil
}

func (k *Keeper) uncopied(path string) (stretches int) {
	for _, copied := range k.copied[path] {
		if !copied {
			stretches++
		}
	}
	return stretches
}

// Count returns the damaged stretches and the torn tails that an operator has
// yet to look at, from this run or an earlier one.
func (k *Keeper) Count() (damaged, torn int) {
	entries, _ := os.ReadDir(k.dir) // a folder that cannot be read has louder symptoms
	for _, entry := range entries {
		switch filepath.Ext(entry.Name()) {
		case Damaged:
			damaged++
		case Torn:
			torn++
		}
	}
	k.mu.Lock()
	defer k.mu.Unlock()
	for path := range k.copied {
		damaged += k.uncopied(path)
	}
	return damaged, torn
}
