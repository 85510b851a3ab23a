package ccrwriter

import "github.com/gyfallback/gyfallback/internal/sys/disk"

// draft is a file whose first bytes are known last. It stays in memory up to a
// limit, and is written piece by piece beyond that.
type draft struct {
	file    *disk.File
	buf     []byte
	flushed int64
}

// newDraft leaves headerRoom bytes at the start. It takes over buf's memory.
func newDraft(fs disk.FS, path string, buf []byte, headerRoom int) (draft, error) {
	file, err := fs.Create(path)
	return draft{file: file, buf: append(buf[:0], make([]byte, headerRoom)...)}, err
}

func (d *draft) size() int64 { return d.flushed + int64(len(d.buf)) }

func (d *draft) inMemory() bool { return d.flushed == 0 }

// makeRoom prepares buf for up to n more bytes, and keeps it within limit.
func (d *draft) makeRoom(n, limit int) error {
	if len(d.buf)+n > limit {
		if err := d.flush(); err != nil {
			return err
		}
	}
	if len(d.buf)+n > cap(d.buf) {
		// Doubling copies far less than append, which grows a large slice by a quarter.
		d.buf = append(make([]byte, 0, max(min(2*cap(d.buf), limit), len(d.buf)+n)), d.buf...)
	}
	return nil
}

func (d *draft) flush() error {
	err := d.file.WriteAt(d.buf, d.flushed)
	d.flushed = d.size()
	d.buf = d.buf[:0]
	return err
}

// finishOnDisk writes the rest and then the header, syncs and closes.
func (d *draft) finishOnDisk(header []byte) error {
	if err := d.flush(); err != nil {
		return err
	}
	return d.file.Overwrite(header)
}

func (d *draft) close() {
	if d.file != nil {
		d.file.Close()
	}
}
