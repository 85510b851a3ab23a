package importer

import (
	"cmp"
	"context"
	"errors"
	"io"

	"github.com/gyfallback/gyfallback/internal/store/journal"
)

// noteProgress spares the next start from reading the journal so far again.
func (im *Importer) noteProgress() error {
	if last := im.opt.Journal.Last(); last != im.state.through {
		return im.state.save(last)
	}
	return nil
}

// catchUp notes the imports that a crash or a failure left in the journal without a note.
func (im *Importer) catchUp(ctx context.Context) error {
	after := im.needed.Load()
	if after == allNoted {
		return nil
	}
	reader := im.opt.Journal.Reader(after)
	defer reader.Close()
	var notes []note
	count := 0
	last := im.opt.Journal.Last()
	for after < last {
		r, err := reader.Next()
		if errors.Is(err, io.EOF) {
			break
		}
		if err = cmp.Or(err, ctx.Err()); err != nil {
			return err
		}
		after = r.ID
		if r.Reason != journal.Gateway {
			continue
		}
		header, record := splitKey(r.Key)
		i := len(notes) - 1
		if i < 0 || notes[i].name != string(r.File) || notes[i].header != header {
			notes = append(notes, im.state.restate(string(r.File), header, nil))
			i++
		}
		notes[i].records = append(notes[i].records, record)
		count++
		if count == maxNoteRecords {
			if err := im.state.save(im.state.through, notes...); err != nil {
				return err
			}
			notes, count = nil, 0
		}
	}
	if count > 0 {
		if err := im.state.save(im.state.through, notes...); err != nil {
			return err
		}
	}
	im.needed.Store(allNoted)
	return im.noteProgress()
}
