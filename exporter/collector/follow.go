package collector

import (
	"bytes"
	"errors"
	"io/fs"
	"os"
	"syscall"
)

// follow makes the open file the one at the path again, after somebody else has
// moved, deleted or truncated it. It writes again the lines that this took away.
// justWritten is the length of a write that may have come after that event.
func (o *output) follow(justWritten int64) error {
	for {
		info, err := os.Stat(o.path)
		var lost []byte
		switch {
		case err != nil && !errors.Is(err, fs.ErrNotExist):
			return err
		case err != nil || !os.SameFile(info, o.info):
			lost, err = o.afterMove(justWritten)
		case info.Size() < o.size:
			lost, err = o.afterTruncation(info.Size(), justWritten)
		case info.Size() > o.size: // somebody else has appended to it
			o.size, o.recent = info.Size(), recent{}
			return o.syncFile()
		default:
			return nil
		}
		if err != nil {
			return err
		}
		if err := o.reopen(); err != nil {
			return err
		}
		o.Log.Info().Str("file", o.path).Int("lines_carried_over", bytes.Count(lost, []byte("\n"))).
			Msg("the output was moved, deleted or truncated; opened it again")
		if len(lost) == 0 {
			return nil
		}
		if err := o.append(lost); err != nil {
			return err
		}
		if err := o.syncFile(); err != nil {
			return err
		}
		justWritten = int64(len(lost))
	}
}

func (o *output) reopen() error {
	if err := o.syncFile(); err != nil {
		return err
	}
	o.seenFile.sync()
	o.closeFile()
	return o.open()
}

// afterMove returns the lines that belong in the next file.
func (o *output) afterMove(justWritten int64) ([]byte, error) {
	kept := o.size - justWritten
	if !isDeleted(o.file) {
		if justWritten == 0 {
			return nil, nil
		}
		// Whoever moved the file may already have read it to its end.
		return o.linesAfter(kept), o.file.Truncate(kept)
	}
	// gzip, and mv to another volume, delete a file some time after they copied it.
	if length, found := o.findCopy(); found {
		return o.linesAfter(length), nil
	}
	o.Log.Warn().Str("file", o.path).Msg("the output was deleted; the records in it are acknowledged, and will not be sent again")
	return o.linesAfter(kept), nil
}

// afterTruncation returns the lines that were written between the copy and the
// truncation of logrotate's copytruncate, and so are in neither file.
func (o *output) afterTruncation(size, justWritten int64) ([]byte, error) {
	if size == justWritten && size > 0 {
		// That write came after the truncation. It is repeated in its proper order.
		if err := o.file.Truncate(0); err != nil {
			return nil, err
		}
		size = 0
	}
	if length, found := o.findCopy(); found {
		return o.linesAfter(max(length, size)), nil
	}
	doubtful := min(o.recent.offsetAt(o.now().Add(-doubtTime), o.size), o.size-justWritten)
	lost := o.linesAfter(max(doubtful, size))
	if len(lost) > 0 {
		o.Log.Warn().Str("file", o.path).
			Msg("the output was truncated, and no copy of it is in its folder; its latest lines are written again, marked as duplicates")
	}
	return bytes.ReplaceAll(lost, []byte(`"duplicate":false}`+"\n"), []byte(`"duplicate":true}`+"\n")), nil
}

// linesAfter returns the lines that do not lie wholly before an offset of the file.
func (o *output) linesAfter(offset int64) []byte {
	if oldest := o.recent.oldest(o.size); offset < oldest {
		o.Log.Error().Str("file", o.path).Int64("bytes", oldest-offset).
			Msg("acknowledged records are missing from the end of the output's copy; rotate it by moving it instead")
	}
	return o.recent.after(offset)
}

func isDeleted(file *os.File) bool {
	info, err := file.Stat()
	if err != nil {
		return false
	}
	stat, ok := info.Sys().(*syscall.Stat_t)
	return ok && stat.Nlink == 0
}
