package collector

import (
	"bytes"
	"errors"
	"fmt"
	"io/fs"
	"path/filepath"
	"strings"
	"time"

	"github.com/gyfallback/gyfallback/internal/sys/disk"
)

// rotatedTime makes names that sort in the order of their rotation.
const rotatedTime = "20060102T150405.000Z"

// expired reports whether the file's lines are of an earlier period of MaxAge.
// Periods follow the clock, so a restart does not put a rotation off.
func (o *output) expired() bool {
	return o.MaxAge > 0 && o.size > 0 && o.now().Truncate(o.MaxAge).After(o.written)
}

// fits returns the length of the lines that may go into the open file. An empty
// file takes one line of any length.
func (o *output) fits(lines []byte) int {
	room := max(0, o.MaxBytes-o.size)
	switch {
	case o.expired():
		return 0
	case o.MaxBytes <= 0 || int64(len(lines)) <= room:
		return len(lines)
	}
	n := bytes.LastIndexByte(lines[:room], '\n') + 1
	if n == 0 && o.size == 0 {
		return bytes.IndexByte(lines, '\n') + 1
	}
	return n
}

// rotate gives the open file its final name and begins another. Its records are
// durably in the seen file first, so no crash makes them unknown.
func (o *output) rotate() error {
	if err := o.syncFile(); err != nil {
		return err
	}
	o.seenFile.commit()
	o.seenFile.sync()
	name, err := o.rename()
	if errors.Is(err, fs.ErrNotExist) {
		return o.follow(0) // somebody else was quicker
	}
	if err != nil {
		return fmt.Errorf("rotate the output: %w", err)
	}
	o.Log.Debug().Str("file", name).Int64("bytes", o.size).Msg("rotated the output")
	o.closeFile()
	return o.open() // it syncs the folder
}

func (o *output) rename() (string, error) {
	from := o.target()
	ext := filepath.Ext(from)
	for {
		o.rotated = o.rotated.Add(time.Millisecond)
		if now := o.now().UTC(); now.After(o.rotated) {
			o.rotated = now
		}
		to := strings.TrimSuffix(from, ext) + "-" + o.rotated.Format(rotatedTime) + ext
		if err := (disk.FS{}).Rename(from, to); !errors.Is(err, fs.ErrExist) {
			return to, err
		}
	}
}
