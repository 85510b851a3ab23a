package importer

import (
	"cmp"
	"context"
	"errors"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"time"

	"github.com/gyfallback/gyfallback/internal/status"
	"github.com/gyfallback/gyfallback/naming"
)

const (
	// doneFolder is where billing moves what it has collected.
	doneFolder = "done"
	// damagedFor is how long Status names a damaged file that has left the folder.
	damagedFor = time.Hour
)

// listing is the other nodes' files in the folder.
type listing struct {
	present map[string]bool
	waiting []string // in running-count order
}

// pass imports what waits, and returns how long to pause before the next pass.
func (im *Importer) pass(ctx context.Context) (time.Duration, error) {
	if err := im.catchUp(ctx); err != nil || im.opt.Dir == "" {
		return 0, err
	}
	start := time.Now()
	l, err := im.list()
	if err != nil {
		return 0, err
	}
	// Looking takes at most a twentieth of the time, unless that would delay files too long.
	pause := min(max(lookEvery, 20*time.Since(start)), 10*time.Second)
	maps.DeleteFunc(im.flawed, func(name string, _ sighting) bool { return !l.present[name] && !im.state.imperfect[name] })
	im.update(func(s *status.Import) { s.WaitingFiles = len(l.waiting) })

	before := im.state.log.Last()
	err = im.importAll(ctx, l)
	im.reportDamaged(l.present)
	if im.state.log.Last() != before && im.needed.Load() == allNoted {
		err = errors.Join(err, im.tidy(l.present))
	}
	return pause, err
}

// tidy runs only after an import, since a folder whose volume is not mounted looks empty.
func (im *Importer) tidy(present map[string]bool) error {
	if err := im.noteProgress(); err != nil || !im.state.isTooLong() {
		return err
	}
	done, _ := os.ReadDir(filepath.Join(im.opt.Dir, doneFolder)) // there may be none
	for _, entry := range done {
		present[entry.Name()] = true
	}
	return im.state.forget(present)
}

func (im *Importer) list() (listing, error) {
	entries, err := os.ReadDir(im.opt.Dir)
	if err != nil {
		return listing{}, err
	}
	l := listing{present: map[string]bool{}}
	parsed := map[string]naming.Name{}
	for _, entry := range entries {
		name, err := naming.Parse(entry.Name())
		if err != nil || !entry.Type().IsRegular() {
			continue
		}
		if name.Node == im.opt.Node {
			im.sawOwn(entry.Name())
			continue
		}
		l.present[entry.Name()] = true
		// A file that cannot be looked at waits, and opening it tells why.
		if info, err := entry.Info(); err != nil || !im.state.isImported(entry.Name(), stampOf(info)) {
			parsed[entry.Name()] = name
			l.waiting = append(l.waiting, entry.Name())
		}
	}
	slices.SortStableFunc(l.waiting, func(a, b string) int { return naming.Compare(parsed[a], parsed[b]) })
	return l, nil
}

func (im *Importer) sawOwn(name string) {
	if !im.ownSeen {
		im.ownSeen = true
		im.opt.Log.Info().Str("file", name).Msg("files under our own node.id are not imported; if they are a gateway's, change node.id")
	}
}

// importAll goes on past a file that cannot be read, and returns the first such error.
func (im *Importer) importAll(ctx context.Context, l listing) error {
	defer im.batch.reset()
	var unread error
	try := func(path string) (gone bool, err error) {
		err = im.importFile(ctx, path)
		if _, ok := errors.AsType[readError](err); !ok {
			return false, err
		}
		gone = errors.Is(err, fs.ErrNotExist)
		if !gone {
			unread = cmp.Or(unread, err)
		}
		return gone, nil
	}
	for _, name := range l.waiting {
		if _, err := try(filepath.Join(im.opt.Dir, name)); err != nil {
			return err
		}
	}
	if err := im.commit(ctx); err != nil {
		return err
	}
	for _, name := range im.interrupted(l.present) {
		gone, err := try(filepath.Join(im.opt.Dir, doneFolder, name))
		if err != nil {
			return err
		}
		if gone {
			im.giveUp(name)
		}
	}
	return cmp.Or(im.commit(ctx), unread)
}

// interrupted returns the files that left the folder before they were read to their end.
func (im *Importer) interrupted(present map[string]bool) (names []string) {
	for name := range im.state.imperfect {
		if im.state.files[name].outcome == unfinished && !present[name] {
			names = append(names, name)
		}
	}
	slices.Sort(names)
	return names
}

// giveUp ends an interrupted file that is gone. It is damage, unless it was
// finished under another name.
func (im *Importer) giveUp(name string) {
	n := note{name: name, outcome: damaged, header: im.state.files[name].header}
	for _, other := range im.state.files {
		if other.header == n.header && other.outcome == whole {
			n.outcome = whole
		}
	}
	if n.outcome == damaged {
		im.opt.Log.Error().Str("file", name).Msg("a file was removed while it was being imported; put it back to import the rest")
	}
	im.batch.notes = append(im.batch.notes, n)
}

func (im *Importer) reportDamaged(present map[string]bool) {
	var names []string
	for name := range im.state.imperfect {
		if f := im.state.files[name]; f.outcome == damaged && (present[name] || time.Since(f.noted) < damagedFor) {
			names = append(names, name)
		}
	}
	slices.Sort(names)
	im.update(func(s *status.Import) { s.Damaged, s.DamagedFiles = names, len(names) })
}
