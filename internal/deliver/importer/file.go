package importer

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"time"

	"github.com/gyfallback/gyfallback/ccrwriter/ccrfile"
	"github.com/gyfallback/gyfallback/internal/deliver/manifest"
	"github.com/gyfallback/gyfallback/internal/store/journal"
)

const (
	// A file with a flaw may still be being written. It counts as damaged once we
	// have seen it unchanged for quietFor, or by its own time for abandonedAfter.
	quietFor       = 5 * time.Second
	abandonedAfter = 10 * time.Minute
	// headerLen covers the header's fields of fixed size: length, times, counts and address.
	headerLen = 50
)

// readError is the trouble of one file, which holds up no other.
type readError struct{ error }

func (e readError) Unwrap() error { return e.error }

// sighting is when a file with a flaw was first seen as it is now.
type sighting struct {
	stamp stamp
	since time.Time
}

func stampOf(info fs.FileInfo) stamp {
	return stamp{size: info.Size(), modified: info.ModTime().UnixNano()}
}

// source is an open file, up to the size that it had then.
type source struct {
	file   *os.File
	name   string
	stamp  stamp
	header hash
}

func (s source) reader() *ccrfile.Reader {
	return ccrfile.NewReader(io.NewSectionReader(s.file, 0, s.stamp.size))
}

// importFile adds a file's new records to the batch, and commits each batch that it fills.
func (im *Importer) importFile(ctx context.Context, path string) error {
	if err := ctx.Err(); err != nil {
		return err
	}
	file, err := os.Open(path)
	if err != nil {
		return readError{err}
	}
	defer file.Close()
	info, err := file.Stat()
	if err != nil {
		return readError{err}
	}
	header := make([]byte, headerLen)
	if _, err := file.ReadAt(header, 0); err != nil && !errors.Is(err, io.EOF) {
		return readError{err}
	}
	s := source{file: file, name: filepath.Base(path), stamp: stampOf(info), header: hashOf(header)}
	if !im.isFinal(s) {
		return nil
	}
	// The state must know of an earlier copy before it is asked.
	if im.batchIsFull() || im.batch.hasHeader(s.header) {
		if err := im.commit(ctx); err != nil {
			return err
		}
	}
	if im.isOurs(s.name) {
		im.batch.notes = append(im.batch.notes, note{name: s.name, outcome: whole, header: s.header, stamp: s.stamp})
		return nil
	}
	return im.read(ctx, s)
}

// isOurs reports whether we wrote a file ourselves, under an earlier node id.
func (im *Importer) isOurs(name string) bool {
	header, err := manifest.ReadHeader(manifest.Path(im.opt.Dir, name))
	return err == nil && header.JournalID == im.opt.Journal.ID()
}

// isFinal reports whether a file is complete, or has stopped changing.
func (im *Importer) isFinal(s source) bool {
	if time.Since(time.Unix(0, s.stamp.modified)) >= abandonedAfter {
		return true
	}
	if seen, ok := im.flawed[s.name]; ok && seen.stamp == s.stamp {
		return time.Since(seen.since) >= quietFor
	}
	if isSound(s) {
		return true
	}
	im.flawed[s.name] = sighting{stamp: s.stamp, since: time.Now()}
	return false
}

// isSound reads the whole file, since a writer may set its size first and fill it in later.
func isSound(s source) bool {
	reader := s.reader()
	header, err := reader.Header()
	if err != nil || int64(header.FileLength) != s.stamp.size {
		return false
	}
	for err == nil {
		_, err = reader.Next()
	}
	return errors.Is(err, io.EOF)
}

func (im *Importer) read(ctx context.Context, s source) error {
	known, err := im.state.recordsOf(s.name, s.header)
	if err != nil {
		return err
	}
	b := &im.batch
	begun := note{name: s.name, header: s.header, stamp: s.stamp}
	b.notes = append(b.notes, begun)
	name := []byte(s.name)
	copies := map[hash]hash{}
	var flaw error
	reader := s.reader()
	for {
		r, err := reader.Next()
		if errors.Is(err, io.EOF) {
			break
		}
		if _, ok := errors.AsType[*ccrfile.FormatError](err); !ok && err != nil {
			if len(b.current().records) == 0 {
				b.notes = b.notes[:len(b.notes)-1] // or each attempt would leave a note
			}
			return readError{err}
		}
		if len(r.Message) > journal.MaxCCRLen {
			err = fmt.Errorf("offset %d: a request of %d bytes is over the limit of %d", r.Offset, len(r.Message), journal.MaxCCRLen)
		}
		if err != nil {
			flaw = cmp.Or(flaw, err)
			continue
		}

		// Equal records in one file are told apart by their order.
		plain := hashOf(r.Message)
		record := plain + copies[plain]
		copies[plain]++
		if known[record] {
			b.repeats++
			continue
		}
		if len(b.entries) > 0 && im.batchIsFull() {
			if err := im.commit(ctx); err != nil {
				return err
			}
			b.notes = append(b.notes, begun)
		}
		b.add(name, record, r.Message)
	}

	b.current().outcome = whole
	if flaw != nil {
		b.current().outcome = damaged
		im.opt.Log.Error().Str("file", s.file.Name()).AnErr("first_flaw", flaw).Msg("a file is damaged; its good records are imported")
	}
	return nil
}
