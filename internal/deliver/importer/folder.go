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

	"github.com/gyfallback/gyfallback/internal/deliver/foreign"
	"github.com/gyfallback/gyfallback/internal/status"
)

const (
	// doneFolder is where billing moves what it has collected.
	doneFolder = "done"
	// damagedFor is how long Status names a damaged file that has left the folder.
	damagedFor = time.Hour
)

// pass imports what waits, and returns how long to pause before the next pass.
func (im *Importer) pass(ctx context.Context) (time.Duration, error) {
	if err := im.catchUp(ctx); err != nil || im.opt.Dir == "" {
		return 0, err
	}
	start := time.Now()
	if err := im.lookout.Visit(im.opt.Dir, im.list); err != nil {
		return 0, err
	}
	// Looking takes at most a twentieth of the time, unless that would delay files too long.
	pause := min(max(lookEvery, 20*time.Since(start)), 10*time.Second)
	l := im.listing
	maps.DeleteFunc(im.sightings, func(name string, _ *foreign.Sighting) bool {
		_, waits := l.parsed[name]
		return !waits && (l.present[name] || !im.state.imperfect[name])
	})
	im.update(func(s *status.Import) {
		s.WaitingFiles, s.Namesakes, s.FolderMade = len(l.waiting), l.namesakes, l.made
	})

	before := im.state.log.Last()
	err := im.importAll(ctx, l)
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
	present = maps.Clone(present)
	done, _ := os.ReadDir(filepath.Join(im.opt.Dir, doneFolder)) // there may be none
	for _, entry := range done {
		present[entry.Name()] = true
	}
	return im.state.forget(present)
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
	heldBack := map[string]bool{}
	for _, name := range l.waiting {
		node := l.parsed[name].Node
		if heldBack[node] {
			im.glance(name)
			continue
		}
		if _, err := try(filepath.Join(im.opt.Dir, name)); errors.Is(err, errFinishing) {
			heldBack[node] = true
		} else if err != nil {
			return err
		}
	}
	if err := im.commit(ctx); err != nil {
		return err
	}
	for _, name := range im.interrupted(l.present) {
		gone, err := try(filepath.Join(im.opt.Dir, doneFolder, name))
		if err != nil && !errors.Is(err, errFinishing) {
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
	names := map[outcome][]string{}
	for _, name := range slices.Sorted(maps.Keys(im.state.imperfect)) {
		if f := im.state.files[name]; present[name] || time.Since(f.noted) < damagedFor {
			names[f.outcome] = append(names[f.outcome], name)
		}
	}
	im.update(func(s *status.Import) {
		s.Damaged, s.Changed = names[damaged], names[changed]
		s.DamagedFiles = len(s.Damaged) + len(s.Changed)
	})
}
