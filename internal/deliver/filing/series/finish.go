package series

import (
	"bytes"
	"crypto/sha256"
	"encoding/hex"
	"fmt"
	"os"
	"path/filepath"
	"sync"

	"github.com/gyfallback/gyfallback/ccrwriter/ccrfile"
	"github.com/gyfallback/gyfallback/internal/deliver/manifest"
	"github.com/gyfallback/gyfallback/naming"
)

func (w *Writer) closeFile() error {
	if err := w.finish(); err != nil {
		w.discard()
		return err
	}
	return w.Settle()
}

// finish makes the open file, its manifest and its witness durable in the
// staging folder, and makes it the cursor's file.
func (w *Writer) finish() error {
	f := w.file
	name := naming.Name{Node: w.node, Count: w.cursor.count + 1, Time: w.opt.Now().In(w.opt.Location)}
	for w.nameIsTaken(name.String()) {
		w.opt.Log.Warn().Stringer("file", name).Msg("another writer has used this name; give each its own node id")
		name.Count++
	}
	closed := closedFile{
		File:    File{Name: name.String(), First: f.first, Last: f.last, Split: w.cursor.split},
		records: f.totals.Records,
		size:    f.ccrs.size(),
		staged:  f.path,
	}
	mark, err := w.opt.FS.Create(witness(f.path))
	if err != nil {
		return err
	}
	mark.Close()
	if closed.sum, err = w.finishCCRs(name); err != nil {
		return err
	}
	if w.opt.Manifests {
		if err := w.finishManifest(closed); err != nil {
			return err
		}
	}
	if err := w.opt.FS.SyncDir(filepath.Dir(f.path)); err != nil {
		return err
	}
	// It may have been deleted while it was open.
	if _, err := os.Lstat(f.path); err != nil {
		return fmt.Errorf("the open file has been removed, so its records are filed again: %w", err)
	}

	w.cursor.through = w.Position()
	w.cursor.count = name.Count
	w.cursor.state = stateWaiting
	w.cursor.file = closed
	w.buffers = buffers{ccrs: f.ccrs.buf, lines: f.lines.buf}
	w.file = nil
	return nil
}

// finishCCRs returns the file's SHA-256 if a manifest needs it. That cannot be
// worked out as records arrive, because the header comes first and is known last.
func (w *Writer) finishCCRs(name naming.Name) (sum [sha256.Size]byte, err error) {
	f, o := w.file, &w.opt
	header := ccrfile.Header{
		FileLength: uint32(f.ccrs.size()),
		Records:    uint32(f.totals.Records),
		Sequence:   uint32(name.Count - 1),
		Opened:     ccrfile.NewTimestamp(f.opened.In(o.Location)),
		LastAppend: ccrfile.NewTimestamp(f.newest.In(o.Location)),
		IPv4:       o.IPv4,
		IPv6:       o.IPv6,
		Layout:     o.Layout,
	}.Append(nil)
	if !f.ccrs.inMemory() {
		if err := f.ccrs.finishOnDisk(header); err != nil || !o.Manifests {
			return sum, err
		}
		return manifest.SumFile(f.path)
	}

	copy(f.ccrs.buf, header)
	var hashing sync.WaitGroup
	if o.Manifests {
		hashing.Go(func() { sum = sha256.Sum256(f.ccrs.buf) })
	}
	err = f.ccrs.file.Overwrite(f.ccrs.buf)
	hashing.Wait()
	return sum, err
}

func (w *Writer) finishManifest(closed closedFile) error {
	f := w.file
	line := manifest.Header{
		File:          closed.Name,
		SHA256:        hex.EncodeToString(closed.sum[:]),
		Bytes:         closed.size,
		NodeID:        w.opt.Node,
		JournalID:     w.opt.JournalID,
		FirstRecordID: closed.First,
		LastRecordID:  closed.Last,
		Totals:        f.totals,
		InDoubt:       f.inDoubt,
	}.Line()
	spare := manifest.MaxHeaderLen - len(line)
	if f.lines.inMemory() {
		copy(f.lines.buf[spare:], line)
		return f.lines.file.Overwrite(f.lines.buf[spare:])
	}
	// The lines after it are in place, so blanks fill the header's room.
	line = append(line[:len(line)-1], bytes.Repeat([]byte{' '}, spare)...)
	return f.lines.finishOnDisk(append(line, '\n'))
}
