package importer

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"

	"github.com/gyfallback/gyfallback/ccrwriter/ccrfile"
	"github.com/gyfallback/gyfallback/internal/deliver/foreign"
	"github.com/gyfallback/gyfallback/internal/deliver/manifest"
	"github.com/gyfallback/gyfallback/internal/store/journal"
	"github.com/gyfallback/gyfallback/internal/sys/disk"
)

// headerLen covers the header's fields of fixed size: length, times, counts and address.
const headerLen = 50

// errFinishing says that a file is about to be ready, and later ones of its node should wait.
var errFinishing = errors.New("the file is about to be finished")

// readError is the trouble of one file, which holds up no other.
type readError struct{ error }

func (e readError) Unwrap() error { return e.error }

// source is an open file, up to the size that it had then.
type source struct {
	file   *os.File
	name   string
	stamp  disk.Stamp
	header hash
	found  foreign.Findings
}

// hasChanged reports whether what was read may be newer than what was found.
func (s source) hasChanged() bool {
	info, err := s.file.Stat()
	return err != nil || info.Size() != s.stamp.Size || info.ModTime().UnixNano() != s.stamp.Modified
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
	s := source{file: file, name: filepath.Base(path)}
	if ready, err := im.judge(&s); !ready {
		return err
	}
	header := make([]byte, headerLen)
	if _, err := file.ReadAt(header, 0); err != nil && !errors.Is(err, io.EOF) {
		return readError{err}
	}
	s.header = hashOf(header)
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

func (im *Importer) sightingOf(name string) *foreign.Sighting {
	if im.sightings[name] == nil {
		im.sightings[name] = &foreign.Sighting{}
	}
	return im.sightings[name]
}

// glance lets a file's quiet begin while it waits for an earlier one.
func (im *Importer) glance(name string) {
	if file, err := os.Open(filepath.Join(im.opt.Dir, name)); err == nil {
		defer file.Close()
		_ = im.sightingOf(name).See(file) // its own turn reports an error
	}
}

// judge reports whether a file is to be read now, and fills in what it has found.
// A flawed one is read after a short quiet: its whole records cannot be wrong,
// and the rest follow if its writer goes on.
func (im *Importer) judge(s *source) (ready bool, err error) {
	seen := im.sightingOf(s.name)
	if err := seen.See(s.file); err != nil {
		return false, readError{err}
	}
	progress, err := seen.Progress(s.file)
	isQuiet := seen.Quiet() >= foreign.QuietFor
	switch {
	case err != nil:
		return false, readError{err}
	case progress == foreign.Finishing:
		return false, errFinishing
	case seen.Writers == disk.SomeWriter, progress == foreign.Writing && !isQuiet:
		return false, nil
	}
	if s.found, err = seen.Findings(s.file); err != nil {
		return false, readError{err}
	}
	s.stamp = seen.Stamp
	return !s.found.Flawed() || isQuiet, nil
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
	wasRead, stillThere := len(im.state.byName[s.name]) > 0, 0
	reader := ccrfile.NewReader(io.NewSectionReader(s.file, 0, s.stamp.Size))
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
		if _, torn := slices.BinarySearch(s.found.Torn, r.Offset); torn && err == nil {
			err = fmt.Errorf("offset %d: part of the record has not been written", r.Offset)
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
			stillThere++
			continue
		}
		if len(b.entries) > 0 && im.batchIsFull() {
			if s.hasChanged() {
				b.dropCurrent()
				return nil
			}
			if err := im.commit(ctx); err != nil {
				return err
			}
			b.notes = append(b.notes, begun)
		}
		b.add(name, record, r.Message)
	}

	switch {
	case s.hasChanged():
		b.dropCurrent() // the next pass judges it anew
	case flaw != nil:
		b.current().outcome = damaged
		im.opt.Log.Error().Str("file", s.file.Name()).AnErr("first_flaw", flaw).Msg("a file is damaged; its good records are imported")
	case wasRead && stillThere < len(known):
		b.current().outcome = changed
		im.opt.Log.Error().Str("file", s.file.Name()).Int("records_gone", len(known)-stillThere).Msg("a file has changed since its import; its new records are imported too")
	default:
		b.current().outcome = whole
	}
	return nil
}
