package ccrwriter

import (
	"encoding/binary"
	"errors"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/gyfallback/gyfallback/naming"
)

// publish commits the cursor's file and moves it into the served folder. It may
// be interrupted anywhere and run again, in this process or the next:
//
//   - before the cursor is saved, the file is rebuilt from the caller's records;
//   - after that, a staged file that exists has not been published, and one that
//     does not exist has, whether or not billing has deleted it since.
func (w *Writer) publish() error {
	if w.settled {
		return nil
	}
	for {
		if err := w.checkpoint.Save(w.cursor.bytes()); err != nil {
			return err
		}
		err := w.moveIn()
		if err == nil {
			break
		}
		if !errors.Is(err, fs.ErrExist) {
			return err
		}
		if err := w.renumber(); err != nil {
			return err
		}
	}
	for _, dir := range []string{w.opt.Dir, w.staging} {
		if err := w.opt.fs.SyncDir(dir); err != nil && !errors.Is(err, fs.ErrNotExist) {
			return err
		}
	}
	w.settled, w.published = true, w.cursor.through
	return nil
}

func (w *Writer) moveIn() error {
	c := w.cursor
	info, err := os.Lstat(c.staged)
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	}
	if err == nil {
		err = w.opt.fs.MkdirAll(w.opt.Dir)
	}
	if err == nil {
		err = w.opt.fs.Rename(c.staged, filepath.Join(w.opt.Dir, c.name))
	}
	if err == nil {
		w.opt.Log.Info().Str("file", c.name).Uint64("first_record", c.first).Uint64("last_record", c.through).Int64("bytes", info.Size()).Msg("file closed")
	}
	return err
}

// renumber gives the staged file the next running count, because something else
// has published under its name.
func (w *Writer) renumber() error {
	const sequenceOffset = 22
	name, err := naming.Parse(w.cursor.name)
	if err != nil {
		return err
	}
	file, err := w.opt.fs.Open(w.cursor.staged)
	if err != nil {
		return err
	}
	defer file.Close()
	if err := file.WriteAt(binary.BigEndian.AppendUint32(nil, uint32(name.Count)), sequenceOffset); err != nil {
		return err
	}
	if err := file.Sync(); err != nil {
		return err
	}
	w.opt.Log.Warn().Str("file", w.cursor.name).Msg("another writer has used this name; give each its own node id")
	name.Count++
	w.cursor.count, w.cursor.name = name.Count, name.String()
	return nil
}
